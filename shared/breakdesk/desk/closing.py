"""Closes a firm's day: holds the frozen book against the exchange's files, adopts their rows, and signs off."""

from collections.abc import Iterator
from datetime import date
from hashlib import blake2b

import msgspec

from breakdesk.book.entries import Adopted
from breakdesk.book.keys import trade_key
from breakdesk.book.rows import CUAS
from breakdesk.book.snapshots import FILE_NAMES, row_of_record
from breakdesk.desk.board import id_of
from breakdesk.desk.evening import listed_in
from breakdesk.desk.journal import Deed
from breakdesk.desk.past import Moment, why_incomplete
from breakdesk.desk.refusals import Invalid
from breakdesk.desk.sitting import Sitting
from breakdesk.desk.troubles import checked_text, gaps
from breakdesk.desk.users import Role
from breakdesk.desk.verdicts import Comparison, Verdict, best_file
from breakdesk.ocs.status import GOOD_NIGHT
from breakdesk.records.findings import Refused

SIGNED_OFF, ADOPTED = "signed off", "adopted"


class Day(msgspec.Struct, frozen=True):
    firm: str
    session: date
    good_night: bool
    missing_messages: int
    incomplete: str
    """Why our side of the comparisons may lack rows. Empty if it lacks none."""
    comparisons: list[Comparison]
    version: str
    """Changes with the differences, so that nobody adopts or signs for what they have not seen."""
    signed_off: Deed | None
    deeds: list[Deed]


def day_of(sitting: Sitting, firm: str, session: date) -> Day:
    return _examine(sitting, firm, session)[0]


def adopt(sitting: Sitting, firm: str, session: date, version: str, even_old: bool = False) -> int:
    """Makes the exchange's rows ours as of that Good Night. Returns how many rows that changed."""
    day, theirs = _to_work_on(sitting, firm, session, version, Role.ANALYST)
    usable = adoptable(day, even_old)
    adoptions = [adoption for one in usable for adoption in _adoptions(sitting, session, one, theirs[one.product])]
    if not adoptions:
        barred = [one.why for one in day.comparisons if one not in usable and one.result]
        raise Refused(f"there is nothing to adopt. {' '.join(barred)}".strip())
    sitting.book(adoptions)
    files = ", ".join(one.file for one in usable)
    sitting.record(ADOPTED, firm, _subject(firm, session), f"{len(adoptions):,} of the exchange's rows from {files}")
    return len(adoptions)


def sign_off(sitting: Sitting, firm: str, session: date, version: str, comment: str) -> None:
    day, _ = _to_work_on(sitting, firm, session, version, Role.APPROVER)
    unsettled = [_state_of(one) for one in day.comparisons if not one.settled]
    if unsettled and not comment.strip():
        raise Invalid(comment=f"is needed, since the day does not agree ({'; '.join(unsettled)})")
    said = [checked_text("comment", comment)] if comment.strip() else []
    with sitting.journal.transaction():
        if not _signature(sitting.journal.about(_subject(firm, session))):
            detail = "; ".join([*map(_state_of, day.comparisons), *said])
            sitting.record(SIGNED_OFF, firm, _subject(firm, session), detail)


def adoptable(day: Day, even_old: bool = False) -> list[Comparison]:
    """Never from a test file, nor from a damaged one, whose lost records would take our rows with them."""
    verdicts = (Verdict.CURRENT, Verdict.OLD) if even_old else (Verdict.CURRENT,)
    return [one for one in day.comparisons if one.verdict in verdicts and one.result and one.result.differences]


def firms_to_close(sitting: Sitting) -> list[str]:
    return sorted(firm for firm in sitting.store.firms() if sitting.user.sees(firm))


def closed_sessions(sitting: Sitting) -> list[date]:
    """Newest first."""
    return sorted((day for day, indicator in sitting.store.closings().items() if indicator == GOOD_NIGHT), reverse=True)


def signature_of(sitting: Sitting, firm: str, session: date) -> Deed | None:
    return _signature(sitting.journal.about(_subject(firm, session)))


def _to_work_on(
    sitting: Sitting, firm: str, session: date, version: str, role: Role
) -> tuple[Day, dict[str, list[str]]]:
    sitting.user.must_be(role, firm)
    day, theirs = _examine(sitting, firm, session)
    if not day.good_night:
        raise Refused(f"OCS has not said Good Night for {session}")
    if day.incomplete:  # to adopt would open again the trades that have closed since, and are gone
        raise Refused(f"{session} can no longer be adopted or signed off. {day.incomplete}")
    if version != day.version:
        raise Refused("the differences have changed since you saw them; look again")
    return day, theirs


def _examine(sitting: Sitting, firm: str, session: date) -> tuple[Day, dict[str, list[str]]]:
    sitting.user.must_see(firm)
    if firm not in sitting.store.firms():
        raise Invalid(firm=f"the book has no firm {firm!r}")
    files = list(listed_in(sitting.rules.evening)) if sitting.rules.evening else []
    with sitting.store.transaction(write=False):
        found = {product: best_file(sitting, files, firm, product, session) for product in FILE_NAMES}
    comparisons = [comparison for comparison, _ in found.values()]
    version = blake2b(msgspec.json.encode(comparisons), digest_size=8).hexdigest()
    missing = sum(one.messages for one in gaps(sitting) if one.firm == firm and one.session <= session)
    deeds = sitting.journal.about(_subject(firm, session))
    good_night, incomplete = session in closed_sessions(sitting), why_incomplete(sitting.store, Moment(session))
    day = Day(firm, session, good_night, missing, incomplete, comparisons, version, _signature(deeds), deeds)
    return day, {product: records for product, (_, records) in found.items()}


def _adoptions(
    sitting: Sitting, session: date, comparison: Comparison, theirs: list[str]
) -> Iterator[tuple[str, Adopted]]:
    assert comparison.result
    records = {id_of(row_of_record(text)): text for text in theirs}
    for item in (*comparison.result.only_ours, *comparison.result.only_theirs, *comparison.result.different):
        key, cua = trade_key(item.product, item.firm, item.trade_date, item.control_number), CUAS[item.status]
        yield key, Adopted(session, cua.value, records.get(f"{key}/{cua}", ""), sitting.user.name, sitting.now)


def _state_of(comparison: Comparison) -> str:
    if comparison.verdict is not Verdict.CURRENT or comparison.result is None:
        return f"{comparison.product}: {comparison.verdict} file"
    return f"{comparison.product}: {comparison.result.agreed:,} agreed, {comparison.result.differences:,} differed"


def _signature(deeds: list[Deed]) -> Deed | None:
    """Adopting rows opens the day again."""
    return deeds[-1] if deeds and deeds[-1].what == SIGNED_OFF else None


def _subject(firm: str, session: date) -> str:
    return f"day/{firm}/{session}"
