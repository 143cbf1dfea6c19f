"""Finds repeats among more texts than fit in memory."""

import sqlite3
from collections.abc import Sequence

from breakdesk.findings import Refused


class DuplicateFinder:
    """Remembers every transaction by a 64-bit hash, in a database that SQLite spills to a nameless scratch file."""

    def __init__(self) -> None:
        self._db = sqlite3.connect("")
        self._db.executescript(
            "PRAGMA journal_mode = OFF; PRAGMA cache_size = -8192; CREATE TABLE seen (hash INTEGER PRIMARY KEY, place)"
        )

    def first_places(self, texts: Sequence[str], places: Sequence[int]) -> Sequence[int]:
        """For each text, the record or line number at which it was first seen: its own place, if it is new."""
        hashes = list(map(hash, texts))
        try:
            added = self._db.executemany("INSERT OR IGNORE INTO seen VALUES (?, ?)", zip(hashes, places, strict=True))
            if added.rowcount == len(hashes):
                return places
            return [self._db.execute("SELECT place FROM seen WHERE hash = ?", (key,)).fetchone()[0] for key in hashes]
        except sqlite3.OperationalError as error:
            raise Refused(f"no scratch file could be kept for finding duplicates: {error}") from None
