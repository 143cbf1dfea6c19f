"""The processor's local disk: a RocksDB database for each partition, and the table of trades that is kept in it.

All of it can be rebuilt from the changelogs, so nothing here waits for the disk.
"""

import os
import shutil
import tempfile
from collections.abc import Iterator, MutableMapping
from contextlib import contextmanager, suppress
from datetime import date
from itertools import islice
from pathlib import Path
from typing import Any

import msgspec
from rocksdict import BlockBasedOptions, Cache, DBCompactionStyle, DBCompressionType, Options, Rdict, WriteBatch

from breakdesk.book.payloads import encode
from breakdesk.book.trades import NO_TRADE, Trade
from breakdesk.exports.fencing import try_lock
from breakdesk.feeds.registry import AnyEntry

_FOLDER_PREFIX = "breakdesk-processor-"
_WRITE_BUFFER_BYTES = 4 << 20
_BLOCK_CACHE = Cache(8 << 20)
_MAX_OPEN_IN_MEMORY = 5_000
"""Of one partition's open trades, which take some 3 KB each. Those that changed longest ago are forgotten first."""
_TRADE = b"trade/"
_DAY_BYTES = 3
"""A stored trade is the session of its last entry in this many bytes, and then its entries as JSON."""

_decode_entries = msgspec.json.Decoder(tuple[AnyEntry, ...]).decode


class DiskError(OSError):
    """It is no `Refused`, which the book would take for an unreadable message."""

    def __init__(self, folder: Path, cause: Exception) -> None:
        super().__init__(f"{folder}: {cause}; make room, or delete this folder to have it rebuilt from Kafka")


def claim_folder(parent: Path) -> Path:
    """A folder that is this process's own until it ends: one that an ended processor has left, or else a new one."""
    parent.mkdir(parents=True, exist_ok=True)
    while True:
        for folder in sorted(parent.glob(f"{_FOLDER_PREFIX}*")):
            with suppress(FileNotFoundError):  # its processor has just deleted it
                if folder.lstat().st_uid == os.geteuid() and _lock_folder(folder):
                    return folder
        if _lock_folder(folder := Path(tempfile.mkdtemp(prefix=_FOLDER_PREFIX, dir=parent))):
            return folder


def _lock_folder(folder: Path) -> bool:
    descriptor = os.open(folder, os.O_RDONLY)
    if not (is_locked := try_lock(descriptor)):
        os.close(descriptor)
    return is_locked


class Disk:
    """Bytes by key. Writes wait in memory until `commit`, which stores all of them or none."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._pending = WriteBatch(raw_mode=True)
        with self.errors():
            self._database: Any = Rdict(str(folder), _options())

    def get(self, key: bytes) -> bytes | None:
        try:
            value: bytes | None = self._database.get(key)
        except Exception as error:
            raise DiskError(self.folder, error) from error
        return value

    def with_prefix(self, prefix: bytes) -> Iterator[tuple[bytes, bytes]]:
        """In the order of the keys, as they stood when the first was read."""
        with self.errors():
            cursor = self._database.iter()
            cursor.seek(prefix)
            while cursor.valid() and (key := cursor.key()).startswith(prefix):
                yield key, cursor.value()
                cursor.next()
            cursor.status()  # a cursor that meets a damaged block only stops

    def put(self, key: bytes, value: bytes) -> None:
        self._pending.put(key, value)

    def delete(self, key: bytes) -> None:
        self._pending.delete(key)

    def delete_prefix(self, prefix: bytes) -> None:
        self._pending.delete_range(prefix, prefix + b"\xff")

    def commit(self) -> None:
        pending, self._pending = self._pending, WriteBatch(raw_mode=True)
        with self.errors():
            self._database.write(pending)

    def close(self) -> None:
        with self.errors():
            self._database.close()

    def destroy(self) -> None:
        self.close()
        shutil.rmtree(self.folder)

    @contextmanager
    def errors(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:  # rocksdict raises no narrower type
            raise DiskError(self.folder, error) from error


def _options() -> Options:
    blocks = BlockBasedOptions()
    blocks.set_block_cache(_BLOCK_CACHE)
    blocks.set_block_size(16 << 10)
    blocks.set_bloom_filter(10, False)  # most look-ups are for a new trade, and this answers them without a read
    options = Options(raw_mode=True)
    options.set_block_based_table_factory(blocks)
    options.set_write_buffer_size(_WRITE_BUFFER_BYTES)
    options.set_compression_type(DBCompressionType.lz4())
    options.set_compaction_style(DBCompactionStyle.universal())  # it rewrites less than the default, which saves CPU
    options.set_keep_log_file_num(2)
    return options


def _day_bytes(day: date) -> bytes:
    return day.toordinal().to_bytes(_DAY_BYTES)


def _decoded(stored: bytes) -> Trade:
    return Trade(_decode_entries(stored[_DAY_BYTES:]))


class TradesOnDisk(MutableMapping[str, Trade]):
    """A book's table of trades. Every trade is on the disk, and the open ones stay in memory too."""

    def __init__(self, disk: Disk, count: int) -> None:
        self._disk, self._count = disk, count
        self._open: dict[str, Trade] = {}
        self._used: dict[str, Trade] = {}
        """Read or changed since the last `write`. The feeds rely on getting the same object each time."""
        self._changed: dict[str, Trade] = {}

    def __getitem__(self, key: str) -> Trade:
        """A trade with no entries, if the key is new."""
        trade = self._used.get(key)
        if trade is None:
            trade = self._open.get(key)
            if trade is None:
                stored = self._disk.get(_TRADE + key.encode())
                trade = _decoded(stored) if stored else NO_TRADE
            self._used[key] = trade
        return trade

    def __setitem__(self, key: str, trade: Trade) -> None:
        self._count += bool(trade.entries) - bool(self[key].entries)
        self._used[key] = self._changed[key] = trade

    def __delitem__(self, key: str) -> None:
        self[key] = NO_TRADE

    def __contains__(self, key: object) -> bool:
        return isinstance(key, str) and bool(self[key])

    def __iter__(self) -> Iterator[str]:
        return (key for key, _ in self.with_prefix(""))

    def __len__(self) -> int:
        return self._count

    def with_prefix(self, prefix: str, until: date = date.max) -> Iterator[tuple[str, Trade]]:
        """With `until`, it may leave out trades that have an entry of a later session, which saves decoding them."""
        last_day = _day_bytes(until)
        changed = {key: trade for key, trade in self._changed.items() if key.startswith(prefix)}
        for stored_key, stored in self._disk.with_prefix(_TRADE + prefix.encode()):
            if stored[:_DAY_BYTES] <= last_day and (key := stored_key.removeprefix(_TRADE).decode()) not in changed:
                yield key, _decoded(stored)
        yield from ((key, trade) for key, trade in changed.items() if trade)

    def write(self, keep_open_trades: bool) -> None:
        """Hands the changed trades to the disk, whose `commit` must come next, and forgets the closed ones."""
        disk, open_trades = self._disk, self._open
        for key, trade in self._changed.items():
            if trade.entries:
                disk.put(_TRADE + key.encode(), _day_bytes(trade.entries[-1].session) + encode(trade.entries))
            else:
                disk.delete(_TRADE + key.encode())
            open_trades.pop(key, None)
            if keep_open_trades:
                for row in trade.rows:
                    if row.is_open:
                        open_trades[key] = trade
        for key in list(islice(open_trades, max(0, len(open_trades) - _MAX_OPEN_IN_MEMORY))):
            del open_trades[key]
        self._used, self._changed = {}, {}
