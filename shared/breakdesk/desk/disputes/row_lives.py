"""Reads from a trade's entries when one of its rows opened, and when and how it closed."""

from collections.abc import Iterator
from datetime import date, datetime

from msgspec.structs import replace

from breakdesk.book.events import Transition, transitions
from breakdesk.book.rows import Cua, Row, Rows
from breakdesk.book.trades import Entry, Trade
from breakdesk.desk.past import BookView, time_of
from breakdesk.desk.row_ids import key_of
from breakdesk.feeds.ocs.entries import Adopted
from breakdesk.reconciliation.disputes import DisputeRow, Resolution
from breakdesk.reconciliation.scoring import MatchTerms, differing


def opening_of(book: BookView, row: Row) -> tuple[date, datetime | None]:
    """The session and time. A row from an opening file is taken to have opened on its trade date."""
    key = key_of(row)
    entry = next((entry for entry, _ in _steps(book.trade(key), row.cua)), None)
    if entry is None or entry.session == date.min:
        return row.trade_date, None
    return entry.session, time_of(book.store, key, entry)


def session_of_refusal(book: BookView, row: Row) -> date:
    """When the row was last refused. For a row from an opening file, its trade date."""
    steps = _steps(book.trade(key_of(row)), row.cua)
    refusals = (entry.session for entry, step in steps if not (step.before and step.before.refusal))
    return max([row.trade_date, *refusals])


def closed(book: BookView, member: DisputeRow) -> DisputeRow:
    """The member, whose row is no longer open, with how that came about."""
    key = key_of(member.row)
    steps = list(_steps(book.trade(key), member.row.cua))
    if not steps:
        return replace(
            member, resolution=Resolution.LEFT_THE_BOOK, closed_session=book.session or member.opened_session
        )
    entry, last = steps[-1]
    return replace(
        member,
        resolution=_resolution(book, steps[0][1].after or member.row, entry, last),
        closed_session=entry.session,
        closed_at=time_of(book.store, key, entry),
        compared_as=last.after,
    )


def _resolution(book: BookView, at_first: Row, entry: Entry, last: Transition) -> Resolution:
    is_ours = at_first.cua is Cua.UNCOMPARED
    if isinstance(entry, Adopted):
        return Resolution.EVENING_FILE
    if entry.is_pair_off:
        return Resolution.PAIRED_OFF
    if last.after and is_ours:
        is_changed = differing(MatchTerms(at_first), MatchTerms(last.after))
        return Resolution.WE_CHANGED if is_changed else Resolution.THEY_ENTERED
    if last.after:
        return Resolution.WE_STAMPED
    if is_ours:
        return Resolution.WE_DELETED
    return Resolution.WE_ENTERED if _was_matched(book, last.before or at_first, entry) else Resolution.THEY_DELETED


def _was_matched(book: BookView, advisory: Row, deletion: Entry) -> bool:
    """OCS also deletes an advisory when our side matches it. Ours then compares in the message next to the delete."""
    return any(
        entry.session == deletion.session and abs(entry.position - deletion.position) <= 1
        for trade in book.trades_compared_like(advisory)
        for entry in trade.entries
    )


def _steps(trade: Trade, cua: Cua) -> Iterator[tuple[Entry, Transition]]:
    """Each transition of the trade's open row of that kind, with the entry that caused it."""
    before: Rows = ()
    for at, entry in enumerate(trade.entries):
        after = entry.apply(before, trade.entries[:at])
        for change in transitions(before, after, entry):
            if any(row and row.cua is cua for row in (change.before, change.after)):
                yield entry, change
        before = after
