"""Gives each message in a file its session: the business day on which OCS sent it."""

from collections import deque
from collections.abc import Iterable, Iterator
from datetime import date
from itertools import starmap

from breakdesk.book.sequences import GOOD_NIGHT
from breakdesk.calendars import add_business_days
from breakdesk.feeds.ocs.message_key import MessageKey, read_message_key
from breakdesk.feeds.ocs.messages import DETAIL_LAYOUTS, SYSTEM_ID
from breakdesk.feeds.ocs.status import STATUS_ID, StatusMessage
from breakdesk.findings import BadRecord, Finding
from breakdesk.fixedwidth.framing import Record

_TRADE_DATES = {system_id: layout.slice("trade_date") for system_id, layout in DETAIL_LAYOUTS.items()}


class Sessions:
    """Dates the records of one file after another."""

    def __init__(self, given: date | None = None, last_good_night: date | None = None) -> None:
        self._given = given
        self._last_good_night = last_good_night

    def runs(self, records: Iterable[Record]) -> Iterator[tuple[date | None, "Run"]]:
        """The file's records in order, a session at a time. Each is held until the Good Night that dates it.

        The session is None only if nothing in or before the records gives a date.
        """
        run, good_night = Run(), None
        for record in records:
            run.append(record)
            if record.text.startswith(STATUS_ID) and not record.fault:
                status = _key_of(record.text)
                if not isinstance(status, StatusMessage) or not status.day:
                    continue
                if status.indicator == GOOD_NIGHT:
                    good_night = status.day
                    self._last_good_night = _latest([good_night, self._last_good_night])
                    yield from run.by_day(good_night)
                    run = Run()
                elif status.day > (self._last_good_night or date.min):  # or else it is only a late copy
                    run.close(status.day)
        if run and self._given:
            yield self._given, run
        elif run:
            yield from run.by_day(_unfinished_session(run, good_night or self._last_good_night))


class Run:
    """Consecutive records, kept as bare text to save memory, and let go as they are read."""

    def __init__(self, first: int = 0, held: Iterable[str | Record] = ()) -> None:
        self._first = first
        self._held = deque(held)
        self._closed: dict[date, int] = {}
        """For each day, the number of the record after its Not Available."""

    def append(self, record: Record) -> None:
        self._first = self._first or record.number
        self._held.append(record if record.fault else record.text)

    def close(self, day: date) -> None:
        """Notes that the last record is that day's Not Available."""
        if day > max(self._closed, default=date.min):
            self._closed[day] = self._first + len(self._held)

    def by_day(self, last_day: date | None) -> Iterator[tuple[date | None, "Run"]]:
        """Parts the run where Not Available ended an earlier day, whose Good Night was lost."""
        for day, end in self._closed.items():
            if last_day and day < last_day:
                first, self._first = self._first, end
                yield day, Run(first, (self._held.popleft() for _ in range(end - first)))
        if self._held:
            yield last_day, self

    def whole_texts(self) -> Iterator[str]:
        return (held for held in self._held if isinstance(held, str))

    def has_messages(self) -> bool:
        """Whether any record is a readable message about a trade."""
        return any(isinstance(_key_of(text), MessageKey) for text in self.whole_texts())

    def __len__(self) -> int:
        return len(self._held)

    def records(self) -> Iterator[tuple[int, str, Finding | None]]:
        """The number, text and fault of each."""
        for number in range(self._first, self._first + len(self._held)):
            held = self._held.popleft()
            yield (number, held, None) if isinstance(held, str) else (number, held.text, held.fault)

    def __iter__(self) -> Iterator[Record]:
        return starmap(Record, self.records())


def _unfinished_session(run: Run, good_night: date | None) -> date | None:
    """The latest date that the records show, or the business day after the last Good Night if that is later."""
    sure, doubtful = {}, set()
    for text in run.whole_texts():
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
