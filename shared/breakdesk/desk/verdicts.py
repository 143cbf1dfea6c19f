"""Holds the frozen book against the files in the folder, and says which of them is the evening's."""

from collections import Counter
from collections.abc import Iterator
from datetime import date
from enum import StrEnum
from functools import lru_cache
from typing import NamedTuple

import msgspec

from breakdesk.calendars import add_business_days
from breakdesk.desk.board import id_of
from breakdesk.desk.context import RequestContext, Rules
from breakdesk.desk.differences import Difference, differences_in, id_of_item
from breakdesk.desk.evening import MAX_FILES_READ, Content, Listed, content_of
from breakdesk.feeds.ocs.evening import day_entered
from breakdesk.feeds.ocs.julian_days import with_our_control_numbers
from breakdesk.feeds.ocs.rows import OcsRow
from breakdesk.feeds.ocs.snapshots import record_of_row, row_of_record
from breakdesk.reconciliation.compare_files import Reconciliation, reconcile


class Verdict(StrEnum):
    """The best file first."""

    CURRENT = "current"
    CUT = "cut"  # never given, since a cut cannot be known; programs written against the API may still name it
    DAMAGED = "damaged"
    OLD = "old"
    LATER = "later"
    TEST = "test"
    MISPLACED = "misplaced"
    MISSING = "missing"


class OtherFile(msgspec.Struct, frozen=True):
    """A file that might have been the evening's, and was not used."""

    file: str
    verdict: Verdict
    why: str
    records: int
    """For this firm and product."""


class Comparison(msgspec.Struct, frozen=True):
    product: str
    verdict: Verdict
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
    def settled(self) -> bool:
        return self.verdict is Verdict.CURRENT and self.result is not None and not self.result.differences


class Search(NamedTuple):
    """What the folder has for one firm, product and evening."""

    comparison: Comparison
    ours: tuple[str, ...]
    theirs: list[str]
    results: list[Reconciliation]
    """Of every candidate, whether it was used or not."""


class _Candidate(NamedTuple):
    file: Listed
    verdict: Verdict
    why: str
    records: list[str]
    result: Reconciliation | None
    is_empty: bool


def search_folder(context: RequestContext, files: list[Listed], firm: str, product: str, session: date) -> Search:
    """`files` has the newest first."""
    ours, other_firms = _frozen(context, firm, product, session), context.store.firms() - {firm}
    files = sorted(files, key=lambda file: (file.dated != session, not other_firms.isdisjoint(file.words)))
    likely = [file for file in files if file.dated in (None, session)]
    unread = max(0, len(likely) - MAX_FILES_READ)
    found = list(_candidates(context, likely[:MAX_FILES_READ], firm, product, session, ours))
    if not found:  # the nearest other day's file shows what the folder has in its place
        nearest = sorted(files, key=lambda file: abs((file.dated or date.min) - session))
        stand_in = next(_candidates(context, nearest[:MAX_FILES_READ], firm, product, session, ours), None)
        found = [stand_in] if stand_in else []
    if not found:
        why = f"No file holds or is named for {firm}'s {product} rows."
        return Search(Comparison(product, Verdict.MISSING, why, unread_files=unread), ours, [], [])
    best, *others = _best_first(found, session)
    comparison = Comparison(
        *(product, best.verdict, best.why, best.file.name, best.result),
        rows=differences_in(best.result, ours) if best.result else [],
        other_files=[OtherFile(one.file.name, one.verdict, _why_unused(one, best), len(one.records)) for one in others],
        unread_files=unread,
    )
    return Search(comparison, ours, best.records, [one.result for one in found if one.result])


