"""A connection to one schema, and its migration. `sqlite` and `postgres` hold all that differs between databases."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any, ClassVar

from sqlalchemy import (
    ClauseElement,
    Column,
    ColumnElement,
    Connection,
    CursorResult,
    Dialect,
    Executable,
    Table,
    true,
)

from breakdesk.findings import Refused
from breakdesk.storage.tables import Schema

MIGRATIONS = Path(__file__).with_name("migrations")
WAIT_SECONDS = 10
"""How long a writer waits for the one before it."""

KEYS_PER_STATEMENT = 2_000

Condition = ColumnElement[bool]


class Database(ABC):
    """Outside `transaction`, each statement commits by itself."""

    setup: ClassVar[dict[str, list[str]]]
    """For each schema, the statements that follow the creation of its tables."""

    def __init__(self, name: str, schema: Schema, connection: Connection) -> None:
        self.name, self.schema, self.connection = name, schema, connection
        self.driver: Any = connection.connection.driver_connection
        self._in_transaction = False
        self._upserts: dict[Table, Executable] = {}

    def execute(self, statement: Executable, values: Any = None) -> CursorResult[Any]:
        return self.connection.execute(statement, values)

    def rows(self, query: Executable, values: Any = None) -> Sequence[Any]:
        return self.execute(query, values).all()

    def column(self, query: Executable) -> list[Any]:
        return list(self.execute(query).scalars())

    def value(self, query: Executable) -> Any:
        """None if the query finds no row."""
        return self.execute(query).scalar()

    def execute_prepared(self, statement: ClauseElement, **values: object) -> Any:
        """Straight to the driver, for a statement that is built once and run for each trade. Returns the cursor."""
        text, constants = _compiled(statement, self.connection.dialect)
        return self.driver.execute(text, constants | values)

    def execute_prepared_many(self, statement: ClauseElement, rows: Sequence[dict[str, Any]]) -> None:
        """Likewise, once for each row. A row has a value for every parameter."""
        if rows:
            self.driver.cursor().executemany(_compiled(statement, self.connection.dialect)[0], rows)

    def upsert(self, table: Table, where: Condition | None = None) -> Any:
        """An INSERT that updates the row with the same primary key, if there is one and it meets `where`."""
        insert = self.insert(table)
        others = {column.name: insert.excluded[column.name] for column in table.c if not column.primary_key}
        return insert.on_conflict_do_update(index_elements=list(table.primary_key), set_=others, where=where)

    def put(self, table: Table, **values: object) -> None:
        """Inserts a whole row, or replaces the one with its primary key."""
        if table not in self._upserts:
            self._upserts[table] = self.upsert(table)
        self.execute(self._upserts[table], values)

    @contextmanager
    def transaction(self, write: bool = True, shared: bool = False) -> Iterator[None]:
        """All or nothing, and one writer to a schema at a time. Without `write`, one unchanging view.

        On PostgreSQL, `shared` writers run beside each other, though not beside any other writer. They must keep to
        different firms. Inside another transaction it is a part of that one.
        """
        if self._in_transaction:
            yield
            return
        self._in_transaction = True
        try:
            self._begin(write, shared)
            yield
            self.driver.commit()
        except BaseException:
            self.driver.rollback()
            raise
        finally:
            self._in_transaction = False

    def migrate(self, create: bool) -> None:
        """Creates the tables, or brings them to this release's format."""
        with self.transaction(write=False):
            if self.checked_format(create) == self.schema.format:
                return
        with self.transaction():
            found = self.checked_format(create)
            if found == self.schema.format:  # another program was first
                return
            if found:
                self._upgrade(found)
            else:
                self._create()
            self._write_format()

    def checked_format(self, create: bool) -> int:
        """Refuses a database of another kind, or of a later format."""
        found = self._read_format(create)
        if found > self.schema.format:
            raise Refused(f"{self.name}: the database has format {found}, which needs a later release of breakdesk")
        return found

    def _create(self) -> None:
        self.schema.metadata.create_all(self.connection, checkfirst=False)
        for statement in self.setup[self.schema.name]:
            self.driver.execute(statement)

    def _upgrade(self, found: int) -> None:
        """A revision's ID is the format that it leads to.

        The format stays where release 0.1.0 looks for it, and not in a table of Alembic's, so that every release
        refuses a format that it does not know.
        """
        from alembic.migration import MigrationContext
        from alembic.operations import Operations
        from alembic.script import ScriptDirectory

        scripts = ScriptDirectory(MIGRATIONS, version_locations=[MIGRATIONS / self.schema.name])
        steps = [script.module for script in scripts.iterate_revisions(str(self.schema.format), str(found))][::-1]
        with Operations.context(MigrationContext.configure(self.connection)):
            for step in steps:
                step.upgrade()
        for step in steps:
            if hasattr(step, "fill"):  # it calls today's repositories, so it has to wait for today's tables
                step.fill(self)

    @staticmethod
    @abstractmethod
    def insert(table: Table) -> Any:
        """An INSERT that has the `on_conflict` methods."""

    @abstractmethod
    def insert_many(self, table: Table, rows: Iterable[Sequence[Any]]) -> None:
        """By the driver's bulk call. Each row has a value for each column, in order."""

    @abstractmethod
    def delete_many(self, columns: Sequence[Column[Any]], rows: Sequence[Sequence[str]]) -> None:
        """Deletes the rows that have these values in these columns of text."""

    @abstractmethod
    def delete_returning(self, key: Column[Any], keys: Sequence[str], column: Column[Any]) -> list[tuple[str, Any]]:
        """Deletes the rows with these keys, at most `KEYS_PER_STATEMENT`. Returns the key and that column of each."""

    @abstractmethod
    def select_by_keys(self, key: Column[Any], keys: Sequence[str], column: Column[Any], where: str) -> list[Any]:
        """Likewise, without deleting, for those that meet the SQL `where`. Many times as fast as `among`."""

    @abstractmethod
    def stream(self, query: ClauseElement) -> Iterator[Any]:
        """The rows as tuples, for a result that may not fit in memory."""

    @abstractmethod
    def contains(self, text: ColumnElement[str], word: str) -> Condition:
        """Ignores the case of ASCII letters."""

    @abstractmethod
    def json_field(self, document: ColumnElement[str], name: str) -> ColumnElement[str]:
        """A field of a JSON object, as text. NULL if it is absent."""

    @staticmethod
    @abstractmethod
    def leading_number(text: ColumnElement[str]) -> ColumnElement[int]:
        """The digits with which the text begins, or 0."""

    @abstractmethod
    def _begin(self, write: bool, shared: bool) -> None: ...

    @abstractmethod
    def _read_format(self, create: bool) -> int:
        """0 if the tables are still to be created, which is refused without `create`."""

    @abstractmethod
    def _write_format(self) -> None: ...


class Repository:
    """The statements about one subject."""

    def __init__(self, database: Database) -> None:
        self.database = database


def among(column: Column[str], values: Iterable[str]) -> Iterator[Condition]:
    """Conditions that between them match these values, since one statement takes only so many."""
    listed = list(values)
    for start in range(0, len(listed), KEYS_PER_STATEMENT):
        yield column.in_(listed[start : start + KEYS_PER_STATEMENT])


def of_firms(table: Table, firms: Collection[str] | None) -> Condition:
    """None is every firm."""
    return true() if firms is None else table.c.firm.in_(list(firms))


@cache
def _compiled(statement: ClauseElement, dialect: Dialect) -> tuple[str, dict[str, Any]]:
    compiled = statement.compile(dialect=dialect)
    return str(compiled), dict(compiled.params or {})


def has_prefix(column: ColumnElement[str], prefix: str) -> Condition:
    """Written as a range, which an index can answer and in which no character is special, unlike in LIKE."""
    return (column >= prefix) & (column < f"{prefix}\U0010ffff")
