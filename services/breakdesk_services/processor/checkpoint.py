"""The record on a partition's disk that says how much of the changelogs the rest of that disk stands for."""

import logging
import shutil
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple
from zlib import crc32

import msgspec

from breakdesk.book.payloads import encode
from breakdesk_services.processor.disk import Disk, DiskError

_KEY = b"checkpoint"
_LAYOUT = 1
"""Raise it when what is kept on the disk changes. A disk with another layout is rebuilt."""

log = logging.getLogger(__name__)


class LastRecord(NamedTuple):
    """Of a changelog. If Kafka no longer has this very record, the changelog is not the one that the disk followed."""

    offset: int
    checksum: int

    @classmethod
    def of(cls, offset: int, key: bytes | None, value: bytes | None) -> "LastRecord":
        return cls(offset, crc32(value or b"", crc32(key or b"")))


class Checkpoint(msgspec.Struct, frozen=True):
    shared_sequence: bool
    last_records: dict[str, LastRecord] = {}
    """By changelog."""
    trades: int = 0
    superseded: list[bytes] = []
    pruned_with: int | None = None
    """The `retention_days` of the last pruning, unless one is due."""

    def write(self, disk: Disk) -> None:
        disk.put(_KEY, encode((_LAYOUT, self)))


def delete_checkpoint(disk: Disk) -> None:
    """For a disk that is about to be changed in several steps. After a crash between them it is rebuilt."""
    disk.delete(_KEY)


def open_disk(folder: Path, is_current: Callable[[Checkpoint], bool]) -> tuple[Disk, Checkpoint] | None:
    """What an earlier run has left in the folder. If that cannot be relied on, it deletes the folder."""
    try:
        disk = Disk(folder)
        checkpoint = _parse(disk.get(_KEY))
    except DiskError as error:
        log.warning("%s cannot be read, and will be rebuilt from Kafka: %s", folder, error.__cause__)
        shutil.rmtree(folder)
        return None
    if checkpoint and is_current(checkpoint):
        return disk, checkpoint
    log.info("%s is unfinished or out of date, and will be rebuilt from Kafka", folder)
    disk.destroy()
    return None


def _parse(stored: bytes | None) -> Checkpoint | None:
    if not stored or not stored.startswith(b"[%d," % _LAYOUT):
        return None
    return msgspec.json.decode(stored, type=tuple[int, Checkpoint])[1]
