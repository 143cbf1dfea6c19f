"""Where trades lie in OCS's order and in the day, so that the book can be read as it stood at any minute."""

from bisect import bisect_left
from collections.abc import Callable, Iterable, Iterator
from datetime import date, datetime
from functools import cache, lru_cache

from breakdesk.book.events import Change, Outcome
from breakdesk.book.rows import Row
from breakdesk.book.trades import END_OF_SESSION, Trade
from breakdesk.calendars import NEW_YORK
from breakdesk.feeds.ocs.entries import Message
from breakdesk.feeds.ocs.messages import DETAIL_LAYOUTS, SYSTEM_ID

_ENTRY_MINUTE = {
    system_id: slice(layout.slice("entry_time").start, layout.slice("entry_time").start + len("HHMM"))
    for system_id, layout in DETAIL_LAYOUTS.items()
}


def stream_of(key: str) -> str:
    """`product/firm`: the trades whose messages OCS numbers together."""
    return key[: key.index("/", key.index("/") + 1)]


def half_hour_of(row: Row) -> str:
    """HHMM at the start of the half hour in which it was executed, or else entered. Empty if it says neither."""
    time: str = getattr(row, "execution_time", "") or getattr(row, "entry_time", "")
    return time[:2] + ("00" if time[2] < "3" else "30") if len(time) >= 4 and time[:4].isdigit() else ""


def clock_readings(trades: Iterable[tuple[str, Trade]]) -> Iterator[tuple[str, str, str, int]]:
    """Stream, session, HHMM, and the lowest position known to have been sent in that minute.

    A message from a file has no put time, but a trade's first message says when OCS took it in.
    """
    lowest: dict[tuple[str, date, str], int] = {}
    for key, trade in trades:
        first = trade.entries[0]
        for entry in trade.entries:
            if not (isinstance(entry, Message) and (entry is first or entry.put_at)):
                continue
            if entry.put_at and not entry.resent:
                minute, is_put_time = _minute_on(entry.session, entry.put_at.timestamp() // 60), True
            else:
                minute, is_put_time = entry.text[_ENTRY_MINUTE[entry.text[SYSTEM_ID]]] if entry is first else "", False
            name, position = (stream_of(key), entry.session, minute), entry.position
            is_earliest = position < lowest.get(name, END_OF_SESSION) and minute.isdigit() and entry.sequence
            if is_earliest and (is_put_time or _numbered_on(key, entry.session)):
                lowest[name] = position
    return ((stream, session.isoformat(), minute, first) for (stream, session, minute), first in lowest.items())


@lru_cache(maxsize=4096)
def _minute_on(session: date, minutes_since_1970: float) -> str:
    moment = datetime.fromtimestamp(minutes_since_1970 * 60, NEW_YORK)
    return f"{moment.hour:02}{moment.minute:02}" if moment.date() == session else ""


def _numbered_on(key: str, session: date) -> bool:
    """An advisory that moves to another contra is added again, with the entry time of its first day."""
    julian_day = key.rpartition("/")[2][8:]
    return not julian_day.isdecimal() or int(julian_day) == (session - date(session.year, 1, 1)).days + 1


class FileClock:
    """Times the messages of a file that carry no time: each takes that of the last add before it, whoever's it was."""

    def __init__(self) -> None:
        self._last_add: Change | None = None
        self._now: tuple[date, str] = date.min, ""
        self._lowest: dict[tuple[str, date, str], int] = {}

    def note(self, change: Change) -> None:
        """Call it for each change, in the file's order."""
        message = change.entry
        if change.outcome is not Outcome.APPLIED or not isinstance(message, Message) or message.put_at:
            return
        if not change.before.entries:
            self._last_add = change  # its time is read only if a message needs it
            return
        if (add := self._last_add) and isinstance(entry := add.entry, Message):
            minute, self._last_add = entry.text[_ENTRY_MINUTE[entry.text[SYSTEM_ID]]], None
            if minute.isdigit() and not entry.resent and _numbered_on(add.key, entry.session):
                self._now = entry.session, minute
        if self._now[0] == message.session and not message.resent:
            self._lowest.setdefault((stream_of(change.key), *self._now), message.position)

    def readings(self, clock_of: Callable[[str, str], list[tuple[int, str]]]) -> list[tuple[str, str, str, int]]:
        """As `clock_readings` gives them. `clock_of` has those, for a stream and session.

        A reading that the stream's next add contradicts is left out, since the file was then not in order of time.
        """
        known, found = cache(clock_of), []
        for (stream, session, minute), position in self._lowest.items():
            its_own = known(stream, str(session))
            place = bisect_left(its_own, (position, ""))
            if place == len(its_own) or its_own[place][1] >= minute:
                found.append((stream, str(session), minute, position))
        return found
