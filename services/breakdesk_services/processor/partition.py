"""One partition's share of the two tables, and how it comes back from their changelogs."""

from collections.abc import Iterable
from datetime import date
from functools import lru_cache

import msgspec
from aiokafka import ConsumerRecord

from breakdesk.book.book import Book
from breakdesk.book.entries import Entry, Message, fingerprint
from breakdesk.book.sequences import Sequence, SequenceState
from breakdesk.feeds.ocs.status import GOOD_NIGHT
from breakdesk_services.kafka.payloads import (
    FORMAT,
    DayValue,
    EntryValue,
    LedgerValue,
    Reader,
    SequenceValue,
    WriteOffValue,
    encode,
    reader,
)
from breakdesk_services.processor.gsd import FileValue, GsdFeed

Pair = tuple[bytes | None, bytes | None]
"""A record's key and value."""

_written = lru_cache(date.isoformat)
_read_entry = reader("trades-changelog", EntryValue)
_Fact = DayValue | WriteOffValue | LedgerValue | FileValue
_read_fact: Reader[_Fact] = Reader("sequences-changelog", msgspec.json.Decoder(_Fact).decode)


def entry_key(key: str, entry: Entry) -> bytes:
    """Each copy of a message that may stand has a key of its own, so no late write can undo a later one."""
    if isinstance(entry, Message):
        session = entry.arrived[0] if entry.arrived else entry.session
        return f"{fingerprint(key, entry)}/{_written(session)}{'R' * entry.resent}".encode()
    return fingerprint(key, entry).encode()


def entry_record(key: str, entry: Entry) -> Pair:
    return entry_key(key, entry), encode(EntryValue(FORMAT, key, entry))


def day_record(session: date, indicator: str, partition: int) -> Pair:
    return f"{session}/{indicator}/{partition}".encode(), encode(DayValue(FORMAT, session, indicator, partition))


def ledger_key(ledger: SequenceState) -> bytes:
    return f"{ledger.product}/{ledger.firm}/{ledger.session}".encode()


class Partition:
    def __init__(self, number: int, shared_sequence: bool) -> None:
        self.number = number
        self.book = Book(shared_sequence=shared_sequence)
        self.gsd = GsdFeed(self.book)
        self.published: dict[str, Sequence] = {}
        """The last value of each sequence that this owner published."""
        self.saved: dict[bytes, SequenceState] = {}
        """The ledgers in the sequences changelog."""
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
        self.good_night: date | None = None
        """The last one, until the pruning that it calls for is done."""
        self._ledgers: dict[bytes, SequenceState] = {}
        self._entries: dict[bytes, EntryValue] = {}

    def note_recovered(self, topic: str, records: list[ConsumerRecord]) -> None:
        if offsets := range(self.ends.get(topic, 0), records[0].offset):
            self.passed_over.append((topic, offsets))
        self.ends[topic] = records[-1].offset + 1

    def recover_trades(self, records: Iterable[ConsumerRecord]) -> None:
        """Entries wait for `finish_recovery`: the ledgers, from the other changelog, must be in first."""
        for record in records:
            if record.value is None:
                self._entries.pop(record.key, None)
            else:
                self._entries[record.key] = _read_entry(record.value)

    def recover_sequences(self, records: Iterable[ConsumerRecord]) -> None:
        for record in records:
            match _read_fact(record.value):
                case DayValue(session=session, indicator=indicator):
                    self.book.close(session, indicator)
                    self.good_night = session if indicator == GOOD_NIGHT else self.good_night
                case WriteOffValue(write_off=write_off):
                    self.book.write_off(write_off)
                case LedgerValue(ledger=ledger):
                    self._ledgers[record.key] = ledger
                case FileValue() as file:
                    self.gsd.note(file)

    def finish_recovery(self, committed: int, published_to: int) -> None:
        self.live, self.committed, self.published_to = True, committed, published_to
        while self._ledgers:
            self.book.restore(ledger := self._ledgers.popitem()[1])
            self.saved[ledger_key(ledger)] = ledger
        entries, self._entries = self._entries, {}
        for name, value in entries.items():
            receipt = self.book.enter(value.key, value.entry)
            if receipt.replaced:
                self.superseded.append(entry_key(value.key, receipt.replaced))
            elif receipt.entry is not value.entry and entry_key(value.key, receipt.entry) != name:
                self.superseded.append(name)
        self.book.settle()

    def to_publish(self, sequences: Iterable[Sequence]) -> list[Pair]:
        """The records for those that differ from what this owner last published."""
        changed = {sequence.key: sequence for sequence in sequences if self.published.get(sequence.key) != sequence}
        self.published |= changed
        values = (SequenceValue(**msgspec.structs.asdict(sequence), format=FORMAT) for sequence in changed.values())
        return [(value.key.encode(), encode(value)) for value in values]
