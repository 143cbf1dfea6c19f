"""Takes a batch of raw records into a partition's book, and gathers all that must be written for it."""

import logging
from collections import Counter
from collections.abc import Iterator
from datetime import date, datetime

from aiokafka import ConsumerRecord

from breakdesk.book.events import Change
from breakdesk.book.feed import DayEnd, Result
from breakdesk.book.keys import identity_of
from breakdesk.book.payloads import FORMAT, encode
from breakdesk.book.trades import Trade
from breakdesk_services.kafka.payloads import EventValue, UnreadableValue
from breakdesk_services.kafka.raw import Envelope, raw_record, read_envelope
from breakdesk_services.processor.partition import (
    KeyValue,
    Partition,
    day_record,
    entry_key,
    entry_record,
    state_record,
    trade_record,
)

log = logging.getLogger(__name__)


class Batch:
    """Each list holds the records for one topic."""

    def __init__(self, partition: Partition, records: list[ConsumerRecord]) -> None:
        self._partition = partition
        self._touched: dict[str, tuple[int, Trade]] = {}
        """Each trade that a record touched, even as a repeat, with its version."""
        self._earliest_session = date.max
        """The sequence numbers of sessions before this one have not changed."""
        self.events: list[KeyValue] = []
        self.unreadable: list[KeyValue] = []
        self.days: list[KeyValue] = []
        self.trades_changelog: list[KeyValue] = []
        self.sequences_changelog: list[KeyValue] = []
        self.counts: Counter[tuple[str, str]] = Counter()

        envelopes = [read_envelope(record.headers, record.timestamp) for record in records]
        self.earliest_put_ms = min(envelope.put_time_ms for envelope in envelopes)
        arrived = list(zip(records, envelopes, strict=True))
        raw = [raw_record(record.key, record.value, envelope, record.offset) for record, envelope in arrived]
        for index, result in enumerate(partition.book.ingest(raw)):
            # The result that follows from the batch as a whole goes with the last record.
            self._add_result(result, *arrived[min(index, len(arrived) - 1)])

        self.trades_changelog += [(key, None) for key in partition.superseded]
        partition.superseded.clear()
        # A version must never be below one that was published before a crash.
        self.trades = [
            trade_record(key, trade, max(version, partition.published_to))
            for key, (version, trade) in self._touched.items()
        ]
        self.sequences = partition.to_publish(partition.book.sequences(self._earliest_session))

    def _add_result(self, result: Result, record: ConsumerRecord, envelope: Envelope) -> None:
        if result.error:
            self._dead_letter(record, envelope, str(result.error))
            return
        for change in result.changes:
            if change.after:
                self._add_change(change, record.offset + 1, (result.record or envelope).put_at)
        if result.states or not result.record:
            self.sequences_changelog += map(state_record, result.states)
            self._earliest_session = date.min
        if result.notice:
            log.warning("%s; nothing is resent automatically", result.notice.message)
            self.counts["ocs", "resend-request"] += 1
        if result.day_end:
            self._end_day(result.day_end)
        elif result.record:
            product = result.changes[0].key.partition("/")[0] if result.changes else "other"
            self.counts["message", envelope.kind or product] += 1
            self.counts["outcome", result.outcome] += 1

    def _add_change(self, change: Change, version: int, at: datetime | None) -> None:
        key, entry = change.key, change.entry
        self._touched[key] = version, change.after
        self._earliest_session = min(self._earliest_session, entry.session)
        # A repeat is written again too, since a crash may have come between publishing it and logging it.
        self.trades_changelog.append(entry_record(key, entry))
        if change.replaced:
            self.trades_changelog.append((entry_key(key, change.replaced), None))
            self._earliest_session = date.min
        for event in events_of(change, version, at):
            self.events.append((key.encode(), encode(event)))
            self.counts["event", event.kind] += 1
            if event.rejection:
                self.counts["rejection", event.rejection.error_code] += 1

    def _end_day(self, day_end: DayEnd) -> None:
        record = day_record(*day_end, self._partition.number)
        self.days.append(record)
        self.sequences_changelog.append(record)
        self._earliest_session = min(self._earliest_session, day_end.session)
        self.counts["message", "status"] += self._partition.number == 0  # every partition has a copy

    def _dead_letter(self, record: ConsumerRecord, envelope: Envelope, reason: str) -> None:
        origin = envelope.queue, envelope.put_at, envelope.session, envelope.charset
        place = record.topic, record.partition, record.offset
        self.unreadable.append((None, encode(UnreadableValue(FORMAT, record.value or b"", reason, *origin, *place))))


def events_of(change: Change, version: int, at: datetime | None = None) -> Iterator[EventValue]:
    session = change.entry.session if change.entry.session > date.min else None
    for number, transition in enumerate(change.transitions()):
        kind, before, after = transition.kind, transition.before, transition.after
        rejection = change.entry.rejection() if kind == "rejected" else None
        identity = identity_of(change.key)
        event_id = change.event_id(number)
        yield EventValue(FORMAT, event_id, version, kind, *identity, session, before, after, rejection, at)
