"""One partition's share of the two tables, and how it comes back from their changelogs."""

from collections.abc import Iterable
from datetime import date

import msgspec
from aiokafka import ConsumerRecord

from breakdesk.book.feed import FeedState
from breakdesk.book.keys import identity_of
from breakdesk.book.payloads import FORMAT, ValueReader, encode
from breakdesk.book.sequences import SessionNumbers
from breakdesk.book.trades import Entry, Trade
from breakdesk.feeds.registry import AnyFeedState, new_book
from breakdesk_services.kafka.payloads import DayValue, EntryValue, SequenceValue, TradeValue

KeyValue = tuple[bytes | None, bytes | None]
"""A Kafka record's key and value."""

_read_entry = ValueReader[EntryValue]("trades-changelog", EntryValue)
_read_state = ValueReader[DayValue | FeedState]("sequences-changelog", DayValue | AnyFeedState)


def entry_key(key: str, entry: Entry) -> bytes:
    """Each copy of a message has a key of its own, so that a late write of one copy cannot undo a better one."""
    return entry.copy_id(key).encode()


def entry_record(key: str, entry: Entry) -> KeyValue:
    return entry_key(key, entry), encode(EntryValue(FORMAT, key, entry))


def state_record(state: FeedState) -> KeyValue:
    return state.key().encode(), encode(state)


def trade_record(key: str, trade: Trade, version: int) -> KeyValue:
    return key.encode(), encode(TradeValue(FORMAT, version, *identity_of(key), list(trade.rows), trade.entries))


def day_record(session: date, indicator: str, partition: int) -> KeyValue:
    return f"{session}/{indicator}/{partition}".encode(), encode(DayValue(FORMAT, session, indicator, partition))


class Partition:
    def __init__(self, number: int, shared_sequence: bool) -> None:
        self.number = number
        self.book = new_book(shared_sequence=shared_sequence)
        self.published: dict[str, SessionNumbers] = {}
        """The last value of each sequence that this owner published."""
        self.superseded: list[bytes] = []
        """Changelog keys of copies that no longer stand."""
        self.ends: dict[str, int] = {}
        """For each changelog, the offset after the last record recovered or written."""
        self.passed_over: list[tuple[str, range]] = []
        """Offsets of a changelog that lay between two fetches of the recovery."""
        self.live = False
        """Whether recovery is over."""
        self.committed = self.published_to = 0
        """Offsets of `raw`. After a crash, what is published can be ahead of what is committed."""
        self._states: dict[bytes, FeedState] = {}
        self._entries: dict[bytes, EntryValue] = {}

    def note_recovered(self, topic: str, records: list[ConsumerRecord]) -> None:
        if offsets := range(self.ends.get(topic, 0), records[0].offset):
            self.passed_over.append((topic, offsets))
        self.ends[topic] = records[-1].offset + 1

    def recover_trades(self, records: Iterable[ConsumerRecord]) -> None:
        """Entries wait for `finish_recovery`: the feeds' states, from the other changelog, must be in first."""
        for record in records:
            if record.value is None:
                self._entries.pop(record.key, None)
            else:
                self._entries[record.key] = _read_entry(record.value)

    def recover_sequences(self, records: Iterable[ConsumerRecord]) -> None:
        for record in records:
            value = _read_state(record.value)
            if isinstance(value, DayValue):
                self.book.end_day(value.session, value.indicator)
            else:
                self._states[record.key] = value

    def finish_recovery(self, committed: int, published_to: int) -> None:
        self.live, self.committed, self.published_to = True, committed, published_to
        while self._states:
            self.book.restore_state(self._states.popitem()[1])
        entries, self._entries = self._entries, {}
        for name, value in entries.items():
            change = self.book.restore_entry(value.key, value.entry)
            if change.replaced:
                self.superseded.append(entry_key(value.key, change.replaced))
            elif change.entry is not value.entry and entry_key(value.key, change.entry) != name:
                self.superseded.append(name)
        self.book.finish()

    def to_publish(self, sequences: Iterable[SessionNumbers]) -> list[KeyValue]:
        """The records for those that differ from what this owner last published."""
        changed = {sequence.key: sequence for sequence in sequences if self.published.get(sequence.key) != sequence}
        self.published |= changed
        values = (SequenceValue(**msgspec.structs.asdict(sequence), format=FORMAT) for sequence in changed.values())
        return [(value.key.encode(), encode(value)) for value in values]
