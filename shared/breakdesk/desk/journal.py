"""What people have done at the desk: the audit trail, of which notes are a part, and who owns what."""

import json
import sqlite3
from collections.abc import Collection, Iterator
from contextlib import AbstractContextManager, contextmanager
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import msgspec

from breakdesk.desk.schema import APPLICATION_ID, MIGRATIONS
from breakdesk.storage.database import database, transaction

NOTED, REFUSED = "noted", "refused"
OF_FIRMS = "(?1 IS NULL OR firm IN (SELECT value FROM json_each(?1)))"
"""SQL that limits a query to some firms. Its argument comes from `firms_argument`."""


class AuditEntry(msgspec.Struct, frozen=True):
    """One line of the audit trail."""

    number: int
    at: datetime
    user: str
    what: str
    firm: str
    subject: str
    detail: str


def journal_path(book: Path) -> Path:
    return book.with_name(f"{book.name}.desk")


@contextmanager
def open_journal(book: Path) -> Iterator["Journal"]:
    path = journal_path(book)
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        path.touch(0o600)  # it holds password hashes
    with database(path, APPLICATION_ID, MIGRATIONS) as connection:
        yield Journal(connection)


def stamp(moment: datetime) -> str:
    """Text that sorts as the times do."""
    return moment.astimezone(UTC).isoformat(timespec="milliseconds")


def firm_of(subject: str) -> str:
    """Every ID begins with a product and a firm."""
    return subject.partition("/")[2].partition("/")[0]


def firms_argument(firms: Collection[str] | None) -> str | None:
    return None if firms is None else json.dumps(list(firms))


class Journal:
    def __init__(self, connection: sqlite3.Connection) -> None:
        self.sql = connection

    def transaction(self) -> AbstractContextManager[None]:
        return transaction(self.sql)

    def record(self, at: datetime, user: str, what: str, firm: str = "", subject: str = "", detail: str = "") -> None:
        self.sql.execute(
            "INSERT INTO audit VALUES (NULL, ?, ?, ?, ?, ?, ?)", (stamp(at), user, what, firm, subject, detail)
        )

    def revision(self) -> int:
        """Grows with everything that anyone does."""
        return int(self.sql.execute("SELECT coalesce(max(number), 0) FROM audit").fetchone()[0])

    def trail(self, firms: Collection[str] | None, before: int | None = None, limit: int = 100) -> list[AuditEntry]:
        """Newest first. What concerns no firm, such as a login, is for those who see every firm."""
        where = f"{OF_FIRMS} AND number < coalesce(?2, 1e18) ORDER BY number DESC LIMIT ?3"
        return self._deeds(where, firms_argument(firms), before, limit)

    def about(self, subject: str) -> list[AuditEntry]:
        """Oldest first: what was done to the subject, and to its parts, such as the rows of a trade."""
        where = "(subject = ?1 OR (subject > ?1 || '/' AND subject < ?1 || '0')) AND what != ?2 ORDER BY number"
        return self._deeds(where, subject, REFUSED)

    def newest(self, what: str, firms: Collection[str] | None, limit: int) -> list[AuditEntry]:
        """The latest such deeds, newest first."""
        return self._deeds(
            f"{OF_FIRMS} AND what = ?2 ORDER BY number DESC LIMIT ?3", firms_argument(firms), what, limit
        )

    def _deeds(self, where: str, *arguments: Any) -> list[AuditEntry]:
        found = self.sql.execute(f"SELECT * FROM audit WHERE {where}", arguments)
        return [AuditEntry(number, datetime.fromisoformat(at), *rest) for number, at, *rest in found]

    def latest(self, what: str) -> dict[str, str]:
        """The detail of the latest such deed, for each subject that has one."""
        return dict(
            self.sql.execute("SELECT subject, detail FROM audit WHERE what = ? ORDER BY subject, number", (what,))
        )

    def subjects_noted_with(self, words: str) -> set[str]:
        query = "SELECT subject FROM audit WHERE what = ? AND instr(lower(detail), lower(?))"
        return {subject for (subject,) in self.sql.execute(query, (NOTED, words))}

    def owners(self) -> dict[str, str]:
        return dict(self.sql.execute("SELECT subject, owner FROM owners"))

    def put_owner(self, subject: str, owner: str) -> None:
        self.sql.execute("DELETE FROM owners WHERE subject = ?", (subject,))
        if owner:
            self.sql.execute("INSERT INTO owners VALUES (?, ?)", (subject, owner))

    def defaults(self, firm: str) -> dict[str, str]:
        """What the firm's forms begin with."""
        return dict(self.sql.execute("SELECT name, value FROM defaults WHERE firm = ?", (firm,)))

    def put_defaults(self, firm: str, values: dict[str, str]) -> None:
        self.sql.executemany(
            "INSERT OR REPLACE INTO defaults VALUES (?, ?, ?)", ((firm, *one) for one in values.items())
        )
