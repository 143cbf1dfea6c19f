"""Chooses the evening's file for a firm and product, and compares the book at Good Night with it."""

from collections import Counter
from collections.abc import Iterator
from datetime import date
from enum import StrEnum
from functools import lru_cache
from typing import NamedTuple

import msgspec

from breakdesk.calendars import add_business_days
from breakdesk.desk.context import DeskOptions, RequestContext
from breakdesk.desk.differences import Difference, differences_in, id_of_item
from breakdesk.desk.evening_folder import MAX_FILES_READ, FileContent, FolderEntry, content_of, firms_in
from breakdesk.desk.row_ids import id_of
from breakdesk.feeds.ocs.evening import day_entered
from breakdesk.feeds.ocs.julian_days import with_our_control_numbers
from breakdesk.feeds.ocs.rows import OcsRow
from breakdesk.feeds.ocs.snapshots import record_of_row, row_of_record
from breakdesk.reconciliation.compare_files import Reconciliation, reconcile


class FileStatus(StrEnum):
    """In order of preference."""

    CURRENT = "current"
    CUT = "cut"  # never used, since a cut cannot be detected; it stays because the API lists it
    DAMAGED = "damaged"
    OLD = "old"
    LATER = "later"
    TEST = "test"
    MISPLACED = "misplaced"
    MISSING = "missing"


class OtherFile(msgspec.Struct, frozen=True):
    """A file that might have been the evening's, and was not used."""

    file: str
    verdict: FileStatus
    why: str
    records: int
    """For this firm and product."""


class Comparison(msgspec.Struct, frozen=True):
    product: str
    verdict: FileStatus
    why: str
    """Why the file is not the one wanted, if it is not."""
    file: str = ""
    result: Reconciliation | None = None
    rows: list[Difference] = []
    """The result's differences, each with its row's terms and what adopting would do to it."""
    other_files: list[OtherFile] = []
    unread_files: int = 0
    """How many files the folder has beyond those that are searched."""

    @property
    def agrees(self) -> bool:
        return self.verdict is FileStatus.CURRENT and self.result is not None and not self.result.differences


class FileSearch(NamedTuple):
    """What the folder has for one firm, product and evening."""

    comparison: Comparison
    ours: tuple[str, ...]
    theirs: list[str]
    results: list[Reconciliation]
    """The comparison with each candidate file, used or not."""


class _Candidate(NamedTuple):
    file: FolderEntry
    verdict: FileStatus
    why: str
    records: list[str]
    result: Reconciliation | None
    is_empty: bool


def search_folder(
    context: RequestContext, files: list[FolderEntry], firm: str, product: str, session: date
) -> FileSearch:
    """`files` has the newest first."""
    ours, other_firms = _records_at_good_night(context, firm, product, session), context.store.firms() - {firm}
    files = sorted(files, key=lambda file: (file.dated != session, not other_firms.isdisjoint(file.words)))
    likely = [file for file in files if file.dated in (None, session)]
    unread = max(0, len(likely) - MAX_FILES_READ)
    found = list(_candidates(context, likely[:MAX_FILES_READ], firm, product, session, ours))
    if not found:  # show the nearest other day's file, so that the user sees what is there
        nearest = sorted(files, key=lambda file: abs((file.dated or date.min) - session))
        stand_in = next(_candidates(context, nearest[:MAX_FILES_READ], firm, product, session, ours), None)
        found = [stand_in] if stand_in else []
    if not found:
        why = f"No file holds or is named for {firm}'s {product} rows."
        return FileSearch(Comparison(product, FileStatus.MISSING, why, unread_files=unread), ours, [], [])
    best, *others = _best_first(found, session)
    comparison = Comparison(
        *(product, best.verdict, best.why, best.file.name, best.result),
        rows=differences_in(best.result, ours) if best.result else [],
        other_files=[OtherFile(one.file.name, one.verdict, _why_unused(one, best), len(one.records)) for one in others],
        unread_files=unread,
    )
    return FileSearch(comparison, ours, best.records, [one.result for one in found if one.result])


