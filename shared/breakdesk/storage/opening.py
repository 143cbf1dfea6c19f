"""Opens one schema of a database of either kind."""

from contextlib import AbstractContextManager
from importlib.util import find_spec
from pathlib import Path

from breakdesk.findings import Refused
from breakdesk.storage.database import Database
from breakdesk.storage.location import Location, journal_path
from breakdesk.storage.sqlite import open_sqlite
from breakdesk.storage.tables import BOOK, Schema


def open_database(
    location: Location, schema: Schema, create: bool = True, migrate: bool = True
) -> AbstractContextManager[Database]:
    if not isinstance(location, Path):
        if not find_spec("psycopg"):
            raise Refused(f"{location}: PostgreSQL needs the extra `postgres`: pip install '.[postgres]'")
        from breakdesk.storage.postgres import open_postgres

        return open_postgres(location, schema, create, migrate)
    if schema is BOOK:
        return open_sqlite(location, schema, create, migrate)
    path = journal_path(location)
    if create and not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        path.touch(0o600)  # it holds password hashes
    return open_sqlite(path, schema, create, migrate)
