"""Adopts the rows of the exchange's evening file, and undoes that. `day_close` checks that either is allowed."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date, datetime, timedelta
from typing import NamedTuple

import msgspec

from breakdesk.book.trades import Trade
from breakdesk.desk.context import DeliveryUnknownError, RequestContext
from breakdesk.desk.differences import Difference, Effect, differences_in, effect_of
from breakdesk.desk.evening_files import Comparison, FileSearch, FileStatus
from breakdesk.desk.row_ids import id_of
from breakdesk.feeds.ocs.control_records import adoption
from breakdesk.feeds.ocs.entries import Adopted
from breakdesk.feeds.ocs.rows import OcsRow
from breakdesk.feeds.ocs.snapshots import FILE_NAMES, record_of_row, row_of_record
from breakdesk.findings import Refused
from breakdesk.reconciliation.compare_files import reconcile
from breakdesk.storage.records import AuditEntry

ADOPTED, UNDID = "adopted", "undid an adoption"
TRIED_TO_ADOPT, TRIED_TO_UNDO = "tried to adopt", "tried to undo an adoption"
"""Kafka failed, and may have taken all of the rows, some, or none."""
ADOPTION_STEPS = (ADOPTED, UNDID, TRIED_TO_ADOPT, TRIED_TO_UNDO)

_ROWS_CLOSED_FREELY = 2


class AdoptionPlan(msgspec.Struct, frozen=True):
    """What an adoption would do."""

    files: list[str]
    effect: Effect
    open_rows: int
    """How many rows the firm had open at that Good Night."""
    needs_insist: str
    """Why it is refused without `insist`. Empty if it is not."""


class UndoPlan(NamedTuple):
    rows: list[Difference]
    effect: Effect
    entries: list[tuple[str, Adopted]]


def plan_of(comparisons: Sequence[Comparison], open_rows: int) -> AdoptionPlan | None:
    if not comparisons:
        return None
    effect = effect_of([row for one in comparisons for row in one.rows])
    warnings = [f"{one.file} is old. {one.why}" for one in comparisons if one.verdict is FileStatus.OLD]
    if effect.closed > _ROWS_CLOSED_FREELY and 10 * effect.closed > open_rows:
        warnings.append(
            f"It closes {effect.closed:,} of our {open_rows:,} open rows, as a file that was cut short would."
        )
    return AdoptionPlan([one.file for one in comparisons], effect, open_rows, " ".join(warnings))


def adopt_rows(context: RequestContext, firm: str, session: date, version: str, searches: Sequence[FileSearch]) -> int:
    """Returns how many rows were adopted."""
    subject = day_subject(firm, session)
    context = _after(context, context.journal.audit.about(subject))
    records = {id_of(row_of_record(text)): text for search in searches for text in search.theirs}
    rows = [row for search in searches for row in search.comparison.rows]
    entries = [
        (row.trade, Adopted(session, row.id[-1], _record_for(row, records), context.user.name, context.now))
        for row in rows
    ]
    files = ", ".join(f"{search.comparison.file} ({search.comparison.verdict})" for search in searches)
    detail = f"{len(rows):,} of the exchange's rows from {files}: {effect_of(rows)}"  # `_rows_in` reads the count
    _send(context, entries, (ADOPTED, TRIED_TO_ADOPT), firm, f"{subject}/{version}", detail)
    return len(rows)


def last_adoption(trail: Sequence[AuditEntry]) -> list[AuditEntry]:
    """The attempts at the day's last adoption, oldest first. Empty if there was none, or it has been undone.

    An attempt is a retry of the one before it if that one failed, or was for the same differences.
    """
    tries: list[AuditEntry] = []
    for entry in trail:
        if entry.what == UNDID:
            tries = []
        elif entry.what in (ADOPTED, TRIED_TO_ADOPT):
            repeats = tries and (tries[-1].what == TRIED_TO_ADOPT or _version_of(tries[-1]) == _version_of(entry) != "")
            tries = [*tries, entry] if repeats else [entry]
    return tries


def is_pending(context: RequestContext, trail: Sequence[AuditEntry], version: str) -> bool:
    """True if the last adoption went to Kafka and the book does not show it yet."""
    tries = last_adoption(trail)
    return bool(tries) and tries[-1].what == ADOPTED and _version_of(tries[-1]) == version and context.is_live


def plan_undo(context: RequestContext, firm: str, session: date) -> UndoPlan:
    """Raises Refused unless the day has an adoption to undo, and the book holds it."""
    trail = context.journal.audit.about(day_subject(firm, session))
    if not (tries := last_adoption(trail)):
        raise Refused(f"{firm} has no adoption of {session} to undo")
    since, now = tries[0].at, _after(context, trail).now
    entries: list[tuple[str, Adopted]] = []
    present: list[str] = []
    former: list[str] = []
    for key, trade in _adopted_trades(context, firm, session):
        taken = [one for one in trade.entries if isinstance(one, Adopted) and _is_since(one, session, since)]
        before = _open_records(context, Trade(tuple(one for one in trade.entries if one not in taken)))
        after = _open_records(context, trade)
        for cua in sorted({one.cua for one in taken}):
            entries.append((key, Adopted(session, cua, before.get(cua, ""), context.user.name, now, undoes=since)))
            former += [before[cua]] if cua in before else []
            present += [after[cua]] if cua in after else []
    if len(entries) < (_rows_in(tries[-1]) if tries[-1].what == ADOPTED else 1):
        cause = "it may still be on its way through Kafka" if context.is_live else "the book has been made again since"
        raise Refused(f"the book does not hold all of {firm}'s last adoption, so it cannot be undone: {cause}")
    rows = differences_in(reconcile(present, former), present)
    return UndoPlan(rows, effect_of(rows), entries)


def undo_rows(context: RequestContext, firm: str, session: date, plan: UndoPlan) -> int:
    """Returns how many rows were put back."""
    subject = day_subject(firm, session)
    context = _after(context, context.journal.audit.about(subject))
    _send(context, plan.entries, (UNDID, TRIED_TO_UNDO), firm, subject, f"of {session}: {plan.effect}")
    return len(plan.entries)


def day_subject(firm: str, session: date) -> str:
    """The subject under which the audit trail records a firm's day."""
    return f"day/{firm}/{session}"


