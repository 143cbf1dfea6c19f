"""Applies the processor's records to the database. The offsets go in the same transaction, so none is lost."""

import logging
from collections.abc import Iterable, Mapping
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
from breakdesk.storage.store import Store
from breakdesk_services.kafka import payloads
from breakdesk_services.kafka.raw import now_ms
from breakdesk_services.kafka.topics import TOMBSTONE_RETENTION, Topics
from breakdesk_services.sink.files import MISSED_TRADES

Records = list[Any]

_LAST_READ_MS, _REREADING = "last_read_ms", "rereading"

_read_trade = ValueReader[payloads.TradeValue]("trades", payloads.TradeValue)
_read_sequence = ValueReader[payloads.SequenceValue]("sequences", payloads.SequenceValue)
_read_day = ValueReader[payloads.DayValue]("days", payloads.DayValue)
_read_unreadable = ValueReader[payloads.UnreadableValue]("unreadable", payloads.UnreadableValue)

log = logging.getLogger(__name__)


class Projector:
    def __init__(self, store: Store, topics: Topics, topic_ids: Mapping[str, str]) -> None:
        self._store, self._topics, self._topic_ids = store, topics, topic_ids
        self.changed: set[tuple[str, str]] = set()
        """The products and firms whose files are behind."""
        self.newest_put: datetime | None = None
        """Of the messages in the last records applied."""
        self.revisions = 0
        """Counts the times that a copy was newly found in need of freezing."""

    def offsets(self, refilled_after: date | None = None) -> dict[tuple[str, int], int]:
        """Where to go on. A topic that was made anew is read from its start, and adds to what is stored.

        The topics have no trace of trades that closed in the session `refilled_after` or before.
        """
        with self._store.transaction():
            latest, has_missed_trades = self._store.sessions.latest(), False
            if refilled_after and (latest or date.min) <= refilled_after:
                self._store.sessions.note_pruned(refilled_after)
                has_missed_trades = latest is not None
            for topic, topic_id in self._store.offsets.topics():
                if self._topic_ids.get(topic) != topic_id:
                    log.warning("%s is not the topic that this database followed; reading it from the start", topic)
                    self._store.offsets.forget(topic)
                    if not has_missed_trades:
                        self._store.mirrored.unmark_all()
            if has_missed_trades or _tombstones_may_be_gone(int(self._store.fact(_LAST_READ_MS) or now_ms())):
                self._begin_rereading()
        return self._store.offsets.all()

    def _begin_rereading(self) -> None:
        """A trade may have closed and left the topic without a trace. Only its absence can show that now."""
        log.warning("this database was last brought up to date long ago; reading %s again", self._topics.trades)
        self._store.offsets.forget(self._topics.trades)
        self._store.mirrored.mark_all_unconfirmed()
        self._store.put_fact(_REREADING, "yes")
        self._store.put_fact(_LAST_READ_MS, str(now_ms()))

    @property
    def is_rereading(self) -> bool:
        return bool(self._store.fact(_REREADING))

    def end_rereading(self) -> None:
        """Call it once `trades` has been read to its end: what it did not show has been pruned."""
        with self._store.transaction():
            for key in self._store.mirrored.unconfirmed():
                self._note_pruned(key)
            self._store.put_fact(MISSED_TRADES, "yes")
            self._store.put_fact(_REREADING, "")

    def apply(self, fetched: Mapping[tuple[str, int], Records]) -> None:
        topics = self._topics
        appliers = {
            topics.trades: self._put_trades,
            topics.sequences: self._put_sequences,
            topics.days: self._put_days,
            topics.unreadable: self._put_unreadable,
        }
        self.newest_put = None
        with self._store.transaction():
            for (topic, partition), records in fetched.items():
                appliers[topic](records)
                self._store.offsets.put(topic, partition, self._topic_ids[topic], records[-1].offset + 1)
            self._store.put_fact(_LAST_READ_MS, str(now_ms()))

    def _put_trades(self, records: Records) -> None:
        latest: dict[str, bytes] = {}
        for record in records:
            key = record.key.decode()
            if record.value is not None:
                latest[key] = record.value
                continue
            if key in latest:
                self._store.put_trades([self._folded(key, latest.pop(key))])
            self._note_pruned(key)
        self._store.put_trades([self._folded(key, value) for key, value in latest.items()])

    def _folded(self, key: str, value: bytes) -> Folded:
        trade = _read_trade(value)
        self.changed.add((trade.product, trade.firm))
        for entry in trade.messages:
            if isinstance(entry, Adopted | Opening) and entry not in self._store.trade(key).entries:
                self._thaw(trade.firm, entry.session)
        if isinstance(last := trade.messages[-1], Message) and last.put_at:
            self.newest_put = max(last.put_at, self.newest_put or last.put_at)
        stored = self._store.mirrored.unmirrored_trade(key)
        if stored and (only_stored := _missing_from(key, trade.messages, stored.entries)):
            joined = Trade(in_order(trade.messages + only_stored))
            return Folded(key, joined, joined.rows)
        return Folded(key, Trade(trade.messages), trade.rows, mirrored=True)

    def _note_pruned(self, key: str) -> None:
        """The sink keeps a trade that the processor lets go. If it is heard of again, the two parts are joined."""
        if self._store.mirrored.is_open_and_mirrored(key):
            log.error("%s closed and was pruned while this sink was away; its history is in the archive alone", key)
            self._store.delete_trades([key])
            self.changed.add(identity_of(key)[:2])
        held = self._store.mirrored.unmark(key)
        if not held and identity_of(key).product in FILE_NAMES:
            self._store.put_fact(MISSED_TRADES, "yes")

    def _put_sequences(self, records: Records) -> None:
        long_ago = _tombstones_may_be_gone(records[0].timestamp)
        for value in _latest_values(records):
            sequence = _read_sequence(value)
            if long_ago and sequence.ledger.retired:  # by now not even a tombstone may tell of its trades
                self._store.put_fact(MISSED_TRADES, "yes")
            if self._store.put_sequence(sequence):
                self._thaw(sequence.firm, sequence.session)
                self.changed.add((sequence.product, sequence.firm))

    def _put_days(self, records: Records) -> None:
        for day in map(_read_day, _latest_values(records)):
            closed = self._store.freezing.put_partition_closing(day.session, day.partition, day.indicator)
            everywhere = closed >= self._topics.partitions
            self._store.put_closing(day.session, GOOD_NIGHT if everywhere else NOT_AVAILABLE)
            if everywhere:
                self._store.freezing.add(day.session.isoformat())
                self.revisions += 1

    def _put_unreadable(self, records: Records) -> None:
        for value in (_read_unreadable(record.value) for record in records):
            source = f"{value.queue} ({value.topic}, partition {value.partition}, offset {value.offset})"
            self._store.put_unreadable(Unreadable(value.session, source, value.reason, value.bytes))

    def _thaw(self, firm: str, since: date) -> None:
        """Something of that session has come to light, so the firm's frozen copies from then on must be made again."""
        self.revisions += self._store.freezing.add_since(since, firm)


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
