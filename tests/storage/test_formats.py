"""The declared tables are those of format 1, and a later format is reached whole or not at all."""

import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing

import pytest
from alembic.script import ScriptDirectory

from breakdesk.findings import Refused
from breakdesk.storage import database
from breakdesk.storage.journal import open_journal
from breakdesk.storage.sqlite import open_sqlite
from breakdesk.storage.store import open_store
from breakdesk.storage.tables import BOOK, DESK
from tests.compatibility import recorded
from tests.support import BREAKDESK, SAMPLES

FORMAT_2 = """
import sqlalchemy
from alembic import op

revision, down_revision = "2", "1"

def upgrade():
    op.add_column("closings", sqlalchemy.Column("remark", sqlalchemy.Text))
"""


@pytest.fixture
def released(tmp_path):
    """A book that release 0.1.0 wrote."""
    recorded.unpack(tmp_path)
    return tmp_path / "live" / "book.db"


@pytest.fixture
def migration_to_2(tmp_path, monkeypatch):
    monkeypatch.setattr(database, "MIGRATIONS", shutil.copytree(database.MIGRATIONS, tmp_path / "migrations"))
    return database.MIGRATIONS / "book" / "format_2.py"


def structure(path):
    with closing(sqlite3.connect(path)) as sql:
        found = {name: sql.execute(f"PRAGMA {name}").fetchall() for name in ("application_id", "journal_mode")}
        found["tables"] = sorted(sql.execute("PRAGMA table_list"))
        for kind, name, text in sql.execute("SELECT type, name, sql FROM sqlite_schema").fetchall():
            if kind == "trigger":
                found[name] = [word for line in text.splitlines() for word in line.partition("--")[0].split()]
            elif kind == "index":
                found[name] = sql.execute(f"PRAGMA index_info({name})").fetchall()
            else:  # an INTEGER PRIMARY KEY is never NULL, whether it says so or not
                query = f"""SELECT name, type, "notnull" OR pk, pk FROM pragma_table_info('{name}')"""
                found[name] = sql.execute(query).fetchall()
    return found


@pytest.mark.parametrize("ending", ["", ".desk"])
def test_a_new_database_has_the_structure_of_a_released_one_that_was_opened(released, tmp_path, ending):
    for book in released, tmp_path / "new.db":
        with open_store(book), open_journal(book):
            pass
    assert structure(f"{tmp_path}/new.db{ending}") == structure(f"{released}{ending}")


@pytest.mark.parametrize("schema", [BOOK, DESK], ids=lambda schema: schema.name)
def test_the_last_migration_leads_to_the_declared_format(schema):
    scripts = ScriptDirectory(database.MIGRATIONS, version_locations=[database.MIGRATIONS / schema.name])
    assert scripts.get_heads() == [str(schema.format)]


def test_a_released_database_is_migrated_once_and_then_refused_by_an_earlier_release(released, migration_to_2):
    migration_to_2.write_text(FORMAT_2)
    with open_store(released) as store:
        before = store.database.driver.execute("SELECT session, indicator, NULL FROM closings").fetchall()
    for _ in range(2):
        with open_sqlite(released, BOOK._replace(format=2), create=False) as migrated:
            assert migrated.driver.execute("SELECT session, indicator, remark FROM closings").fetchall() == before != []
    with pytest.raises(Refused, match="format 2, which needs a later release"), open_store(released):
        pass


def test_a_migration_that_fails_changes_nothing(released, migration_to_2):
    migration_to_2.write_text(FORMAT_2 + "    raise KeyboardInterrupt\n")
    before = structure(released)
    with pytest.raises(KeyboardInterrupt), open_sqlite(released, BOOK._replace(format=2), create=False):
        pass
    with open_store(released):
        assert structure(released) == before


def test_a_command_imports_only_the_database_libraries_that_it_needs(released, tmp_path):
    def libraries(*arguments):
        command = [sys.executable, "-X", "importtime", BREAKDESK, *arguments]
        imported = subprocess.run(command, capture_output=True, text=True, check=True).stderr.split()
        return {"alembic", "psycopg", "sqlalchemy"}.intersection(imported)

    assert libraries("--help") == set()
    assert libraries("replay", SAMPLES / "two-days" / "feed.dat", "--out", tmp_path / "out") == set()
    assert libraries("breaks", "--db", released) == {"sqlalchemy"}
