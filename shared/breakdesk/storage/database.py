"""Opens a SQLite file of ours, and brings it to this release's format."""

import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path

from breakdesk.findings import Refused
from breakdesk.storage.disk import describe_sqlite_error

_WAIT_SECONDS = 10


@contextmanager
def database(
    path: Path, application_id: int, migrations: Sequence[str], create: bool = True
) -> Iterator[sqlite3.Connection]:
    """A connection in autocommit mode. A fault of the file or the disk inside the block becomes a refusal."""
    if create:
        path.parent.mkdir(parents=True, exist_ok=True)
    elif not path.exists():
        raise Refused(f"{path}: there is no such database")
    with ExitStack() as stack:
        try:
            connection = sqlite3.connect(path, _WAIT_SECONDS, isolation_level=None, check_same_thread=False)
            stack.callback(connection.close)
            _migrate(path, connection, application_id, migrations, create)
            yield connection
        except (sqlite3.IntegrityError, sqlite3.ProgrammingError):
            raise  # our own mistakes
        except sqlite3.DatabaseError as error:
            if getattr(error, "sqlite_errorname", "").startswith("SQLITE_BUSY"):
                raise Refused(f"{path}: another program is writing to the database") from error
            raise Refused(describe_sqlite_error(path, error)) from error


@contextmanager
def transaction(connection: sqlite3.Connection, write: bool = True) -> Iterator[None]:
    """All or nothing. Without `write`, one unchanging view of the database."""
    connection.execute("BEGIN IMMEDIATE" if write else "BEGIN")
    with connection:
        yield


def _migrate(
    path: Path, connection: sqlite3.Connection, application_id: int, migrations: Sequence[str], create: bool
) -> None:
    def pragma(name: str) -> int:
        return int(connection.execute(f"PRAGMA {name}").fetchone()[0])

    with transaction(connection, write=False):
        new = not connection.execute("SELECT 1 FROM sqlite_schema").fetchone()
        if pragma("application_id") != application_id and not (new and create):
            raise Refused(f"{path}: this is not a breakdesk database of the kind wanted here")
        if (found := pragma("user_version")) > len(migrations):
            raise Refused(f"{path}: the database has format {found}, which needs a later release of breakdesk")
    if found < len(migrations):
        connection.execute("PRAGMA journal_mode = WAL")
        with transaction(connection):
            for migration in migrations[pragma("user_version") :]:  # read again: another program may have been first
                for statement in _statements(migration):
                    connection.execute(statement)
            connection.execute(f"PRAGMA application_id = {application_id}")
            connection.execute(f"PRAGMA user_version = {len(migrations)}")
    connection.execute("PRAGMA cache_size = -65536")


def _statements(script: str) -> Iterator[str]:
    """`executescript` would commit the open transaction first."""
    statement = ""
    for line in script.splitlines(keepends=True):
        statement += line
        if sqlite3.complete_statement(statement):
            yield statement
            statement = ""
