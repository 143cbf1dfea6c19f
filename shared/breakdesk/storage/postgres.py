"""What is particular to PostgreSQL. The tables lie in the schemas `breakdesk_book` and `breakdesk_desk`."""

import atexit
import secrets
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import cache
from typing import Any, ClassVar

import psycopg
from psycopg import pq
from psycopg.abc import Buffer
from psycopg.adapt import Dumper, Loader
from psycopg.conninfo import conninfo_to_dict, make_conninfo
from sqlalchemy import JSON, BigInteger, ClauseElement, Column, ColumnElement, Engine, Table, cast, create_engine, func
from sqlalchemy.dialects.postgresql import insert
from sqlalchemy.exc import DBAPIError, PendingRollbackError

from breakdesk.findings import Refused
from breakdesk.storage.database import WAIT_SECONDS, Condition, Database
from breakdesk.storage.location import BAD_URL, DatabaseUnavailableError, NoSuchDatabase, PostgresUrl
from breakdesk.storage.tables import Schema

_NUL = "\uffff"
"""PostgreSQL's text cannot hold NUL, which a mainframe's can. This noncharacter is stored in its place."""
_KEEPALIVE = {"keepalives_idle": 10, "keepalives_interval": 5, "keepalives_count": 4, "tcp_user_timeout": 30_000}
"""A server that the network has cut off is given up after half a minute, and not after the system's two hours."""

_MAY_CREATE = "SELECT current_user::text, has_database_privilege(current_database(), 'CREATE')"
_BOOK_SETUP = ["ALTER TABLE rejections ADD rowid bigint GENERATED ALWAYS AS IDENTITY"]
_GUARD_AUDIT = [
    """CREATE FUNCTION refuse_change() RETURNS trigger LANGUAGE plpgsql AS $$
    BEGIN RAISE integrity_constraint_violation USING MESSAGE = 'the audit trail only grows'; END $$""",
    "CREATE TRIGGER audit_only_grows BEFORE UPDATE OR DELETE OR TRUNCATE ON audit EXECUTE FUNCTION refuse_change()",
]


class Postgres(Database):
    setup: ClassVar = {"book": _BOOK_SETUP, "desk": _GUARD_AUDIT}

    @staticmethod
    def insert(table: Table) -> Any:
        return insert(table)

    def insert_many(self, table: Table, rows: Iterable[Sequence[Any]]) -> None:
        names = ", ".join(f'"{column.name}"' for column in table.c if not column.system)
        with self.driver.cursor().copy(f"COPY {table.name} ({names}) FROM STDIN") as copy:
            for row in rows:
                copy.write_row(row)

    # Neither delete is prepared: a plan that was made while the table was small would go on scanning all of it.
    def delete_many(self, columns: Sequence[Column[Any]], rows: Sequence[Sequence[str]]) -> None:
        if rows:
            names, arrays = ", ".join(column.name for column in columns), ", ".join(["%s::text[]"] * len(columns))
            statement = f"DELETE FROM {columns[0].table.name} WHERE ({names}) IN (SELECT * FROM unnest({arrays}))"
            self.driver.execute(statement, list(map(list, zip(*rows, strict=True))), prepare=False)

    def delete_returning(self, key: Column[Any], keys: Sequence[str], column: Column[Any]) -> list[tuple[str, Any]]:
        statement = f"DELETE FROM {key.table.name} WHERE {key.name} = ANY(%s) RETURNING {key.name}, {column.name}"
        return list(self.driver.execute(statement, [list(keys)], prepare=False).fetchall())

    def select_by_keys(self, key: Column[Any], keys: Sequence[str], column: Column[Any], where: str) -> list[Any]:
        query = f"SELECT {key.name}, {column.name} FROM {key.table.name} WHERE {where} AND {key.name} = ANY(%s)"
        return list(self.driver.execute(query, [list(keys)], prepare=False).fetchall())

    def stream(self, query: ClauseElement) -> Iterator[Any]:
        compiled = query.compile(self.connection)
        with self.driver.cursor(f"stream_{secrets.token_hex(4)}", withhold=not self._in_transaction) as cursor:
            cursor.itersize = 2_000
            yield from cursor.execute(str(compiled), compiled.params)

    def contains(self, text: ColumnElement[str], word: str) -> Condition:
        return text.icontains(word, autoescape=True)

    def json_field(self, document: ColumnElement[str], name: str) -> ColumnElement[str]:
        field: ColumnElement[str] = cast(func.replace(document, r"\u0000", r"\uffff"), JSON)[name].as_string()
        return field

    @staticmethod
    def leading_number(text: ColumnElement[str]) -> ColumnElement[int]:
        return func.coalesce(cast(func.substring(text, "^[0-9]+"), BigInteger), 0)

    def discard_if_broken(self) -> None:
        """SQLAlchemy does not see the errors of statements that went straight to the driver."""
        if self.driver.closed:
            self.connection.invalidate()

    def _begin(self, write: bool, shared: bool) -> None:
        if write:  # each statement after the lock sees all that the writer before it committed
            lock = f"SELECT pg_advisory_xact_lock{'_shared' if shared else ''}({self.schema.application_id})"
            self.driver.execute(f"BEGIN ISOLATION LEVEL READ COMMITTED; {lock}", prepare=False)
        else:
            self.driver.execute("BEGIN ISOLATION LEVEL REPEATABLE READ, READ ONLY")

    def _read_format(self, create: bool) -> int:
        query = "SELECT 1 FROM pg_tables WHERE schemaname = %s AND tablename = 'format'"
        if self.driver.execute(query, [_schema_name(self.schema.name)]).fetchone():
            table = f"{_schema_name(self.schema.name)}.format"
            return int(self.driver.execute(f"SELECT number FROM {table}").fetchone()[0])
        if not create:
            raise NoSuchDatabase(f"{self.name}: the database holds no book")
        return 0

    def _create(self) -> None:
        (encoding,) = self.driver.execute("SHOW server_encoding").fetchone()
        if encoding != "UTF8":
            raise Refused(f"{self.name}: the database's encoding is {encoding}; create it with ENCODING 'UTF8'")
        [(user, may_create)] = self.driver.execute(_MAY_CREATE)
        if not may_create:
            raise Refused(f"{self.name}: the role {user} cannot create schemas here; grant it CREATE on the database")
        self.driver.execute(f"CREATE SCHEMA IF NOT EXISTS {_schema_name(self.schema.name)}")
        self.driver.execute("CREATE TABLE format AS SELECT 0 AS number")
        super()._create()

    def _write_format(self) -> None:
        self.driver.execute("UPDATE format SET number = %s", [self.schema.format])


