"""Fixtures that run a test on both kinds of database. `-k 'not postgres'` leaves PostgreSQL out."""

import os
import secrets
from contextlib import ExitStack, contextmanager

import pytest

from breakdesk.storage.location import parse_location
from deploy.brokers import free_port
from deploy.postgres import postgres_server


class Server:
    def __init__(self, url, admin):
        self._url, self._admin = url, admin
        self.place = url.rpartition("@")[2]

    @contextmanager
    def database(self, template=None):
        """A new database. No program may be connected to its template, so any that is, is cut off."""
        name = f"test_{secrets.token_hex(6)}"
        original = str(template).rpartition("/")[2] if template else "template0"
        self.disconnect(original)
        self._admin.execute(f"CREATE DATABASE {name} TEMPLATE {original} STRATEGY FILE_COPY")
        yield parse_location(f"{self._url.rpartition('/')[0]}/{name}")
        self._admin.execute(f"DROP DATABASE {name} WITH (FORCE)")

    def disconnect(self, name):
        self._admin.execute("SELECT pg_terminate_backend(pid, 5000) FROM pg_stat_activity WHERE datname = %s", [name])


@pytest.fixture(scope="session")
def postgres():
    """The server that BREAKDESK_POSTGRES names, or else one that starts when a test first needs it."""
    import psycopg

    with ExitStack() as stack:
        url = os.environ.get("BREAKDESK_POSTGRES") or stack.enter_context(postgres_server(free_port())).url
        admin = stack.enter_context(psycopg.connect(url, autocommit=True))
        # Tests pass a database to a command as `str(db)`, which has neither user nor password.
        environment = stack.enter_context(pytest.MonkeyPatch.context())
        environment.setenv("PGUSER", admin.info.user)
        environment.setenv("PGPASSWORD", admin.info.password)
        yield Server(url, admin)


@pytest.fixture(params=["sqlite", "postgres"])
def database_kind(request):
    return request.param


@pytest.fixture
def postgres_db(postgres):
    with postgres.database() as url:
        yield url


@pytest.fixture
def db(database_kind, request, tmp_path):
    """Where a book can be made."""
    return request.getfixturevalue("postgres_db") if database_kind == "postgres" else tmp_path / "book.db"


def sqlite_only(test):
    """For a test of the file itself, and for a slow one that the kind of database has no bearing on."""
    return pytest.mark.parametrize("database_kind", ["sqlite"])(test)
