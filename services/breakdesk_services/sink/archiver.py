"""Copies `raw` to the archive, a file a day. A crash at any point loses no record and repeats none."""

import logging
import os
import secrets
import shutil
import time
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import date
from itertools import count
from pathlib import Path
from typing import IO, Any

import msgspec

from breakdesk.book.feed import RawRecord
from breakdesk.exports.archive import SUFFIX, ArchivedRecord, BlockTrailer, find_end, offsets_in, write_block
from breakdesk.exports.fencing import check_not_fenced, try_lock
from breakdesk.exports.folder import ARCHIVE_FOLDER
from breakdesk.feeds.registry import FEEDS
from breakdesk.fixedwidth.output import replacing
from breakdesk_services.kafka.raw import raw_record, read_envelope
from breakdesk_services.runtime.settings import Settings
from breakdesk_services.sink import metrics
from breakdesk_services.sink.consumer import TopicReader

_POSITION_FILE = ".position"
_BLOCK_SECONDS = 1
_BLOCK_RECORDS = 10_000
_DRAIN_SECONDS = 10
_SIZES_KEPT = 10
_LOCK_TRIES, _LOCK_RETRY_SECONDS = 100, 0.05

log = logging.getLogger(__name__)


class Archiver:
    def __init__(self, settings: Settings, out: Path, drafts: Path | None) -> None:
        self._reader, self._drafts = TopicReader(settings, lambda topics: [topics.raw]), drafts
        topics, topic_id = self._reader.topics, self._reader.topic_ids[self._reader.topics.raw]
        self._archive = Archive(out / ARCHIVE_FOLDER, topic_id, drafts)
        by_kinds = {feed.kinds: feed.side_files(out, topic_id) for feed in FEEDS}
        self._side_files = {kind.encode(): files for kinds, files in by_kinds.items() if files for kind in kinds}
        offsets = {(topics.raw, number): offset for number, offset in self._archive.next_offsets.items()}
        self._reader.assign(range(topics.partitions), offsets)
        self._held = defaultdict[int, list[Any]](list)
        """By partition, the records that have been read and not yet written."""
        self._written = 0.0
        self.is_behind = False

    def poll(self) -> None:
        for (_, partition), records in self._reader.poll(50 if self.is_behind else 0).items():
            self._held[partition] += records
        check_not_fenced(self._drafts)
        if self._count_held() >= _BLOCK_RECORDS or time.monotonic() - self._written >= _BLOCK_SECONDS:
            self._write()
        lag = self._reader.lag()
        self.is_behind = lag > 0
        for files in self._side_files.values():
            files.flush()
        metrics.ARCHIVE_LAG.set(lag + self._count_held())

    def drain(self) -> None:
        """Before a stop, archives what it can in ten seconds. The rest stays on the topic for the next run."""
        ends, deadline = self._reader.ends(), time.monotonic() + _DRAIN_SECONDS
        while not self._reader.has_reached(ends) and time.monotonic() < deadline:
            self.is_behind = True
            self.poll()
        self._write()
        for files in self._side_files.values():
            files.flush(everything=True)

    def _count_held(self) -> int:
        return sum(map(len, self._held.values()))

    def _write(self) -> None:
        if self._held:
            self._write_side_files()  # first, since what is archived is not read again
            self._archive.add(self._held)
            self._held.clear()
            self._written = time.monotonic()

    def _write_side_files(self) -> None:
        for partition, records in self._held.items():
            by_kind = defaultdict[bytes, list[RawRecord]](list)
            for record in records:
                if (kind := dict(record.headers).get("kind")) in self._side_files:
                    envelope = read_envelope(record.headers, record.timestamp)
                    by_kind[kind].append(raw_record(record.key, record.value, envelope, record.offset))
            for kind, of_kind in by_kind.items():
                self._side_files[kind].add(partition, of_kind)

    def close(self) -> None:
        self._reader.close()


class _Position(msgspec.Struct):
    """Only a hint of where to read on. Each file's last trailer says what the file holds."""

    topic_id: str = ""
    next_offsets: dict[int, int] = {}
    sizes: dict[date, int] = {}
    """Of the files last written. No crash leaves one shorter, so a shorter one has been damaged."""


def _read_position(path: Path) -> _Position:
    try:
        return msgspec.json.decode(path.read_bytes(), type=_Position)
    except (FileNotFoundError, ValueError):
        return _Position()


def archived_topic_id(out: Path) -> str:
    """The id of the `raw` topic that was last archived in that output folder, if any was."""
    return _read_position(out / ARCHIVE_FOLDER / _POSITION_FILE).topic_id


