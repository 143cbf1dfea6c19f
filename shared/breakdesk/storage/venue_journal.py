"""The venue's journal: every input with its time. The engine is deterministic, so a replay restores its state.

It is a private file that one process locks, so it is always SQLite.
"""

import sqlite3
import zlib
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

from breakdesk.findings import Refused
from breakdesk.storage.disk import describe_sqlite_error

_APPLICATION_ID, _FORMAT = 0x42444B56, 1  # "BDKV"
_MAX_REDELIVERIES = 5000  # more than either MQ client holds unacknowledged
_SCHEMA = f"""
BEGIN;
CREATE TABLE entries (at TEXT NOT NULL, text TEXT, put_time_ms INTEGER NOT NULL, checksum INTEGER NOT NULL);
CREATE TABLE delivered (last_entry INTEGER NOT NULL);
INSERT INTO delivered VALUES (0);
PRAGMA application_id = {_APPLICATION_ID};
PRAGMA user_version = {_FORMAT};
COMMIT;
"""


class InputEntry(NamedTuple):
    at: datetime
    text: str | None
    """None if only the clock moved."""
    put_time_ms: int
    checksum: int
    """Of the answers that the engine sent, to detect a replay that would answer differently."""


def checksum(answers: Sequence[str]) -> int:
    return zlib.crc32("".join(answers).encode())


class InputJournal:
    def __init__(self, path: Path) -> None:
        self.path = path
        path.parent.mkdir(parents=True, exist_ok=True)
        with self._sqlite_errors():
            self._db = sqlite3.connect(path, timeout=2)
            self._db.execute("PRAGMA locking_mode = EXCLUSIVE")  # a second venue would give other answers
            self._db.execute("PRAGMA synchronous = FULL")
            self._db.executescript("BEGIN EXCLUSIVE; COMMIT;")
            if not self._value("SELECT count(*) FROM sqlite_schema"):
                self._db.executescript("PRAGMA journal_mode = WAL;" + _SCHEMA)
            if (self._value("PRAGMA application_id"), self._value("PRAGMA user_version")) != (_APPLICATION_ID, _FORMAT):
                raise Refused(f"{path}: not a venue's journal of format {_FORMAT}")

    def entries(self) -> Iterator[tuple[InputEntry, bool]]:
        """Each entry, and whether the broker is known to have its answers."""
        with self._sqlite_errors():
            delivered = self._value("SELECT last_entry FROM delivered")
            for number, at, *rest in self._db.execute("SELECT rowid, * FROM entries ORDER BY rowid"):
                yield InputEntry(datetime.fromisoformat(at), *rest), number <= delivered

    def latest_inputs(self) -> Counter[tuple[str, int]]:
        """Counts the latest inputs by text and put time. The broker may not have seen them acknowledged."""
        query = "SELECT text, put_time_ms FROM entries WHERE text NOT NULL ORDER BY rowid DESC LIMIT ?"
        with self._sqlite_errors():
            return Counter(self._db.execute(query, [_MAX_REDELIVERIES]))

    def append(self, entries: Sequence[InputEntry]) -> None:
        """They are on the disk when this returns."""
        with self._sqlite_errors(), self._db:
            self._db.executemany(
                "INSERT INTO entries VALUES (?, ?, ?, ?)", [(e.at.isoformat(), *e[1:]) for e in entries]
            )

    def mark_delivered(self) -> None:
        with self._sqlite_errors(), self._db:
            self._db.execute("UPDATE delivered SET last_entry = (SELECT coalesce(max(rowid), 0) FROM entries)")

    def close(self) -> None:
        self._db.close()

    def _value(self, query: str) -> int:
        return int(self._db.execute(query).fetchone()[0])

    @contextmanager
    def _sqlite_errors(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.Error as error:
            if error.sqlite_errorcode == sqlite3.SQLITE_BUSY:
                raise Refused(f"{self.path}: another venue is using this journal") from None
            raise Refused(describe_sqlite_error(self.path, error)) from None
