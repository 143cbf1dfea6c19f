"""The book as it stands, or as it stood at a past minute by all that is known now."""

from __future__ import annotations

from datetime import date, datetime, time
from functools import cache, partial
from typing import TYPE_CHECKING, NamedTuple

from breakdesk.book.rows import Row
from breakdesk.book.trades import END_OF_SESSION, Entry, Trade
from breakdesk.calendars import NEW_YORK
from breakdesk.desk.errors import Invalid
from breakdesk.feeds.ocs.hours import in_new_york
from breakdesk.storage.timing import stream_of

if TYPE_CHECKING:
    from breakdesk.storage.store import Store

_MAX_TWINS = 20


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


class BookView:
    """With no moment, the book as it stands. Use it within one transaction of the store."""

    def __init__(self, store: Store, moment: Moment | None = None) -> None:
        self.store, self.moment = store, moment
        self.session = moment.session if moment else store.sessions.latest()
        self._last_position = cache(partial(_last_position, store))

    def open_rows(self, product: str, firm: str) -> list[Row]:
        if not self.moment:
            return list(self.store.open_rows(product, firm))
        position = self._last_position(f"{product}/{firm}", self.moment)
        return self.store.open_rows_as_of(self.moment.session, product, firm, position)

    def trade(self, key: str) -> Trade:
        trade, moment = self.store.trade(key), self.moment
        return trade.as_of(moment.session, self._last_position(stream_of(key), moment)) if moment else trade

    def trades_compared_like(self, row: Row) -> list[Trade]:
        """The firm's trades that compared on this row's terms, those nearest to it in control number first."""
        return [self.trade(key) for key in self.store.search.keys_compared_like(row, _MAX_TWINS)]

    def compared_like(self, row: Row) -> list[Row]:
        return [part for trade in self.trades_compared_like(row) for part in trade.rows if not part.is_open]


def check_not_future(store: Store, moment: Moment) -> None:
    latest = max(datetime.now(NEW_YORK).date(), store.sessions.latest() or date.min)
    if moment.session > latest:
        raise Invalid(at=f"{moment.session} is in the future; give {latest} or earlier")


def why_incomplete(store: Store, moment: Moment) -> str:
    """Empty if the database still has every row that was open then."""
    until = store.sessions.pruned_until()
    if until > date.min and (moment.session < until or (moment.session == until and moment.minute is not None)):
        return f"Trades that closed by {until} have been pruned. The archive has them."
    return ""


def time_of(store: Store, key: str, entry: Entry) -> datetime | None:
    """When the entry was sent. For a message from a file, the minute that the messages around it show."""
    if (put_at := getattr(entry, "put_at", None)) and not getattr(entry, "resent", False):
        return in_new_york(put_at)
    if entry.position == END_OF_SESSION:
        return getattr(entry, "at", None)
    minute = store.search.minute_at(stream_of(key), entry.session, entry.position)
    is_a_time = minute and minute[:2] < "24" and minute[2:] < "60"
    return datetime.combine(entry.session, time(int(minute[:2]), int(minute[2:])), NEW_YORK) if is_a_time else None


def _last_position(store: Store, stream: str, moment: Moment) -> int:
    """A message whose time is unknown is taken to have come straight after the one before it."""
    if moment.minute is None:
        return END_OF_SESSION
    later = store.search.first_position_after(stream, moment.session, f"{moment.minute:%H%M}")
    return (END_OF_SESSION if later is None else later) - 1