class Archive:
    def __init__(self, folder: Path, topic_id: str, drafts: Path | None = None) -> None:
        self._folder, self._topic_id, self._drafts = folder, topic_id, drafts
        self._position_file = folder / _POSITION_FILE
        self._ends: dict[date, tuple[int, BlockTrailer]] = {}
        """The size and last trailer of the files that this run has seen."""
        folder.mkdir(parents=True, exist_ok=True)
        for draft in folder.glob(f".{_POSITION_FILE}.*.part"):  # left by a sink that was killed
            draft.unlink(missing_ok=True)
        position = _read_position(self._position_file)
        self._sizes = position.sizes
        self.next_offsets = position.next_offsets if position.topic_id == topic_id else {}

    def add(self, by_partition: Mapping[int, Sequence[Any]]) -> None:
        """Takes Kafka's records, in order. They are on the disk before the position moves."""
        days, offsets = defaultdict[date, list[ArchivedRecord]](list), dict(self.next_offsets)
        for partition, records in by_partition.items():
            for record in records:
                offset, headers, timestamp = record.offset, record.headers, record.timestamp
                if offset > (expected := offsets.get(partition, offset)) + 1:  # a step of one is a transaction's end
                    lost = f"offsets {expected}-{offset - 1} of raw, partition {partition}"
                    log.error("%s were gone before they could be archived", lost)
                    metrics.ARCHIVE_FAULTS.labels("expired").inc()
                offsets[partition] = offset + 1
                texts = {name: value.decode("latin-1") for name, value in headers if value}
                line = ArchivedRecord(partition, offset, timestamp, _as_text(record.key), texts, _as_text(record.value))
                days[read_envelope(headers, timestamp).session].append(line)
        for session, archived in days.items():
            self._append(session, archived)
        _sync_folder(self._folder)  # a new file's name must be as safe as its content
        with replacing(self._position_file, self._drafts) as file:
            file.write(msgspec.json.encode(_Position(self._topic_id, offsets, self._sizes)))
        self.next_offsets = offsets

    def _append(self, session: date, records: list[ArchivedRecord]) -> None:
        path = self._folder / f"{session}{SUFFIX}"
        with self._locked(path) as file:
            size, trailer = self._ends.get(session, (0, BlockTrailer()))
            if size != os.fstat(file.fileno()).st_size:  # new to this run, or another sink has added to it
                file.seek(0)
                size, trailer, is_damaged = find_end(file)
                is_new = not file.tell()
                if is_damaged or (not is_new and size < self._sizes.get(session, 0)):
                    self._keep_damaged(path, session, size)
                    self._append(session, records)
                    return
                file.truncate(size)  # cuts off a block that a crash left half written
            held = offsets_in(trailer, self._topic_id)
            if new := [record for record in records if record.offset >= held.get(record.partition, 0)]:
                block, trailer = write_block(session, new, trailer, self._topic_id)
                size += file.write(block)
                file.flush()
                os.fsync(file.fileno())
                metrics.ARCHIVED.inc(len(new))
        self._ends[session] = size, trailer
        self._sizes.pop(session, None)
        self._sizes = dict([*self._sizes.items(), (session, size)][-_SIZES_KEPT:])

    @contextmanager
    def _locked(self, path: Path) -> Iterator[IO[bytes]]:
        """A day's file, open for reading and appending, which no other sink changes meanwhile.

        A sink that keeps the lock for seconds has frozen in the middle of a write, and may wake at any time. The file
        is then replaced by a copy, so that the rest of that write goes to a file that no longer has a name.
        """
        try:
            for tries in count(1):
                with path.open("a+b") as file:
                    if try_lock(file) and os.path.samestat(os.fstat(file.fileno()), path.stat()):
                        check_not_fenced(self._drafts)
                        yield file
                        return
                    if tries % _LOCK_TRIES == 0:
                        log.warning("another sink has stalled while writing %s; going on with a copy of it", path)
                        file.seek(0)
                        with replacing(path, self._drafts) as copy:
                            shutil.copyfileobj(file, copy)
                time.sleep(_LOCK_RETRY_SECONDS)
        except OSError as error:
            error.filename = error.filename or str(path)
            raise

    def _keep_damaged(self, path: Path, session: date, valid_bytes: int) -> None:
        kept = path.rename(path.with_name(f"{session}.damaged-{secrets.token_hex(3)}{SUFFIX}"))
        problem = f"{path} fails its check after byte {valid_bytes}"
        log.error("%s; it is kept as %s, and a new file is begun", problem, kept.name)
        metrics.ARCHIVE_FAULTS.labels("damaged").inc()
        self._ends.pop(session, None)


def _sync_folder(folder: Path) -> None:
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def _as_text(data: bytes | None) -> str | None:
    return None if data is None else data.decode("latin-1")
