"""Where trades lie in OCS's order and in the day, so that the book can be read as it stood at any minute."""

from collections.abc import Iterable, Iterator
from datetime import date, datetime

from breakdesk.book.rows import Row
from breakdesk.book.trades import END_OF_SESSION, Trade
from breakdesk.calendars import NEW_YORK
from breakdesk.feeds.ocs.entries import Message
from breakdesk.feeds.ocs.messages import DETAIL_LAYOUTS, SYSTEM_ID

_ENTRY_TIME = {system_id: layout.slice("entry_time") for system_id, layout in DETAIL_LAYOUTS.items()}


def stream_of(key: str) -> str:
    """`product/firm`: the trades whose messages OCS numbers together."""
    return key[: key.index("/", key.index("/") + 1)]


def half_hour_of(row: Row) -> str:
    """HHMM at the start of the half hour in which it was executed, or else entered. Empty if it says neither."""
    time: str = getattr(row, "execution_time", "") or getattr(row, "entry_time", "")
    return time[:2] + ("00" if time[2] < "3" else "30") if len(time) >= 4 and time[:4].isdigit() else ""


def clock_readings(trades: Iterable[tuple[str, Trade]]) -> Iterator[tuple[str, str, str, int]]:
    """Stream, session, HHMM, and the lowest position known to have been sent in that minute."""
    lowest: dict[tuple[str, date, str], int] = {}
    for key, trade in trades:
        for entry in trade.entries:
            if isinstance(entry, Message) and (minute := _minute_of(key, entry, entry is trade.entries[0])):
                name, position = (stream_of(key), entry.session, minute), entry.position
                if entry.sequence and position < lowest.get(name, END_OF_SESSION):
                    lowest[name] = position
    return ((stream, session.isoformat(), minute, first) for (stream, session, minute), first in lowest.items())


def _minute_of(key: str, message: Message, first: bool) -> str:
    """A message from a file has no put time, but an add says when OCS took it in."""
    if message.put_at and not message.resent:
        return _minute_on(message.session, message.put_at.astimezone(NEW_YORK))
    if not first or not _numbered_on(key, message.session):
        return ""
    minute = message.text[_ENTRY_TIME[message.text[SYSTEM_ID]]][:4]
    return minute if minute.isdigit() else ""


def _minute_on(session: date, moment: datetime) -> str:
    return f"{moment.hour:02}{moment.minute:02}" if moment.date() == session else ""


def _numbered_on(key: str, session: date) -> bool:
    """An advisory that moves to another contra is added again, with the entry time of its first day."""
    julian_day = key.rpartition("/")[2][8:]
    return not julian_day.isdecimal() or int(julian_day) == (session - date(session.year, 1, 1)).days + 1
