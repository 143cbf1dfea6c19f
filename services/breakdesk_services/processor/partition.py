"""One partition's share of the two tables, and how it comes back from their changelogs."""

from collections.abc import Iterable

import msgspec
from aiokafka import ConsumerRecord

from breakdesk.book.book import Book
from breakdesk.book.entries import Entry, Message, fingerprint
from breakdesk.book.sequences import Ledger, Sequence
from breakdesk_services.messaging.payloads import (
    FORMAT,
    DayValue,
    EntryValue,
    LedgerValue,
    Reader,
    WriteOffValue,
    encode,
    reader,
)

Pair = tuple[bytes | None, bytes | None]
"""A record's key and value."""

_read_entry = reader("trades-changelog", EntryValue)
_read_fact: Reader[DayValue | WriteOffValue | LedgerValue] = Reader(
    "sequences-changelog", msgspec.json.Decoder(DayValue | WriteOffValue | LedgerValue).decode
)


def entry_key(key: str, entry: Entry) -> bytes:
    """Each copy of a message that may stand has a key of its own, so no late write can undo a later one."""
    if isinstance(entry, Message):
        came = entry.as_it_arrived()
        return f"{fingerprint(key, came)}/{came.session}{'R' * came.resent}".encode()
    return fingerprint(key, entry).encode()


def entry_record(key: str, entry: Entry) -> Pair:
    return entry_key(key, entry), encode(EntryValue(FORMAT, key, entry))


class Partition:
    def __init__(self, number: int, shared_sequence: bool) -> None:
        self.number = number
        self.book = Book(shared_sequence=shared_sequence)
        self.published: dict[str, Sequence] = {}
        """The last value of each sequence that this owner published."""
        self.saved: dict[tuple[str, str, str], Ledger] = {}
        """The ledgers in the sequences changelog."""
        self.superseded: list[bytes] = []
        """Changelog keys of copies that no longer stand."""
        self.read_to: dict[str, int] = {}
        """For each changelog, the last offset recovered."""
        self._entries: dict[bytes, EntryValue] = {}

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
                case WriteOffValue(write_off=write_off):
                    self.book.write_off(write_off)
                case LedgerValue(ledger=ledger):
                    self.book.restore(ledger)
                    self.saved[ledger.product, ledger.firm, str(ledger.session)] = ledger

    def finish_recovery(self) -> None:
        entries, self._entries = self._entries, {}
        for name, value in entries.items():
            receipt = self.book.enter(value.key, value.entry)
            if receipt.replaced:
                self.superseded.append(entry_key(value.key, receipt.replaced))
            elif receipt.entry is not value.entry and entry_key(value.key, receipt.entry) != name:
                self.superseded.append(name)
        self.book.settle()
        self.published.clear()  # another owner may have published since
