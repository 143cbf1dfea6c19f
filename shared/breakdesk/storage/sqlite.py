"""What is particular to SQLite. Each schema is a file of its own."""

import sqlite3
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import lru_cache
from pathlib import Path
from typing import Any, ClassVar

from sqlalchemy import (
    ClauseElement,
    Column,
    ColumnElement,
    Engine,
    Integer,
    NullPool,
    Table,
    Text,
    cast,
    create_engine,
    func,
)
from sqlalchemy.dialects.sqlite import base, insert
from sqlalchemy.exc import DBAPIError

from breakdesk.findings import Refused
from breakdesk.storage.database import WAIT_SECONDS, Condition, Database
from breakdesk.storage.disk import describe_sqlite_error
from breakdesk.storage.location import NoSuchDatabase
from breakdesk.storage.sink_locks import has_running_sink
from breakdesk.storage.tables import Schema

_REFUSE = "BEGIN SELECT raise(ABORT, 'the audit trail only grows'); END"
_GUARD_AUDIT = [
    f"CREATE TRIGGER audit_is_never_changed BEFORE UPDATE ON audit {_REFUSE}",
    f"CREATE TRIGGER audit_is_never_cut BEFORE DELETE ON audit {_REFUSE}",
    # INSERT OR REPLACE fires neither of those.
    f"""CREATE TRIGGER audit_is_never_replaced BEFORE INSERT ON audit
        WHEN new.number IN (SELECT number FROM audit) {_REFUSE}""",
]


class Sqlite(Database):
    setup: ClassVar = {"book": [], "desk": _GUARD_AUDIT}

    @staticmethod
    def insert(table: Table) -> Any:
        return insert(table)

    def insert_many(self, table: Table, rows: Iterable[Sequence[Any]]) -> None:
        names = [f'"{column.name}"' for column in table.c if not column.system]
        self.driver.executemany(f"INSERT INTO {table.name} ({', '.join(names)}) VALUES ({_places(names)})", rows)

    def delete_many(self, columns: Sequence[Column[Any]], rows: Sequence[Sequence[str]]) -> None:
        has_values = " AND ".join(f"{column.name} = ?" for column in columns)
        self.driver.executemany(f"DELETE FROM {columns[0].table.name} WHERE {has_values}", rows)

    def delete_returning(self, key: Column[Any], keys: Sequence[str], column: Column[Any]) -> list[tuple[str, Any]]:
        delete = f"DELETE FROM {key.table.name} WHERE {key.name} IN ({_places(keys)})"
        return list(self.driver.execute(f"{delete} RETURNING {key.name}, {column.name}", keys))

    def select_by_keys(self, key: Column[Any], keys: Sequence[str], column: Column[Any], where: str) -> list[Any]:
        query = f"SELECT {key.name}, {column.name} FROM {key.table.name} WHERE {where} AND {key.name}"
        return list(self.driver.execute(f"{query} IN ({_places(keys)})", keys))

    def stream(self, query: ClauseElement) -> Iterator[Any]:
        compiled = query.compile(self.connection)
        cursor: Iterator[Any] = self.driver.execute(str(compiled), compiled.params)
        return cursor

    def contains(self, text: ColumnElement[str], word: str) -> Condition:
        return func.instr(func.lower(text), func.lower(word)) > 0  # LIKE would stop at a NUL

    def json_field(self, document: ColumnElement[str], name: str) -> ColumnElement[str]:
        return cast(func.json_extract(document, f"$.{name}"), Text)

    @staticmethod
    def leading_number(text: ColumnElement[str]) -> ColumnElement[int]:
        return cast(text, Integer)

    def migrate(self, create: bool) -> None:
        if create and not self._pragma("page_count"):
            self.driver.execute("PRAGMA page_size = 8192")  # trades of about 1 KB fill 4 KB pages badly
            self.driver.execute("PRAGMA journal_mode = WAL")  # readers and the writer then never wait for each other
        super().migrate(create)
        self.driver.execute("PRAGMA cache_size = -65536")

    def _upgrade(self, found: int) -> None:
        """Any command may get here. A sink of the earlier release would die of the migration, and never start again."""
        if has_running_sink(Path(self.name)):
            raise Refused(f"{self.name}: a sink of an earlier release is using this database; stop it first")
        super()._upgrade(found)

    def _begin(self, write: bool, shared: bool) -> None:
        self.driver.execute("BEGIN IMMEDIATE" if write else "BEGIN")

    def _read_format(self, create: bool) -> int:
        is_empty = not self.driver.execute("SELECT 1 FROM sqlite_schema").fetchone()
        if self._pragma("application_id") != self.schema.application_id and not (is_empty and create):
            raise Refused(f"{self.name}: this is not a breakdesk database of the kind wanted here")
        return self._pragma("user_version")

    def _write_format(self) -> None:
        self.driver.execute(f"PRAGMA application_id = {self.schema.application_id}")
        self.driver.execute(f"PRAGMA user_version = {self.schema.format}")

    def _pragma(self, name: str) -> int:
        return int(self.driver.execute(f"PRAGMA {name}").fetchone()[0])


@contextmanager
def open_sqlite(path: Path, schema: Schema, create: bool, migrate: bool = True) -> Iterator[Database]:
    """A fault of the file or the disk inside the block becomes a refusal."""
    if create:
        path.parent.mkdir(parents=True, exist_ok=True)
    elif not path.exists():
        raise NoSuchDatabase(f"{path}: there is no such database")
    with ExitStack() as stack:
        try:
            database = Sqlite(str(path), schema, stack.enter_context(_engine(path).connect()))
            if migrate:
                database.migrate(create)
            else:
                database.checked_format(create)
            yield database
        except (DBAPIError, sqlite3.DatabaseError) as error:
            cause = error.orig if isinstance(error, DBAPIError) else error
            is_our_mistake = isinstance(cause, sqlite3.IntegrityError | sqlite3.ProgrammingError)
            if is_our_mistake or not isinstance(cause, sqlite3.DatabaseError):
                raise
            if getattr(cause, "sqlite_errorname", "").startswith("SQLITE_BUSY"):
                raise Refused(f"{path}: another program is writing to the database") from error
            raise Refused(describe_sqlite_error(path, cause)) from error


def _places(values: Sequence[object]) -> str:
    return ",".join("?" * len(values))


class _CompilerWithHints(base.SQLiteCompiler):
    """Writes `INDEXED BY` hints, which SQLAlchemy drops. With no statistics, SQLite may choose a far slower index."""

    def get_from_hint_text(self, table: Any, text: str | None) -> str | None:
        return text


@lru_cache(maxsize=8)
def _engine(path: Path) -> Engine:
    """The engine is kept for its compiled statements. It keeps no connection, so a file that was replaced is seen."""
    engine = create_engine(
        "sqlite://",
        creator=lambda: sqlite3.connect(path, WAIT_SECONDS, isolation_level=None, check_same_thread=False),
        poolclass=NullPool,
        isolation_level="AUTOCOMMIT",
        paramstyle="named",
        hide_parameters=True,
    )
    engine.dialect.statement_compiler = _CompilerWithHints
    return engine