def _candidates(
    context: RequestContext, files: list[FolderEntry], firm: str, product: str, session: date, ours: tuple[str, ...]
) -> Iterator[_Candidate]:
    for file in files:
        if firm not in file.words and firm not in firms_in(file, context.options.firms, context.options.code_page):
            continue
        content = content_of(file, context.options.firms, context.options.code_page)
        theirs = with_our_control_numbers(ours, content.records.get((firm, product), []))
        is_named = file.names(firm, product)
        if content.records and not theirs:
            holds_the_product = any(held == product for _, held in content.records)
            holds_the_firm = any(owner == firm for owner, _ in content.records)
            if is_named or (firm in file.words and holds_the_product and not holds_the_firm):
                why = f"It has records, but none of {firm}'s {product} rows."
                yield _Candidate(file, FileStatus.MISPLACED, why, [], None, False)
        elif theirs or is_named:
            result = _reconciled(ours, tuple(theirs))
            verdict = _by_name(file, content, session) or _by_rows(context, file, session, theirs, result)
            yield _Candidate(file, *verdict, theirs, result, not theirs and not content.faults)


def _best_first(found: list[_Candidate], session: date) -> list[_Candidate]:
    """An empty file comes after any with records that may be this evening's. Equals keep their order."""
    names = {one.file.name for one in found}
    any_dated = any(one.file.dated == session for one in found)

    def rank(one: _Candidate) -> tuple[bool, bool, bool, int]:
        is_marker = one.is_empty and one.file.name.rpartition(".")[0] in names  # as NAME.dat.done is, beside NAME.dat
        another_days = one.verdict in (FileStatus.OLD, FileStatus.LATER) and any_dated and not one.file.dated
        ruled_out = another_days or one.verdict in (FileStatus.TEST, FileStatus.MISPLACED)
        return is_marker, ruled_out, one.is_empty, list(FileStatus).index(one.verdict)

    return sorted(found, key=rank)


def _why_unused(other: _Candidate, used: _Candidate) -> str:
    if other.why or other.is_empty:
        return other.why or "It is empty."
    same = sorted(other.records) == sorted(used.records)
    return "It has the same records." if same else "Its records differ from those of the file in use."


def _by_name(file: FolderEntry, content: FileContent, session: date) -> tuple[FileStatus, str] | None:
    if file.is_test:
        return FileStatus.TEST, "Its name marks it as a test file."
    if file.dated and file.dated != session:
        return FileStatus.OLD if file.dated < session else FileStatus.LATER, f"Its name dates it {file.dated}."
    if content.faults:
        more = f" It has {len(content.faults):,} faults in all." if content.faults[1:] else ""
        return FileStatus.DAMAGED, f"Not all of it can be read: {content.faults[0]}.{more}"
    return None


def _by_rows(
    context: RequestContext, file: FolderEntry, session: date, theirs: list[str], result: Reconciliation
) -> tuple[FileStatus, str]:
    """Judges a file by its rows. Lacking the day's rows does not make it old: it may have been cut short."""
    latest = max(map(day_entered, theirs), default=session)
    if latest > session:
        return FileStatus.LATER, f"It holds a row of {latest}."
    if latest < session and result.differences:
        owner = row_of_record(theirs[0])
        earlier = _records_at_good_night(context, owner.firm, owner.product, add_business_days(session, -1))
        open_then = {id_of(row_of_record(record)) for record in earlier}
        if any(id_of_item(item) in open_then for item in result.only_theirs):
            return FileStatus.OLD, f"Its newest row is of {latest}, and it still holds a row that closed on {session}."
        if not file.dated and not _reconciled(earlier, tuple(theirs)).differences:
            return FileStatus.OLD, "It holds exactly the rows that were open on the evening before."
    return FileStatus.CURRENT, ""


def _records_at_good_night(context: RequestContext, firm: str, product: str, session: date) -> tuple[str, ...]:
    kept, revision = _records_cache(context.options, firm, product, session), context.store.revision(firm)
    if (records := kept.get(revision)) is None:
        rows = context.store.open_rows_as_of(session, product, firm)
        records = tuple(_record(row, context.options) for row in rows if isinstance(row, OcsRow))
        kept.clear()
        kept[revision] = records
    return records


@lru_cache(256)
def _records_cache(options: DeskOptions, firm: str, product: str, session: date) -> dict[str, tuple[str, ...]]:
    """A cache of the records at that Good Night, by the firm's revision."""
    return {}


# Cached, since the next day's feed changes the firm's revision but few of the evening's rows.
@lru_cache(50_000)
def _record(row: OcsRow, options: DeskOptions) -> str:
    return record_of_row(row, options.firms, options.securities)[0]


@lru_cache(256)
def _reconciled(ours: tuple[str, ...], theirs: tuple[str, ...]) -> Reconciliation:
    """Most records are identical on both sides, so only the others are parsed."""
    left, right = Counter(ours), Counter(theirs)
    result = reconcile((left - right).elements(), (right - left).elements())
    result.agreed += (left & right).total()
    return result
