"""Holds the frozen book against the files in the folder, and says which of them is the evening's."""

from collections import Counter
from datetime import date
from enum import StrEnum
from functools import lru_cache

import msgspec

from breakdesk.book.julian_days import with_our_control_numbers
from breakdesk.book.reconcile import Reconciliation, reconcile
from breakdesk.book.rows import GsdRow, OcsRow
from breakdesk.book.snapshots import record_of_row
from breakdesk.desk.cuts import day_entered, why_cut
from breakdesk.desk.evening import Content, Listed, content_of
from breakdesk.desk.sitting import Rules, Sitting
from breakdesk.records.calendar import add_business_days

MOST_FILES_READ = 400
"""In search of one firm's file. Those named for the day, and for no other firm, come first; then the newest."""


class Verdict(StrEnum):
    """The best file first."""

    CURRENT = "current"
    CUT = "cut"
    DAMAGED = "damaged"
    OLD = "old"
    LATER = "later"
    TEST = "test"
    MISSING = "missing"


class Comparison(msgspec.Struct, frozen=True):
    product: str
    verdict: Verdict
    why: str
    """Why the file is not the one wanted, if it is not."""
    file: str = ""
    result: Reconciliation | None = None

    @property
    def settled(self) -> bool:
        return self.verdict is Verdict.CURRENT and self.result is not None and not self.result.differences


def best_file(
    sitting: Sitting, files: list[Listed], firm: str, product: str, session: date
) -> tuple[Comparison, list[str]]:
    """With that file's records for the firm and product."""
    found: list[tuple[Comparison, list[str]]] = []
    ours = _frozen(sitting, firm, product, session)
    other_firms = sitting.store.firms() - {firm}

    def unlikeliness(file: Listed) -> tuple[bool, ...]:
        return file.dated != session, file.dated is not None, not other_firms.isdisjoint(file.words)

    for file in sorted(files, key=unlikeliness)[:MOST_FILES_READ]:
        if found and file.dated not in (None, session):
            break
        content = content_of(file, sitting.rules.firms, sitting.rules.code_page)
        theirs = with_our_control_numbers(ours, content.records.get((firm, product), []))
        if theirs or file.names(firm, product):
            result = _reconciled(ours, tuple(theirs))
            verdict, why = _by_name(file, content, session) or _by_rows(sitting, firm, product, session, theirs, result)
            if verdict is Verdict.CURRENT and (why := why_cut(ours, theirs, result.only_ours)):
                verdict = Verdict.CUT
            found.append((Comparison(product, verdict, why, file.name, result), theirs))
            if verdict in (Verdict.CURRENT, Verdict.CUT):  # it may be whole, so a staler file must not hide it
                break
    missing = Comparison(product, Verdict.MISSING, f"No file holds or is named for {firm}'s {product} rows.")
    return min(found, key=lambda one: list(Verdict).index(one[0].verdict), default=(missing, []))


def _by_name(file: Listed, content: Content, session: date) -> tuple[Verdict, str] | None:
    if file.is_test:
        return Verdict.TEST, "Its name marks it as a test file."
    if file.dated and file.dated != session:
        return Verdict.OLD if file.dated < session else Verdict.LATER, f"Its name dates it {file.dated}."
    if content.faults:
        return Verdict.DAMAGED, f"Not all of it can be read: {content.faults[0]}"
    return None


def _by_rows(
    sitting: Sitting, firm: str, product: str, session: date, theirs: list[str], result: Reconciliation
) -> tuple[Verdict, str]:
    latest = max(map(day_entered, theirs), default=session)
    if latest > session:
        return Verdict.LATER, f"It holds a row of {latest}."
    if latest < session and result.differences:
        earlier = _frozen(sitting, firm, product, add_business_days(session, -1))
        if _reconciled(earlier, tuple(theirs)).differences < result.differences:
            return Verdict.OLD, f"Its newest row is of {latest}, and it agrees better with the evening before."
    return Verdict.CURRENT, ""


def _frozen(sitting: Sitting, firm: str, product: str, session: date) -> tuple[str, ...]:
    kept, revision = _place_for(sitting.rules, firm, product, session), sitting.store.revision()
    if (records := kept.get(revision)) is None:
        rows = sitting.store.open_rows_as_of(session, product, firm)
        records = tuple(_record(row, sitting.rules) for row in rows if not isinstance(row, GsdRow))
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
