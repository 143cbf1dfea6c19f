"""What shows only over many transactions: repeats, and a clock in the wrong zone. Both keep memory flat."""

import sqlite3
from collections import Counter
from datetime import time

from breakdesk.findings import Refused

_SESSION = range(9 * 60 + 30, 16 * 60 + 1)  # in minutes; the closing auction prints in the last
_DAY = 24 * 60
_ENOUGH_TIMES = 20
_ZONES = {-1: "Central", -2: "Mountain", -3: "Pacific", 4: "UTC", 5: "UTC or London", 6: "Central European"}


class Repeats:
    """Remembers every transaction by a 64-bit hash, in a database that SQLite spills to a nameless scratch file."""

    def __init__(self) -> None:
        self._db = sqlite3.connect("")
        self._db.executescript(
            "PRAGMA journal_mode = OFF; PRAGMA cache_size = -8192; CREATE TABLE seen (hash INTEGER PRIMARY KEY, place)"
        )

    def first_place(self, text: str, place: int) -> int:
        """Where this text was first seen, which is `place` if it is new."""
        try:
            if self._db.execute("INSERT OR IGNORE INTO seen VALUES (?, ?)", (hash(text), place)).rowcount:
                return place
            return int(self._db.execute("SELECT place FROM seen WHERE hash = ?", (hash(text),)).fetchone()[0])
        except sqlite3.OperationalError as error:
            raise Refused(f"no scratch file could be kept for finding duplicates: {error}") from None


class Clock:
    """Most trades fall in the regular session. If they do so only once the clock is moved, it is in another zone."""

    def __init__(self) -> None:
        self._minutes: Counter[int] = Counter()

    def add(self, at: time) -> None:
        self._minutes[at.hour * 60 + at.minute] += 1

    def doubt(self) -> str | None:
        total = self._minutes.total()
        if total < _ENOUGH_TIMES:
            return None
        as_written = self._in_session(0) / total
        hours = max(sorted(range(-12, 15), key=abs), key=self._in_session)
        moved = self._in_session(hours) / total
        if moved < 0.95 or moved - as_written < 0.1:
            return None
        zone = f", as {_ZONES[hours]} time is" if hours in _ZONES else ""
        return (
            f"{as_written:.0%} of the execution times fall in the regular session, but {moved:.0%} would "
            f"if their clock is {abs(hours)} h {'ahead of' if hours > 0 else 'behind'} Eastern{zone}"
        )

    def _in_session(self, hours_ahead: int) -> int:
        return sum(self._minutes[(minute + 60 * hours_ahead) % _DAY] for minute in _SESSION)
