"""Where trades lie in OCS's order and in the day, so that the book can be read as it stood at any minute."""

from collections.abc import Iterable, Iterator
from datetime import date, datetime
from functools import lru_cache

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
