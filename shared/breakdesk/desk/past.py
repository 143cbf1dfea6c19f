"""The book as it stood at a past minute, by all that is known now."""

from __future__ import annotations

from dataclasses import replace
from datetime import date, datetime, time
from typing import TYPE_CHECKING, NamedTuple

from breakdesk.book.rows import Row
from breakdesk.book.trades import END_OF_SESSION, Trade
from breakdesk.calendars import NEW_YORK
from breakdesk.desk.breaks import BreakList, compared_like, rank_breaks
from breakdesk.desk.errors import Invalid
from breakdesk.desk.row_ids import key_of
from breakdesk.feeds.ocs.hours import in_new_york
from breakdesk.storage.timing import stream_of

if TYPE_CHECKING:
    from breakdesk.storage.store import Store


class Moment(NamedTuple):
    session: date
    minute: time | None = None
    """In New York; the moment is that minute's end. None is the session's Good Night."""

    def __str__(self) -> str:
        return f"{self.session} {self.minute:%H:%M}" if self.minute else f"Good Night on {self.session}"


def parse_moment(text: str) -> Moment:
    try:
        if len(text) <= len("2026-03-05"):
            return Moment(date.fromisoformat(text))
        moment = in_new_york(datetime.fromisoformat(text))
        return Moment(moment.date(), moment.time().replace(second=0, microsecond=0))
    except (ValueError, OverflowError):
        raise Invalid(at="must be a date or a New York time, such as 2026-03-05 or 2026-03-05T14:30") from None


def breaks_at(store: Store, moment: Moment) -> BreakList:
    def compared(row: Row) -> list[Row]:
        keys = dict.fromkeys(map(key_of, compared_like(store, row)))
        return [part for key in keys for part in trade_at(store, key, moment).rows if not part.is_open]

    with store.transaction(write=False):
        latest = max(datetime.now(NEW_YORK).date(), store.sessions.latest() or date.min)
        if moment.session > latest:
            raise Invalid(at=f"{moment.session} is in the future; give {latest} or earlier")
        rows = (row for stream in store.search.prefixes(2) for row in _open_rows_at(store, stream, moment))
        break_list = rank_breaks(rows, compared, store.revision(), moment.session)
        return replace(break_list, incomplete=why_incomplete(store, moment))


def why_incomplete(store: Store, moment: Moment) -> str:
    """Empty if the database still has every row that was open then."""
    until = store.sessions.pruned_until()
    if until > date.min and (moment.session < until or (moment.session == until and moment.minute is not None)):
        return f"Trades that closed by {until} have been pruned. The archive has them."
    return ""


def trade_at(store: Store, key: str, moment: Moment) -> Trade:
    return store.trade(key).as_of(moment.session, _last_position(store, stream_of(key), moment))


def _open_rows_at(store: Store, stream: str, moment: Moment) -> list[Row]:
    product, firm = stream.split("/")
    return store.open_rows_as_of(moment.session, product, firm, _last_position(store, stream, moment))


def _last_position(store: Store, stream: str, moment: Moment) -> int:
    """A message whose time is unknown is taken to have come straight after the one before it."""
    if moment.minute is None:
        return END_OF_SESSION
    later = store.search.first_position_after(stream, moment.session, f"{moment.minute:%H%M}")
    return (END_OF_SESSION if later is None else later) - 1
