"""Gives each message in a file its session: the business day on which OCS sent it."""

from collections.abc import Iterable, Iterator
from datetime import date
from itertools import repeat

from breakdesk.book.feed import RawRecord
from breakdesk.book.sequences import GOOD_NIGHT
from breakdesk.calendars import add_business_days
from breakdesk.feeds.ocs.control_records import MESSAGE
from breakdesk.feeds.ocs.message_key import MessageKey, read_message_key
from breakdesk.feeds.ocs.messages import DETAIL_LAYOUTS, SYSTEM_ID
from breakdesk.feeds.ocs.status import STATUS_ID, StatusMessage
from breakdesk.findings import BadRecord, Finding
from breakdesk.fixedwidth.framing import Record

_TRADE_DATES = {system_id: layout.slice("trade_date") for system_id, layout in DETAIL_LAYOUTS.items()}


class SessionDates:
    """Dates the records of one file after another."""

    def __init__(self, given: date | None = None, last_good_night: date | None = None) -> None:
        self._given = given
        self._last_good_night = last_good_night

    def split(self, records: Iterable[Record]) -> Iterator[tuple[date | None, "HeldRecords"]]:
        """The file's records in order, a session at a time. Each is held until the Good Night that dates it.

        The session is None only if nothing in or before the records gives a date.
        """
        held, good_night = HeldRecords(1), None
        for record in records:
            held.texts.append(record.text)
            if record.fault:
                held.faults[record.number] = record.fault
            elif record.text.startswith(STATUS_ID):
                status = _key_of(record.text)
                if not isinstance(status, StatusMessage) or not status.day:
                    continue
                if status.indicator == GOOD_NIGHT:
                    good_night = status.day
                    self._last_good_night = _latest([good_night, self._last_good_night])
                    yield from held.by_day(good_night)
                    held = HeldRecords(record.number + 1)
                elif status.day > (self._last_good_night or date.min):  # or else it is only a late copy
                    held.note_not_available(status.day)
        if held.texts and self._given:
            yield self._given, held
        elif held.texts:
            yield from held.by_day(_unfinished_session(held, good_night or self._last_good_night))


class HeldRecords:
    """Consecutive records that wait for a date. They are kept as bare text to save memory, and let go when read."""

    def __init__(self, first: int, texts: Iterable[str] = (), faults: dict[int, Finding] | None = None) -> None:
        self._first = first
        self.texts = list(texts)
        self.faults = faults or {}
        """By record number."""
        self._day_ends: dict[date, int] = {}
        """For each day, the number of the record after its Not Available."""

    def note_not_available(self, day: date) -> None:
        """The last record is that day's Not Available."""
        if day > max(self._day_ends, default=date.min):
            self._day_ends[day] = self._first + len(self.texts)

    def by_day(self, last_day: date | None) -> Iterator[tuple[date | None, "HeldRecords"]]:
        """Splits the records where Not Available ended an earlier day, whose Good Night was lost."""
        for day, end in self._day_ends.items():
            if last_day and day < last_day:
                first, self._first = self._first, end
                texts, self.texts = self.texts[: end - first], self.texts[end - first :]
                yield day, HeldRecords(first, texts, self.faults)
        if self.texts:
            yield last_day, self

    def whole_texts(self) -> Iterator[str]:
        return (text for number, text in enumerate(self.texts, self._first) if number not in self.faults)

    def has_messages(self) -> bool:
        """Whether any record is a readable message about a trade."""
        return any(isinstance(_key_of(text), MessageKey) for text in self.whole_texts())

    def raw_records(self, session: date, source: str) -> Iterator[RawRecord]:
        numbers = range(self._first, self._first + len(self.texts))
        self.texts.reverse()  # a list gives its memory back as it is emptied from the end
        texts, faults = map(list.pop, repeat(self.texts, len(numbers))), map(self.faults.get, numbers)
        return map(RawRecord, repeat(MESSAGE), texts, repeat(session), repeat(source), numbers, faults)


def _unfinished_session(held: HeldRecords, good_night: date | None) -> date | None:
    """The latest date that the records show, or the business day after the last Good Night if that is later."""
    sure, doubtful = {}, set()
    for text in held.whole_texts():
        written = text[_TRADE_DATES.get(text[SYSTEM_ID], slice(None))]
        if written not in sure:  # one readable message a date is enough
            match _key_of(text):
                case StatusMessage(day=day) | MessageKey(rejected=False, trade_date=day):
                    sure[written] = day
                case MessageKey(trade_date=day):
                    doubtful.add(day)  # it may have been rejected for this very date
    return _latest([*sure.values(), good_night and add_business_days(good_night, 1)]) or _latest(doubtful)


def _latest(days: Iterable[date | None]) -> date | None:
    return max(filter(None, days), default=None)


def _key_of(text: str) -> MessageKey | StatusMessage | None:
    try:
        return read_message_key(text)
    except BadRecord:
        return None
