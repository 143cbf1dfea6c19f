"""One partition's share of the two tables: its book, what is saved of it on the disk, and the records that it makes."""

from collections.abc import Iterable, Iterator
from datetime import date
from itertools import islice

import msgspec

from breakdesk.book.feed import Feed, FeedState, Pruned
from breakdesk.book.keys import Identity
from breakdesk.book.payloads import FORMAT, encode
from breakdesk.book.sequences import GOOD_NIGHT, SessionNumbers
from breakdesk.book.trades import Entry, Trade, TradesInMemory, TradeTable
from breakdesk.calendars import add_business_days
from breakdesk.feeds.ocs.entries import Message
from breakdesk.feeds.ocs.feed import OcsFeed
from breakdesk.feeds.registry import FEEDS, new_book
from breakdesk_services.kafka.payloads import DayValue, SequenceValue, TradeValue
from breakdesk_services.processor.checkpoint import Checkpoint, delete_checkpoint
from breakdesk_services.processor.disk import Disk, TradesOnDisk

KeyValue = tuple[bytes | None, bytes | None]
"""A Kafka record's key and value."""

# Prefixes of the keys on the disk.
STATES = b"state/"
NUMBERS = b"numbers/"
TO_RESTORE = b"restore/"

RESTORED_TYPES = {
    entry_type for feed in FEEDS if feed.restore_entry is not Feed.restore_entry for entry_type in feed.entry_types
} - {Message}
"""Entries that their feed must see again at each start. For OCS's messages the saved sequence numbers are enough."""

_OCS_PREFIXES = tuple(f"{row_type.product}/" for row_type in OcsFeed.row_types)
_TRADES_A_PAGE = 4_000


def entry_key(key: str, entry: Entry) -> bytes:
    """Each copy of a message has a key of its own, so that a late write of one copy cannot undo a better one."""
    return entry.copy_id(key).encode()


def state_record(state: FeedState) -> tuple[bytes, bytes]:
    return state.key().encode(), encode(state)


def trade_record(key: str, trade: Trade, version: int, identity: Identity) -> KeyValue:
    return key.encode(), encode(TradeValue(FORMAT, version, *identity, list(trade.rows), trade.entries))


def day_record(session: date, indicator: str, partition: int) -> tuple[bytes, bytes]:
    return f"{session}/{indicator}/{partition}".encode(), encode(DayValue(FORMAT, session, indicator, partition))


def pages(trades: Iterator[tuple[str, Trade]]) -> Iterator[TradesInMemory]:
    while page := TradesInMemory(islice(trades, _TRADES_A_PAGE)):
        yield page


class Partition:
    def __init__(self, raw_topic: str, number: int, disk: Disk, checkpoint: Checkpoint) -> None:
        self.raw_topic, self.number, self.disk = raw_topic, number, disk
        self.trades = TradesOnDisk(disk, checkpoint.trades)
        self.book = new_book(shared_sequence=checkpoint.shared_sequence, trades=self.trades)
        self.published: dict[str, SessionNumbers] = {}
        """The last value of each sequence that this owner published."""
        self.superseded = list(checkpoint.superseded)
        """Changelog keys of copies that a better copy has replaced. Each is yet to get its null."""
        self.last_records = dict(checkpoint.last_records)
        """For each changelog, the last record that was recovered or written."""
        self.pruned_with = checkpoint.pruned_with
        self._unpruned_good_night: date | None = None
        self.committed = self.published_to = 0
        """Offsets of `raw`. After a crash, what is published can be ahead of what is committed."""

    def end_of(self, changelog: str) -> int:
        """The offset after the last record that was recovered or written."""
        return last.offset + 1 if (last := self.last_records.get(changelog)) else 0

    def to_publish(self, sequences: Iterable[SessionNumbers]) -> list[KeyValue]:
        """The records for those that differ from what this owner last published."""
        changed = {sequence.key: sequence for sequence in sequences if self.published.get(sequence.key) != sequence}
        self.published |= changed
        self.keep_numbers(changed.values())
        values = (SequenceValue(**msgspec.structs.asdict(sequence), format=FORMAT) for sequence in changed.values())
        return [(value.key.encode(), encode(value)) for value in values]

    def keep_numbers(self, sequences: Iterable[SessionNumbers]) -> None:
        for sequence in sequences:
            self.disk.put(NUMBERS + sequence.key.encode(), encode(sequence.state))

    def keep_states(self, records: Iterable[tuple[bytes, bytes]]) -> None:
        """Takes records of the sequences changelog."""
        for key, value in records:
            self.disk.put(STATES + key, value)

    def restore_at_start(self, key: str) -> None:
        """For a trade that has an entry of RESTORED_TYPES."""
        self.disk.put(TO_RESTORE + key.encode(), b"")

    def save(self, keep_open_trades: bool = True) -> None:
        """Call it only when the changelogs hold all that the book does. The next start goes on from here."""
        self.trades.write(keep_open_trades)
        pruned_with = None if self.book.is_due_for_pruning() else self.pruned_with
        state = self.last_records, len(self.trades), self.superseded, pruned_with
        Checkpoint(self.book.shared_sequence, *state).write(self.disk)
        self.disk.commit()

    def free_memory(self) -> None:
        """Moves trades to the disk in the middle of a long job. The disk cannot be used again until `save`."""
        self.trades.write(keep_open_trades=False)
        delete_checkpoint(self.disk)
        self.disk.commit()

    def prune(self, retention_days: int) -> Iterator[Pruned]:
        """Prunes the book in steps, of which the first gives the feeds' states.

        The book returns all that it prunes at once, and a day of OCS's trades may not fit in memory. So it first gets
        the other feeds' trades, and then OCS's a page at a time.
        """
        book, self.pruned_with = self.book, retention_days
        good_night, self._unpruned_good_night = self._unpruned_good_night, None
        yield self._prune_among(_WithoutOcs(self.trades), retention_days)
        if good_night:
            until = add_business_days(good_night, -retention_days)
            for page in pages(old for prefix in _OCS_PREFIXES for old in self.trades.with_prefix(prefix, until)):
                book.end_day(good_night, GOOD_NIGHT)
                yield self._prune_among(page, retention_days)

    def note_day_end(self, session: date, indicator: str) -> None:
        if indicator == GOOD_NIGHT:
            self._unpruned_good_night = session

    def _prune_among(self, trades: TradeTable, retention_days: int) -> Pruned:
        self.book.trades = trades
        pruned = self.book.prune(retention_days)
        self.book.trades = self.trades
        for key in pruned.trades:
            del self.trades[key]
        return pruned


class _WithoutOcs(TradesInMemory):
    """A view of the table for pruning, which only lists and deletes."""

    def __init__(self, trades: TradesOnDisk) -> None:
        self._trades = trades

    def with_prefix(self, prefix: str) -> Iterable[tuple[str, Trade]]:
        return () if prefix.startswith(_OCS_PREFIXES) else self._trades.with_prefix(prefix)

    def __delitem__(self, key: str) -> None:
        del self._trades[key]