@contextmanager
def open_postgres(url: PostgresUrl, schema: Schema, create: bool, migrate: bool = True) -> Iterator[Database]:
    """A fault of the server or the network inside the block becomes a refusal."""
    with ExitStack() as stack:
        try:
            connection = stack.enter_context(_engine(url, schema.name).connect())
            database = Postgres(str(url), schema, connection)
            stack.callback(database.discard_if_broken)
            if migrate:
                database.migrate(create)
            yield database
        except PendingRollbackError:  # the caller caught the error of a lost connection, and went on
            raise DatabaseUnavailableError(f"{url}: the connection was lost") from None
        except (DBAPIError, psycopg.Error) as error:
            cause = error.orig if isinstance(error, DBAPIError) else error
            if isinstance(cause, psycopg.IntegrityError):
                raise  # our own mistake
            if isinstance(cause, psycopg.errors.LockNotAvailable):
                raise DatabaseUnavailableError(f"{url}: another program is writing to the database") from None
            refusal = DatabaseUnavailableError if _is_transient(cause) else Refused
            raise refusal(f"{url}: {str(cause).splitlines()[0]}") from None  # later lines may quote a row's values


class _LoginError(psycopg.Error):
    """The server is up, and turns this client away."""


def _is_transient(error: BaseException | None) -> bool:
    """A lost connection has no SQLSTATE. Class 08 is a connection fault, 40 a deadlock, and 57P a shutdown."""
    return isinstance(error, psycopg.OperationalError) and (error.sqlstate or "08").startswith(("08", "40", "57P"))


def _connect(options: dict[str, Any]) -> psycopg.Connection[Any]:
    """libpq gives one kind of error for a wrong password, a server that is still starting and a dropped connection."""
    for _ in range(2):  # a server that was starting may have come up just before the ping
        try:
            return psycopg.connect(**options, autocommit=True)
        except psycopg.OperationalError as error:
            if not _is_answer(error) or pq.PGconn.ping(make_conninfo(**options).encode()) != pq.Ping.OK:
                raise
            answer = str(error)
    raise _LoginError(answer)


def _is_answer(error: psycopg.OperationalError) -> bool:
    """Whether the server asked for a password or sent an error. libpq puts two spaces after such an error's level."""
    return ":  " in str(error) or bool(error.pgconn and error.pgconn.needs_password)


class _TextDumper(Dumper):
    def dump(self, text: str) -> bytes:
        return text.replace("\0", _NUL).encode()


class _TextLoader(Loader):
    def load(self, data: Buffer) -> str:
        return str(data, "utf-8").replace(_NUL, "\0")


def _schema_name(name: str) -> str:
    return f"breakdesk_{name}"


@cache
def _engine(url: PostgresUrl, schema: str) -> Engine:
    try:
        options: dict[str, Any] = {"connect_timeout": WAIT_SECONDS, "application_name": "breakdesk"}
        options |= _KEEPALIVE
        options |= conninfo_to_dict(url.secret, client_encoding="UTF8")
    except (psycopg.ProgrammingError, UnicodeError):
        raise Refused(f"{BAD_URL}, and only libpq's options after it") from None  # libpq's message would quote the URL

    def connect() -> psycopg.Connection[Any]:
        connection = _connect(options)
        connection.adapters.register_dumper(str, _TextDumper)
        connection.adapters.register_loader("text", _TextLoader)
        connection.execute(f"SET search_path = {_schema_name(schema)}; SET lock_timeout = '{WAIT_SECONDS}s'")
        return connection

    engine = create_engine(
        "postgresql+psycopg://",
        creator=connect,
        isolation_level="AUTOCOMMIT",
        pool_pre_ping=True,
        max_overflow=-1,  # the desk's threads are the limit
        hide_parameters=True,
        use_native_hstore=False,
    )
    atexit.register(engine.dispose)
    return engine
