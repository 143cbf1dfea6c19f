"""Applies the processor's records to the database. The offsets go in the same transaction, so none is lost."""

import logging
from collections.abc import Collection, Iterable, Mapping
from datetime import date, datetime
from typing import Any

from msgspec.structs import replace

from breakdesk.book.feed import Unreadable
from breakdesk.book.keys import identity_of
from breakdesk.book.payloads import ValueReader
from breakdesk.book.sequences import GOOD_NIGHT, NOT_AVAILABLE
from breakdesk.book.trades import Entries, Entry, Trade, in_order
from breakdesk.feeds.ocs.entries import Adopted, Message, Opening
from breakdesk.feeds.ocs.snapshots import FILE_NAMES
from breakdesk.storage.records import Folded
from breakdesk.storage.sink_state import OffsetsByPartition
from breakdesk.storage.store import Store
from breakdesk_services.kafka import payloads
from breakdesk_services.kafka.raw import now_ms
from breakdesk_services.kafka.topics import TOMBSTONE_RETENTION, Topics

Records = list[Any]

_FROM_FILES = (Adopted, Opening)
"""Entries that have no sequence number, so no change on `sequences` tells of them."""

_read_trade = ValueReader[payloads.TradeValue]("trades", payloads.TradeValue)
_read_sequence = ValueReader[payloads.SequenceValue]("sequences", payloads.SequenceValue)
_read_day = ValueReader[payloads.DayValue]("days", payloads.DayValue)
_read_unreadable = ValueReader[payloads.UnreadableValue]("unreadable", payloads.UnreadableValue)

log = logging.getLogger(__name__)


