"""Copies `raw` to the archive, a file a day. A crash at any point loses no record and repeats none."""

import fcntl
import logging
import os
import secrets
import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date
from pathlib import Path
from typing import Any

import msgspec

from breakdesk.book.feed import RawRecord
from breakdesk.exports.archive import SUFFIX, Archived, Seal, find_end, offsets_in, write_block
from breakdesk.exports.folder import ARCHIVE_FOLDER
from breakdesk.feeds.registry import FEEDS
from breakdesk.fixedwidth.output import replacing
from breakdesk_services.kafka.raw import raw_record, read_envelope
from breakdesk_services.runtime.settings import Settings
from breakdesk_services.sink import metrics
from breakdesk_services.sink.consumer import Feed

_POSITION_FILE = ".position"
_BLOCK_SECONDS = 1
_BLOCK_RECORDS = 10_000
_DRAIN_SECONDS = 10
_SIZES_KEPT = 10

log = logging.getLogger(__name__)


class Archiver:
    def __init__(self, settings: Settings, out: Path) -> None:
        self._feed = feed = Feed(settings, lambda topics: [topics.raw])
        self._archive = Archive(out / ARCHIVE_FOLDER, feed.topic_ids[feed.topics.raw])
        wanted = {one.kinds: one.side_files(out, feed.topic_ids[feed.topics.raw]) for one in FEEDS}
        self._side_files = {kind.encode(): files for kinds, files in wanted.items() if files for kind in kinds}
        feed.seek({(feed.topics.raw, number): at for number, at in self._archive.next_offsets.items()})
        self._held: list[Any] = []
        self._written = 0.0
        self.is_behind = False

    def tend(self) -> None:
        for records in self._feed.poll(50 if self.is_behind else 0).values():
            self._held += records
        if len(self._held) >= _BLOCK_RECORDS or time.monotonic() - self._written >= _BLOCK_SECONDS:
            self._write()
        lag = self._feed.lag()
        self.is_behind = lag > 0
        for files in self._side_files.values():
            files.flush()
        metrics.ARCHIVE_LAG.set(lag + len(self._held))

    def drain(self) -> None:
        """What there is no time for stays on the topic for the next run."""
        ends, deadline = self._feed.ends(), time.monotonic() + _DRAIN_SECONDS
        while not self._feed.has_reached(ends) and time.monotonic() < deadline:
            self.is_behind = True
            self.tend()
        self._write()
        for files in self._side_files.values():
            files.flush(everything=True)

    def _write(self) -> None:
        if self._held:
            self._write_side_files()  # first, since what is archived is not read again
            self._archive.add(self._held)
            self._held, self._written = [], time.monotonic()

    def _write_side_files(self) -> None:
        records = defaultdict[tuple[bytes, int], list[RawRecord]](list)
        for record in self._held:
            if (kind := dict(record.headers).get("kind")) in self._side_files:
                envelope = read_envelope(record.headers, record.timestamp)
                records[kind, record.partition].append(raw_record(record.key, record.value, envelope, record.offset))
        for (kind, partition), of_kind in records.items():
            self._side_files[kind].add(partition, of_kind)

    def close(self) -> None:
        self._feed.close()


class _Position(msgspec.Struct):
    """Only a hint of where to read on. Each file's last seal says what the file holds."""

    topic_id: str = ""
    next_offsets: dict[int, int] = {}
    sizes: dict[date, int] = {}
    """Of the files last written. No crash leaves one shorter."""


def _read_position(path: Path) -> _Position:
    try:
        return msgspec.json.decode(path.read_bytes(), type=_Position)
    except (FileNotFoundError, ValueError):
        return _Position()


def archived_topic_id(out: Path) -> str:
    """The id of the `raw` topic that was last archived in that output folder, if any was."""
    return _read_position(out / ARCHIVE_FOLDER / _POSITION_FILE).topic_id


class Archive:
    def __init__(self, folder: Path, topic_id: str) -> None:
        self._folder, self._topic_id, self._position_file = folder, topic_id, folder / _POSITION_FILE
        self._ends: dict[date, tuple[int, Seal]] = {}
        """The size and last seal of the files that this run has seen."""
        with locked(folder):
            for draft in folder.glob(f".{self._position_file.name}.*.part"):  # left by a sink that was killed
                draft.unlink()
        position = _read_position(self._position_file)
        self._sizes = position.sizes
        self.next_offsets = position.next_offsets if position.topic_id == topic_id else {}

    def add(self, records: list[Any]) -> None:
        """Takes Kafka's records, in order within each partition. They are on the disk before the position moves."""
        days, offsets = defaultdict[date, list[Archived]](list), dict(self.next_offsets)
        for record in records:
            expected = offsets.get(record.partition)
            if expected is not None and record.offset > expected + 1:  # one alone ends some producer's transaction
                lost = f"offsets {expected}-{record.offset - 1} of {record.topic}, partition {record.partition}"
                log.error("%s were gone before they could be archived", lost)
                metrics.ARCHIVE_FAULTS.labels("expired").inc()
            offsets[record.partition] = record.offset + 1
            days[read_envelope(record.headers, record.timestamp).session].append(_archived(record))
        with locked(self._folder) as folder:
            for session, archived in days.items():
                self._append(session, archived)
            os.fsync(folder)  # a new file's name must be as safe as its content
            with replacing(self._position_file) as file:
                file.write(msgspec.json.encode(_Position(self._topic_id, offsets, self._sizes)))
        self.next_offsets = offsets

    def _append(self, session: date, records: list[Archived]) -> None:
        path = self._folder / f"{session}{SUFFIX}"
        size, seal = self._ends.get(session, (0, Seal()))
        if size != (path.stat().st_size if path.exists() else 0):  # new to this run, or changed behind its back
            size, seal = _make_sound(path, self._sizes.get(session, 0))
        held = offsets_in(seal, self._topic_id)
        if new := [record for record in records if record.offset >= held.get(record.partition, 0)]:
            block, seal = write_block(session, new, seal, self._topic_id)
            try:
                with path.open("ab") as file:
                    size += file.write(block)
                    file.flush()
                    os.fsync(file.fileno())
            except OSError as error:
                error.filename = str(path)
                raise
            metrics.ARCHIVED.inc(len(new))
        self._ends[session] = size, seal
        self._sizes.pop(session, None)
        self._sizes = dict([*self._sizes.items(), (session, size)][-_SIZES_KEPT:])


def _make_sound(path: Path, least_size: int) -> tuple[int, Seal]:
    """Cuts off a block that a crash left half written. A file that is damaged otherwise is kept, under another name."""
    if not path.exists():
        return 0, Seal()
    with path.open("r+b") as file:
        size, seal, damaged = find_end(file)
        if not damaged and size >= least_size:
            file.truncate(size)
            return size, seal
    kept = path.rename(path.with_name(path.name.replace(SUFFIX, f".damaged-{secrets.token_hex(3)}{SUFFIX}")))
    log.error("%s fails its check after byte %d; it is kept as %s, and a new file is begun", path, size, kept.name)
    metrics.ARCHIVE_FAULTS.labels("damaged").inc()
    return 0, Seal()


@contextmanager
def locked(folder: Path) -> Iterator[int]:
    """Two sinks that were given one folder take turns."""
    folder.mkdir(parents=True, exist_ok=True)
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX)
        yield descriptor
    finally:
        os.close(descriptor)


def _archived(record: Any) -> Archived:
    headers = {name: value.decode("latin-1") for name, value in record.headers if value}
    key, value = (data if data is None else data.decode("latin-1") for data in (record.key, record.value))
    return Archived(record.partition, record.offset, record.timestamp, key, headers, value)
