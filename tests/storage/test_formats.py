"""The migrations lead from format 1 to the declared tables, and a database is migrated whole or not at all."""

import fcntl
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest
from alembic.script import ScriptDirectory

from breakdesk.exports.book_csv import COLUMNS
from breakdesk.findings import Refused
from breakdesk.storage import database
from breakdesk.storage.journal import open_journal
from breakdesk.storage.records import decode_row
from breakdesk.storage.sqlite import Sqlite, open_sqlite
from breakdesk.storage.store import open_store
from breakdesk.storage.tables import BOOK, DESK
from tests.compatibility import recorded
from tests.support import BREAKDESK, SAMPLES

NEXT = BOOK.format + 1
NEXT_MIGRATION = f"""
import sqlalchemy
from alembic import op

revision, down_revision = "{NEXT}", "{BOOK.format}"

def upgrade():
    op.add_column("closings", sqlalchemy.Column("remark", sqlalchemy.Text))
"""


@pytest.fixture
def released(tmp_path):
    """A book that release 0.1.0 wrote."""
    recorded.unpack(tmp_path)
    return tmp_path / "live" / "book.db"


@pytest.fixture
def next_migration(tmp_path, monkeypatch):
    monkeypatch.setattr(database, "MIGRATIONS", shutil.copytree(database.MIGRATIONS, tmp_path / "migrations"))
    return database.MIGRATIONS / "book" / f"format_{NEXT}.py"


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
def test_the_migrations_are_one_line_that_leads_to_the_declared_format(schema):
    folder, formats = database.MIGRATIONS / schema.name, range(schema.format, 0, -1)
    assert {path.name for path in folder.glob("*.py")} == {f"format_{number}.py" for number in formats}
    scripts = ScriptDirectory(database.MIGRATIONS, version_locations=[folder])
    steps = [(Path(script.path).stem, script.revision, script.down_revision) for script in scripts.walk_revisions()]
    assert steps == [(f"format_{number}", str(number), str(number - 1) if number > 1 else None) for number in formats]


@pytest.mark.parametrize("name", ["live", "replayed"])
def test_a_released_book_keeps_every_row_when_it_is_migrated(released, tmp_path, name):
    book = tmp_path / name / "book.db"

    def contents(columns):
        with closing(sqlite3.connect(book)) as sql:
            found = {table: sql.execute(f"SELECT {names} FROM {table}") for table, names in columns.items()}
            return {
                table: {row for row in rows if not str(row[0]).startswith("revision")} for table, rows in found.items()
            }

    with closing(sqlite3.connect(book)) as sql:
        query = """SELECT one.name, group_concat(own.name) FROM sqlite_schema one, pragma_table_info(one.name) own
            WHERE one.type = 'table' AND one.name != 'rows' GROUP BY 1"""
        columns = dict(sql.execute(query))
        lines = sql.execute(f"SELECT {', '.join(COLUMNS)} FROM rows ORDER BY trade, part").fetchall()
    before = contents(columns)
    with open_store(book) as store:
        assert list(store.lines()) == lines != []
    after = contents(columns)
    open_before, open_after = (
        {(*row[:-1], decode_row(row[-1])) for row in one.pop("open_rows")} for one in (before, after)
    )
    assert open_after == open_before != set()
    assert after == before


def test_a_released_database_is_migrated_once_and_then_refused_by_an_earlier_release(released, next_migration):
    next_migration.write_text(NEXT_MIGRATION)
    with open_store(released) as store:
        before = store.database.driver.execute("SELECT session, indicator, NULL FROM closings").fetchall()
    for _ in range(2):
        with open_sqlite(released, BOOK._replace(format=NEXT), create=False) as migrated:
            assert migrated.driver.execute("SELECT session, indicator, remark FROM closings").fetchall() == before != []
    with pytest.raises(Refused, match=f"format {NEXT}, which needs a later release"), open_store(released):
        pass


def test_a_migration_that_fails_changes_nothing(released, next_migration):
    next_migration.write_text(NEXT_MIGRATION + "    raise KeyboardInterrupt\n")
    before = structure(released)
    with pytest.raises(KeyboardInterrupt), open_sqlite(released, BOOK._replace(format=NEXT), create=False):
        pass
    assert structure(released) == before


def test_a_book_is_not_migrated_under_a_running_sink_of_the_earlier_release(breakdesk, released, tmp_path):
    before = structure(released)
    with Path(f"{released}.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)  # as the sink of release 0.1.0 does
        for command in ["breaks", "--db", released], ["db", "copy", released, tmp_path / "copy.db"]:
            result = breakdesk(*command)
            assert (result.returncode, "stop it first" in result.stderr) == (2, True)
        assert breakdesk("db", "backup", "--db", released, "--out", tmp_path / "backup.db").returncode == 0
    assert structure(released) == before
    assert breakdesk("breaks", "--db", released).returncode == 0


def test_a_backup_leaves_a_released_database_in_its_format(breakdesk, released, tmp_path):
    before = [structure(f"{released}{ending}") for ending in ("", ".desk")]
    assert breakdesk("db", "backup", "--db", released, "--out", tmp_path / "copy.db").returncode == 0
    for book in released, tmp_path / "copy.db":
        assert [structure(f"{book}{ending}") for ending in ("", ".desk")] == before


def test_a_command_imports_only_the_database_libraries_that_it_needs(released, tmp_path):
    def libraries(*arguments):
        command = [sys.executable, "-X", "importtime", BREAKDESK, *arguments]
        imported = subprocess.run(command, capture_output=True, text=True, check=True).stderr.split()
        return {"alembic", "psycopg", "sqlalchemy"}.intersection(imported)

    assert libraries("--help") == set()
    assert libraries("replay", SAMPLES / "two-days" / "feed.dat", "--out", tmp_path / "out") == set()
    assert libraries("breaks", "--db", released) == {"alembic", "sqlalchemy"}
    assert libraries("breaks", "--db", released) == {"sqlalchemy"}


def test_a_book_that_a_sink_creates_at_the_same_moment_is_opened(tmp_path, monkeypatch):
    path, begin = tmp_path / "book.db", Sqlite._begin

    def let_the_sink_be_first(self, write, shared):
        if write:
            monkeypatch.undo()
            with open_store(path) as sinks_store, sinks_store.transaction():
                sinks_store.put_fact("made by", "the sink")
        begin(self, write, shared)

    monkeypatch.setattr(Sqlite, "_begin", let_the_sink_be_first)
    with (tmp_path / "book.db.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        with open_store(path) as store:
            assert store.fact("made by") == "the sink"