def _candidates(
    context: RequestContext, files: list[Listed], firm: str, product: str, session: date, ours: tuple[str, ...]
) -> Iterator[_Candidate]:
    for file in files:
        content = content_of(file, context.rules.firms, context.rules.code_page)
        theirs = with_our_control_numbers(ours, content.records.get((firm, product), []))
        is_named = file.names(firm, product)
        if content.records and not theirs:
            holds_the_product = any(held == product for _, held in content.records)
            holds_the_firm = any(owner == firm for owner, _ in content.records)
            if is_named or (firm in file.words and holds_the_product and not holds_the_firm):
                why = f"It has records, but none of {firm}'s {product} rows."
                yield _Candidate(file, Verdict.MISPLACED, why, [], None, False)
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
        another_days = one.verdict in (Verdict.OLD, Verdict.LATER) and any_dated and not one.file.dated
        ruled_out = another_days or one.verdict in (Verdict.TEST, Verdict.MISPLACED)
        return is_marker, ruled_out, one.is_empty, list(Verdict).index(one.verdict)

    return sorted(found, key=rank)


def _why_unused(other: _Candidate, used: _Candidate) -> str:
    if other.why or other.is_empty:
        return other.why or "It is empty."
    same = sorted(other.records) == sorted(used.records)
    return "It has the same records." if same else "Its records differ from those of the file in use."


def _by_name(file: Listed, content: Content, session: date) -> tuple[Verdict, str] | None:
    if file.is_test:
        return Verdict.TEST, "Its name marks it as a test file."
    if file.dated and file.dated != session:
        return Verdict.OLD if file.dated < session else Verdict.LATER, f"Its name dates it {file.dated}."
    if content.faults:
        more = f" It has {len(content.faults):,} faults in all." if content.faults[1:] else ""
        return Verdict.DAMAGED, f"Not all of it can be read: {content.faults[0]}.{more}"
    return None


def _by_rows(
    context: RequestContext, file: Listed, session: date, theirs: list[str], result: Reconciliation
) -> tuple[Verdict, str]:
    """That a file lacks the day's rows does not make it old, since a file that was cut short lacks them too."""
    latest = max(map(day_entered, theirs), default=session)
    if latest > session:
        return Verdict.LATER, f"It holds a row of {latest}."
    if latest < session and result.differences:
        owner = row_of_record(theirs[0])
        earlier = _frozen(context, owner.firm, owner.product, add_business_days(session, -1))
        open_then = {id_of(row_of_record(record)) for record in earlier}
        if any(id_of_item(item) in open_then for item in result.only_theirs):
            return Verdict.OLD, f"Its newest row is of {latest}, and it still holds a row that closed on {session}."
        if not file.dated and not _reconciled(earlier, tuple(theirs)).differences:
            return Verdict.OLD, "It holds exactly the rows that were open on the evening before."
    return Verdict.CURRENT, ""


def _frozen(context: RequestContext, firm: str, product: str, session: date) -> tuple[str, ...]:
    kept, revision = _place_for(context.rules, firm, product, session), context.store.revision()
    if (records := kept.get(revision)) is None:
        rows = context.store.open_rows_as_of(session, product, firm)
        records = tuple(_record(row, context.rules) for row in rows if isinstance(row, OcsRow))
        kept.clear()
        kept[revision] = records
    return records


@lru_cache(256)
def _place_for(rules: Rules, firm: str, product: str, session: date) -> dict[str, tuple[str, ...]]:
    """Keeps the frozen records as last read, under the book's revision. After Good Night that seldom changes."""
    return {}


# The next day's feed changes the revision, but few of the evening's rows.
@lru_cache(50_000)
def _record(row: OcsRow, rules: Rules) -> str:
    return record_of_row(row, rules.firms, rules.securities)[0]


@lru_cache(256)
def _reconciled(ours: tuple[str, ...], theirs: tuple[str, ...]) -> Reconciliation:
    """Most records are the same on both sides to the letter, and need not be read."""
    left, right = Counter(ours), Counter(theirs)
    result = reconcile((left - right).elements(), (right - left).elements())
    result.agreed += (left & right).total()
    return result