def _send(
    context: RequestContext,
    entries: list[tuple[str, Adopted]],
    whats: tuple[str, str],
    firm: str,
    subject: str,
    detail: str,
) -> None:
    done, tried = whats
    try:
        context.ingest([adoption(key, adopted) for key, adopted in entries])
    except DeliveryUnknownError:
        context.record(tried, firm, subject, f"{detail}. Kafka failed, and may have taken some or all")
        raise
    context.record(done, firm, subject, detail)


def _after(context: RequestContext, trail: Sequence[AuditEntry]) -> RequestContext:
    """Moves `now` past the last adoption if need be, since the book applies adoptions in order of their times."""
    earliest = (entry.at + timedelta(milliseconds=1) for entry in trail if entry.what in ADOPTION_STEPS)
    return replace(context, now=max([context.now, *earliest]))


def _record_for(row: Difference, records: dict[str, str]) -> str:
    return "" if row.effect == "closed" else records[row.id]


def _version_of(entry: AuditEntry) -> str:
    """Empty for an adoption of format 1."""
    return "".join(entry.subject.split("/")[3:])


def _rows_in(adoption: AuditEntry) -> int:
    return int(adoption.detail.split()[0].replace(",", ""))


def _is_since(adopted: Adopted, session: date, since: datetime) -> bool:
    return adopted.session == session and adopted.at is not None and adopted.at >= since


def _adopted_trades(context: RequestContext, firm: str, session: date) -> Iterator[tuple[str, Trade]]:
    """The firm's trades that may hold an adoption of that evening, as they stood at its Good Night."""
    for product in FILE_NAMES:
        for key, trade in context.store.search.trades_with_adoptions(product, firm, session):
            yield key, trade.as_of(session)


def _open_records(context: RequestContext, trade: Trade) -> dict[str, str]:
    """By CUA."""
    rows = (row for row in trade.rows if row.is_open and isinstance(row, OcsRow))
    return {row.cua: record_of_row(row, context.options.firms, context.options.securities)[0] for row in rows}
