"""Finds repeats among more texts than fit in memory."""

import sqlite3

from breakdesk.findings import Refused


class DuplicateFinder:
    """Remembers every transaction by a 64-bit hash, in a database that SQLite spills to a nameless scratch file."""

    def __init__(self) -> None:
        self._db = sqlite3.connect("")
        self._db.executescript(
            "PRAGMA journal_mode = OFF; PRAGMA cache_size = -8192; CREATE TABLE seen (hash INTEGER PRIMARY KEY, place)"
        )

    def first_place(self, text: str, place: int) -> int:
        """Returns the record or line number at which this text was first seen: `place`, if it is new."""
        try:
            if self._db.execute("INSERT OR IGNORE INTO seen VALUES (?, ?)", (hash(text), place)).rowcount:
                return place
            return int(self._db.execute("SELECT place FROM seen WHERE hash = ?", (hash(text),)).fetchone()[0])
        except sqlite3.OperationalError as error:
            raise Refused(f"no scratch file could be kept for finding duplicates: {error}") from None
