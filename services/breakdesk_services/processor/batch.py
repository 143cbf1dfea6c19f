"""Takes a batch of raw records into a partition's book, and gathers all that must be written for it."""

import logging
from collections import Counter
from datetime import date, datetime
from operator import attrgetter

from aiokafka import ConsumerRecord

from breakdesk.book.events import Change, Outcome
from breakdesk.book.feed import DayEnd
from breakdesk.book.keys import Identity, identity_of
from breakdesk.book.payloads import FORMAT, encode
from breakdesk_services.kafka.payloads import EntryValue, EventValue, UnreadableValue
from breakdesk_services.kafka.raw import Envelope, raw_record, read_envelope
from breakdesk_services.processor.partition import (
    RESTORED_TYPES,
    KeyValue,
    Partition,
    day_record,
    entry_key,
    state_record,
    trade_record,
)

log = logging.getLogger(__name__)


class Batch:
    """Each list holds the records for one topic."""

    def __init__(self, partition: Partition, records: list[ConsumerRecord]) -> None:
        self._partition = partition
        self._changes: list[tuple[Change, int, datetime | None]] = []
        """Each with the version that it gives its trade, and the put time of its record."""
        self._earliest_session = date.max
        """The sequence numbers of sessions before this one have not changed."""
        self.events: list[KeyValue] = []
        self.unreadable: list[KeyValue] = []
        self.days: list[KeyValue] = []
        self.trades_changelog: list[KeyValue] = []
        self.sequences_changelog: list[tuple[bytes, bytes]] = []
        self.message_kinds: Counter[str] = Counter()
        self.outcomes: Counter[Outcome] = Counter()
        self.event_kinds: Counter[str] = Counter()
        self.rejection_codes: Counter[str] = Counter()
        self.ocs_resend_requests = 0

        # Each stage takes the whole batch before the next begins, which uses far less CPU than a record at a time.
        envelopes = [read_envelope(record.headers, record.timestamp) for record in records]
        self.earliest_put_ms = min(map(attrgetter("put_time_ms"), envelopes))
        self._ingest(records, envelopes)
        self._add_changes()
        self._changes.clear()
        self.trades_changelog += [(key, None) for key in partition.superseded]
        partition.superseded.clear()
        self.sequences = partition.to_publish(partition.book.sequences(self._earliest_session))

    def _ingest(self, records: list[ConsumerRecord], envelopes: list[Envelope]) -> None:
        arrived = list(zip(records, envelopes, strict=True))
        raw = [raw_record(record.key, record.value, envelope, record.offset) for record, envelope in arrived]
        results = list(self._partition.book.ingest(raw))
        kinds, outcomes = [], []
        # The result that follows from the batch as a whole goes with the last record.
        for result, (record, envelope) in zip(results, [*arrived, arrived[-1]], strict=False):
            if result.error:
                self._dead_letter(record, envelope, str(result.error))
                continue
            for change in result.changes:
                if change.after.entries:
                    self._changes.append((change, record.offset + 1, (result.record or envelope).put_at))
            if result.states or not result.record:
                self.sequences_changelog += map(state_record, result.states)
                self._earliest_session = date.min
            if result.notice:
                log.warning("%s; nothing is resent automatically", result.notice.message)
                self.ocs_resend_requests += 1
            if result.day_end:
                self._end_day(result.day_end)
            elif result.record:
                kinds.append(envelope.kind or (result.changes[0].key.partition("/")[0] if result.changes else "other"))
                outcomes.append(result.outcome)
        self.message_kinds.update(kinds)
        self.outcomes.update(outcomes)

    def _add_changes(self) -> None:
        """A repeat is written again too, since a crash may have come between publishing it and logging it."""
        partition, changes = self._partition, self._changes
        for change, _, _ in changes:
            change.fold()
        copy_ids = [change.entry.copy_id(change.key) for change, _, _ in changes]
        for (change, _, _), copy_id in zip(changes, copy_ids, strict=True):
            self.trades_changelog.append((copy_id.encode(), encode(EntryValue(FORMAT, change.key, change.entry))))
            if type(change.entry) in RESTORED_TYPES:
                partition.restore_at_start(change.key)
            if change.replaced:
                self.trades_changelog.append((entry_key(change.key, change.replaced), None))
                self._earliest_session = date.min
        self._earliest_session = min([self._earliest_session, *{change.entry.session for change, _, _ in changes}])

        latest = {change.key: (change.after, version) for change, version, _ in changes}
        identities = {key: identity_of(key) for key in latest}
        # A version must never be below one that was published before a crash.
        self.trades = [
            trade_record(key, trade, max(version, partition.published_to), identities[key])
            for key, (trade, version) in latest.items()
        ]

        keys, events = [], []
        for (change, version, at), copy_id in zip(changes, copy_ids, strict=True):
            fingerprint = copy_id.partition("/")[0]  # a copy's ID begins with it, and this saves hashing again
            for event in events_of(change, version, at, identities[change.key], fingerprint):
                keys.append(change.key)
                events.append(event)
        self.events += zip(map(str.encode, keys), map(encode, events), strict=True)
        self.event_kinds.update(map(attrgetter("kind"), events))
        self.rejection_codes.update(event.rejection.error_code for event in events if event.rejection)

    def _end_day(self, day_end: DayEnd) -> None:
        record = day_record(*day_end, self._partition.number)
        self._partition.note_day_end(*day_end)
        self.days.append(record)
        self.sequences_changelog.append(record)
        self._earliest_session = min(self._earliest_session, day_end.session)
        self.message_kinds["status"] += self._partition.number == 0  # every partition has a copy

    def _dead_letter(self, record: ConsumerRecord, envelope: Envelope, reason: str) -> None:
        origin = envelope.queue, envelope.put_at, envelope.session, envelope.charset
        position = self._partition.raw_topic, self._partition.number, record.offset
        self.unreadable.append((None, encode(UnreadableValue(FORMAT, record.value or b"", reason, *origin, *position))))


def events_of(
    change: Change, version: int, at: datetime | None, identity: Identity, fingerprint: str = ""
) -> list[EventValue]:
    product, firm, trade_date, control_number = identity
    session = change.entry.session if change.entry.session > date.min else None
    events: list[EventValue] = []
    for transition in change.transitions():
        event_id, kind = change.event_id(len(events), fingerprint), transition.kind
        rejection = change.entry.rejection() if kind == "rejected" else None
        events.append(
            EventValue(
                FORMAT,
                event_id,
                version,
                kind,
                product,
                firm,
                trade_date,
                control_number,
                session,
                transition.before,
                transition.after,
                rejection,
                at,
            )
        )
    return events
