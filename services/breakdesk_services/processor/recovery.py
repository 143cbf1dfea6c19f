"""Brings a partition's book back: from its disk as far as that goes, and then from the changelogs."""

import pickle
import tempfile
from collections.abc import Iterator

import msgspec
from aiokafka import ConsumerRecord

from breakdesk.book.events import Change
from breakdesk.book.feed import FeedState
from breakdesk.book.payloads import ValueReader
from breakdesk.book.sequences import GOOD_NIGHT, SequenceState
from breakdesk.feeds.ocs.feed import OcsFeed, SequenceStateValue
from breakdesk.feeds.registry import AnyFeedState
from breakdesk_services.kafka.payloads import DayValue, EntryValue
from breakdesk_services.kafka.topics import Topics
from breakdesk_services.processor.checkpoint import LastRecord, delete_checkpoint
from breakdesk_services.processor.partition import NUMBERS, RESTORED_TYPES, STATES, TO_RESTORE, Partition, entry_key
from breakdesk_services.runtime.service import RestartRequired

_MAX_ENTRIES_IN_MEMORY = 20_000
_NULLS = b"null/"
"""On the disk during a recovery: for a key of the trades changelog, the offset of its last null."""

_read_entry = ValueReader[EntryValue]("trades-changelog", EntryValue)
_read_state = ValueReader[DayValue | FeedState]("sequences-changelog", DayValue | AnyFeedState)


class Recovery:
    def __init__(self, partition: Partition, topics: Topics) -> None:
        self.partition, self._trades_changelog = partition, topics.trades_changelog
        self.skipped: list[tuple[str, range]] = []
        """Offsets of a changelog that lay between two fetches."""
        self.records_read = 0
        self._has_trades_on_disk = topics.trades_changelog in partition.last_records
        self._has_nulls = False
        self._states: dict[bytes, bytes] = {}
        # Entries wait in this file, since the feeds' states must be restored first, and a later null may undo one.
        self._fetches = tempfile.TemporaryFile(dir=partition.disk.folder.parent)  # noqa: SIM115

    def read(self, changelog: str, records: list[ConsumerRecord]) -> None:
        """Takes one fetch."""
        start = self.partition.end_of(changelog)
        if not (records := [record for record in records if record.offset >= start]):
            return
        if changelog == self._trades_changelog:
            self._read_entries(records, start)
        else:
            self._states |= {record.key: record.value for record in records}
        if offsets := range(start, records[0].offset):
            self.skipped.append((changelog, offsets))
        last = records[-1]
        self.partition.last_records[changelog] = LastRecord.of(last.offset, last.key, last.value)
        self.records_read += len(records)

    def _read_entries(self, records: list[ConsumerRecord], start: int) -> None:
        disk = self.partition.disk
        entries = [(record.offset, record.key, record.value) for record in records if record.value is not None]
        if self._has_trades_on_disk and len(entries) != records[-1].offset + 1 - start:
            # A null does not name its trade, and where compaction has been there may have been a null.
            delete_checkpoint(disk)
            disk.commit()
            raise RestartRequired(f"entries have left partition {self.partition.number} since its disk was written")
        if len(entries) < len(records):
            self._has_nulls = True
            for record in records:
                if record.value is None:
                    disk.put(_NULLS + record.key, b"%d" % record.offset)
            self.partition.free_memory()
        with disk.errors():
            pickle.dump(entries, self._fetches)

    def finish(self, retention_days: int) -> Iterator[None]:
        """Fills the book. It yields between steps, so that the caller can show that it is alive."""
        partition, book, disk = self.partition, self.partition.book, self.partition.disk
        self._restore_states(retention_days)
        for disk_key, _ in disk.with_prefix(TO_RESTORE):
            if not (trade := partition.trades[key := disk_key.removeprefix(TO_RESTORE).decode()]):
                disk.delete(disk_key)
            for entry in trade.entries:
                if type(entry) in RESTORED_TYPES:
                    book.restore_entry(key, entry)
        entries_in_memory = 0
        for entries in self._saved_fetches():
            for offset, changelog_key, value in entries:
                if not self._has_nulls or int(disk.get(_NULLS + changelog_key) or -1) < offset:
                    self._restore_entry(changelog_key, _read_entry(value))
            if (entries_in_memory := entries_in_memory + len(entries)) >= _MAX_ENTRIES_IN_MEMORY:
                partition.free_memory()
                entries_in_memory = 0
            yield
        for change in book.finish():
            self._note(change)
        if self._has_nulls:
            disk.delete_prefix(_NULLS)
        partition.keep_numbers(book.sequences())
        partition.save(keep_open_trades=False)  # finding the open ones would mean computing every trade's rows

    def _restore_states(self, retention_days: int) -> None:
        partition, book, disk = self.partition, self.partition.book, self.partition.disk
        for key, value in disk.with_prefix(NUMBERS):
            if key.removeprefix(NUMBERS) not in self._states:
                # Not through `restore_state`, after which the feed would take these for saved in the changelog.
                numbers = msgspec.json.decode(value, type=SequenceState)
                book.feed(OcsFeed).numbering(numbers.product, numbers.firm).restore(numbers)
        on_disk = {key.removeprefix(STATES): value for key, value in disk.with_prefix(STATES)}
        for key, value in (on_disk | self._states).items():
            state = _read_state(value)
            if not isinstance(state, DayValue):
                book.restore_state(state)
            elif key in self._states or partition.pruned_with != retention_days:
                book.end_day(state.session, state.indicator)
                partition.note_day_end(state.session, state.indicator)
            elif book.closings.get(state.session) != GOOD_NIGHT:
                book.closings[state.session] = state.indicator  # `end_day` would have every trade read for pruning
            if key in self._states and not isinstance(state, SequenceStateValue):
                partition.keep_states([(key, value)])

    def _saved_fetches(self) -> Iterator[list[tuple[int, bytes, bytes]]]:
        with self._fetches as file:
            end = file.tell()
            file.seek(0)
            while file.tell() < end:
                yield pickle.load(file)

    def _restore_entry(self, changelog_key: bytes, value: EntryValue) -> None:
        change = self.partition.book.restore_entry(value.key, value.entry)
        self._note(change)
        if change.replaced:
            self.partition.superseded.append(entry_key(value.key, change.replaced))
        elif change.entry is not value.entry and entry_key(value.key, change.entry) != changelog_key:
            self.partition.superseded.append(changelog_key)

    def _note(self, change: Change) -> None:
        if type(change.entry) in RESTORED_TYPES:
            self.partition.restore_at_start(change.key)
