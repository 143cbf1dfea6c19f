"""Closes a firm's day: holds the frozen book against the exchange's files, adopts their rows, and signs off."""

from collections.abc import Iterator, Sequence
from datetime import date
from hashlib import blake2b

import msgspec

from breakdesk.book.entries import Adopted
from breakdesk.book.keys import trade_key
from breakdesk.book.reconcile import Reconciliation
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
from breakdesk.store.sessions import let_go_after

SIGNED_OFF, ADOPTED = "signed off", "adopted"
_NO_FILE = (Verdict.LATER, Verdict.TEST, Verdict.MISSING)


class Day(msgspec.Struct, frozen=True):
    firm: str
    session: date
    good_night: bool
    missing_messages: int
    incomplete: str
    """Why our side of the comparisons may lack rows. Empty if it lacks none."""
    too_old: str
    """Why the exchange's rows can no longer be adopted, though the day can be signed off. Empty if they can."""
    comparisons: list[Comparison]
    version: str
    """Changes with the differences, so that nobody adopts or signs for what they have not seen."""
    signed_off: Deed | None
    reopened: bool
    """It was signed off, and its differences have changed since."""
    deeds: list[Deed]


def day_of(sitting: Sitting, firm: str, session: date) -> Day:
    return _examine(sitting, firm, session)[0]


def adopt(sitting: Sitting, firm: str, session: date, version: str, insist: bool = False) -> int:
    """Makes the exchange's rows ours as of that Good Night. Returns how many rows that changed."""
    day, theirs = _to_work_on(sitting, firm, session, version, Role.ANALYST)
    if day.too_old:
        raise Refused(day.too_old)
    usable = adoptable(day, insist)
    adoptions = [adoption for one in usable for adoption in _adoptions(sitting, session, one, theirs[one.product])]
    if not adoptions:
        barred = [one.why for one in day.comparisons if one not in usable and one.result]
        raise Refused(f"there is nothing to adopt. {' '.join(barred)}".strip())
    sitting.book(adoptions)
    files = ", ".join(f"{one.file} ({one.verdict})" for one in usable)
    sitting.record(ADOPTED, firm, _subject(firm, session), f"{len(adoptions):,} of the exchange's rows from {files}")
    return len(adoptions)


def sign_off(sitting: Sitting, firm: str, session: date, version: str, comment: str) -> None:
    day, _ = _to_work_on(sitting, firm, session, version, Role.APPROVER)
    unsettled = [_state_of(one) for one in day.comparisons if not one.settled]
    if unsettled and not comment.strip():
        raise Invalid(comment=f"is needed, since the day does not agree ({'; '.join(unsettled)})")
    said = [checked_text("comment", comment)] if comment.strip() else []
    with sitting.journal.transaction():
        subject, detail = _subject(firm, session), "; ".join([*map(_state_of, day.comparisons), *said])
        if not _signature(sitting.journal.about(subject), day.comparisons):
            sitting.record(SIGNED_OFF, firm, "/".join([subject, *map(_digest, day.comparisons)]), detail)


def adoptable(day: Day, insist: bool = False) -> list[Comparison]:
    """Never from a test file, nor from a damaged one, whose lost records would take our rows with them."""
    verdicts = (Verdict.CURRENT, Verdict.CUT, Verdict.OLD) if insist else (Verdict.CURRENT,)
    if day.incomplete or day.too_old:
        return []
    return [one for one in day.comparisons if one.verdict in verdicts and one.result and one.result.differences]


def firms_to_close(sitting: Sitting) -> list[str]:
    return sorted(firm for firm in sitting.store.firms() if sitting.user.sees(firm))


def closed_sessions(sitting: Sitting) -> list[date]:
    """Newest first."""
    return sorted((day for day, indicator in sitting.store.closings().items() if indicator == GOOD_NIGHT), reverse=True)


def signature_of(sitting: Sitting, firm: str, session: date) -> Deed | None:
    """If it still stands."""
    deeds = sitting.journal.about(_subject(firm, session))
    return day_of(sitting, firm, session).signed_off if _signature(deeds) else None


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
    signed = _signature(deeds, () if incomplete else comparisons)  # what pruning took is no change
    reopened = not signed and any(deed.what == SIGNED_OFF for deed in deeds)
    too_old = _why_too_old(sitting, session)
    day = Day(firm, session, good_night, missing, incomplete, too_old, comparisons, version, signed, reopened, deeds)
    return day, {product: records for product, (_, records) in found.items()}


def _why_too_old(sitting: Sitting, session: date) -> str:
    """The processor would publish an adopted row as open, having forgotten the later messages that closed it."""
    if until := let_go_after(sitting.store, session):
        return f"{session} is too old to adopt: trades that closed by {until} have been let go. Adopt a later evening."
    return ""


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


def _signature(deeds: list[Deed], comparisons: Sequence[Comparison] = ()) -> Deed | None:
    """Adopting rows opens the day again, as do differences that were not signed for. Clearing files away does not."""
    if not deeds or deeds[-1].what != SIGNED_OFF:
        return None
    signed_for = deeds[-1].subject.split("/")
    return deeds[-1] if all(one.verdict in _NO_FILE or _digest(one) in signed_for for one in comparisons) else None


def _digest(comparison: Comparison) -> str:
    """Of the differences alone, so that the same file may come again under another name."""
    result = comparison.result or Reconciliation()
    differences = comparison.product, result.only_ours, result.only_theirs, result.different
    return blake2b(msgspec.json.encode(differences), digest_size=6).hexdigest()


def _subject(firm: str, session: date) -> str:
    return f"day/{firm}/{session}"