class Projector:
    def __init__(self, store: Store, topics: Topics, topic_ids: Mapping[str, str]) -> None:
        self._store, self._topics, self._topic_ids = store, topics, topic_ids
        self._partitions: Collection[int] = ()
        self._offsets: dict[tuple[str, int], int] = {}
        """What the database should hold for those partitions."""
        self._changed_since: dict[str, date] = {}
        """By firm, the earliest session that the current batch changes."""
        self.newest_put: datetime | None = None
        """The latest put time among the messages last applied."""

    def prepare(self, refilled_after: date | None = None) -> None:
        """Decides which topics must be read from their start: one that was created again, or `trades` after too long.

        The topics have no trace of trades that closed in the session `refilled_after` or before.
        """
        store = self._store
        with store.transaction():
            latest, has_missed_trades = store.sessions.latest(), False
            if refilled_after and (latest or date.min) <= refilled_after:
                store.sessions.note_pruned(refilled_after)
                has_missed_trades = latest is not None
            for topic, topic_id in store.offsets.topics():
                if self._topic_ids.get(topic) != topic_id:
                    log.warning("%s is not the topic that this database followed; reading it from the start", topic)
                    store.offsets.forget(topic)
                    if not has_missed_trades:
                        store.on_topic.unmark_all()
            if has_missed_trades or _tombstones_may_be_gone(store.progress.last_read_ms() or now_ms()):
                self._begin_rereading()

    def _begin_rereading(self) -> None:
        """A trade may have closed and left the topic without a trace. Only its absence can show that now."""
        log.warning("this database was last brought up to date long ago; reading %s again", self._topics.trades)
        self._store.offsets.forget(self._topics.trades)
        self._store.on_topic.mark_all_unconfirmed()
        self._store.progress.set_rereading(True)
        self._store.progress.note_reading(now_ms())

    def end_rereading(self, token: str) -> bool:
        """Call it once all of `trades` has been read: a trade that it did not show has been pruned.

        False if another sink has begun the rereading afresh since `token` was read.
        """
        with self._store.transaction():
            if self._store.progress.rereading() != token:
                return False
            for key in self._store.on_topic.unconfirmed():
                self._note_pruned(key)
            self._store.progress.set_missed_trades(True)
            self._store.progress.set_rereading(False)
        return True

    def resume(self, partitions: Collection[int]) -> OffsetsByPartition:
        """Where to read on in the partitions that this sink now holds."""
        self._partitions = partitions
        self._offsets = self._stored_offsets()
        return self._offsets

    def _stored_offsets(self) -> dict[tuple[str, int], int]:
        return {place: offset for place, offset in self._store.offsets.all().items() if place[1] in self._partitions}

    def apply(self, fetched: Mapping[tuple[str, int], Records], positions: OffsetsByPartition) -> bool:
        """Stores the records, with the positions that follow them.

        If another sink's `prepare` has set the offsets back, it stores nothing and returns False. Then `resume`.
        """
        store, topics = self._store, self._topics
        appliers = {
            topics.trades: self._put_trades,
            topics.sequences: self._put_sequences,
            topics.days: self._put_days,
            topics.unreadable: self._put_unreadable,
        }
        self.newest_put, self._changed_since = None, {}
        moved = {place: offset for place, offset in positions.items() if offset != self._offsets.get(place, 0)}
        if not moved:
            return self._stored_offsets() == self._offsets
        # A Good Night is counted over all partitions, and bears on every firm, so no other sink may write meanwhile.
        with store.transaction(shared=all(topic != topics.days for topic, _ in fetched)):
            if self._stored_offsets() != self._offsets:
                return False
            for (topic, _), records in fetched.items():
                appliers[topic](records)
            for (topic, partition), offset in moved.items():
                store.offsets.put(topic, partition, self._topic_ids[topic], offset)
            store.progress.note_reading(now_ms(), self.newest_put.timestamp() if self.newest_put else 0)
            self._list_outdated_copies()
        self._offsets = self._offsets | moved
        return True

    def _put_trades(self, records: Records) -> None:
        latest: dict[str, bytes] = {}
        for record in records:
            key = record.key.decode()
            if record.value is not None:
                latest[key] = record.value
                continue
            if key in latest:
                self._put_values({key: latest.pop(key)})
            self._note_pruned(key)
        self._put_values(latest)

    def _put_values(self, values: dict[str, bytes]) -> None:
        not_on_topic = self._store.on_topic.trades_not_on_topic(list(values))
        self._store.put_trades([self._folded(key, value, not_on_topic.get(key)) for key, value in values.items()])

    def _folded(self, key: str, value: bytes, not_on_topic: Trade | None) -> Folded:
        """If the database has entries of the trade that the topic has lost, the two parts are joined."""
        trade = _read_trade(value)
        for entry in trade.messages:
            if isinstance(entry, _FROM_FILES) and entry not in self._store.trade(key).entries:
                self._note_change_since(trade.firm, entry.session)
        if isinstance(last := trade.messages[-1], Message) and last.put_at:
            self.newest_put = max(last.put_at, self.newest_put or last.put_at)
        if not_on_topic and (only_stored := _missing_from(key, trade.messages, not_on_topic.entries)):
            joined = Trade(in_order(trade.messages + only_stored))
            return Folded(key, joined, joined.rows)
        return Folded(key, Trade(trade.messages), trade.rows, is_on_topic=True)

    def _note_pruned(self, key: str) -> None:
        """The sink keeps a trade that the processor has pruned."""
        if self._store.on_topic.is_open_and_on_topic(key):
            log.error("%s closed and was pruned while this sink was away; its history is in the archive alone", key)
            self._store.delete_trades([key])
        held = self._store.on_topic.unmark(key)
        if not held and identity_of(key).product in FILE_NAMES:
            self._store.progress.set_missed_trades(True)

    def _put_sequences(self, records: Records) -> None:
        long_ago = _tombstones_may_be_gone(records[0].timestamp)
        for value in _latest_values(records):
            sequence = _read_sequence(value)
            if long_ago and sequence.state.retired:  # Kafka may have dropped its pruned trades' nulls by now
                self._store.progress.set_missed_trades(True)
            if self._store.put_sequence(sequence):
                self._note_change_since(sequence.firm, sequence.session)

    def _put_days(self, records: Records) -> None:
        for day in map(_read_day, _latest_values(records)):
            closed = self._store.freezing.put_partition_closing(day.session, day.partition, day.indicator)
            everywhere = closed >= self._topics.partitions
            self._store.put_closing(day.session, GOOD_NIGHT if everywhere else NOT_AVAILABLE)
            if everywhere:
                self._store.freezing.add(day.session.isoformat())

    def _put_unreadable(self, records: Records) -> None:
        for value in (_read_unreadable(record.value) for record in records):
            source = f"{value.queue} ({value.topic}, partition {value.partition}, offset {value.offset})"
            self._store.put_unreadable(Unreadable(value.session, source, value.reason, value.bytes))

    def _note_change_since(self, firm: str, session: date) -> None:
        self._changed_since[firm] = min(session, self._changed_since.get(firm, session))

    def _list_outdated_copies(self) -> None:
        """A late message of a frozen session changes the firm's copies of that session and of every later one."""
        for session in self._store.freezing.good_nights() if self._changed_since else ():
            for firm, since in self._changed_since.items():
                if since.isoformat() <= session:
                    self._store.freezing.add(session, firm)


def _tombstones_may_be_gone(since_ms: int) -> bool:
    return now_ms() - since_ms > TOMBSTONE_RETENTION.total_seconds() * 1000


def _latest_values(records: Records) -> Iterable[bytes]:
    return filter(None, {record.key: record.value for record in records}.values())


def _missing_from(key: str, published: Entries, stored: Entries) -> Entries:
    """Two copies of a message are one, even if they were read with different firms files."""

    def name(entry: Entry) -> str:
        if isinstance(entry, Message) and entry.as_sent:
            return replace(entry, text=entry.as_sent).fingerprint(key)
        return entry.fingerprint(key)

    known = {entry.fingerprint(key) for entry in published} | set(map(name, published))
    return tuple(entry for entry in stored if entry.fingerprint(key) not in known and name(entry) not in known)
