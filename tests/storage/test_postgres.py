"""What only PostgreSQL has: URLs, copies between the two kinds, and several desks on one database."""

import socketserver
import sqlite3
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path
from threading import Barrier
from types import SimpleNamespace

import psycopg
import pytest
from psycopg import pq
from sqlalchemy import select
from sqlalchemy.exc import DBAPIError

from breakdesk.desk.acts import records, workflow
from breakdesk.desk.context import RequestContext
from breakdesk.findings import Refused
from breakdesk.storage.journal import open_journal
from breakdesk.storage.location import DatabaseUnavailableError, parse_location
from breakdesk.storage.opening import open_database
from breakdesk.storage.store import open_store
from breakdesk.storage.tables import BOOK, DESK, audit
from breakdesk.storage.upkeep import copy_database
from breakdesk_services.cli.inputs import DATABASE
from breakdesk_services.cli.main import breakdesk as command_line
from tests.compatibility import recorded
from tests.desk.scene import USERS, Scene, row_id
from tests.desk.test_acts import LARGE
from tests.outputs import contents
from tests.support import REFERENCE, SAMPLES
from tests.test_help import commands

TWO_DAYS = SAMPLES / "two-days"


def all_rows(path):
    with closing(sqlite3.connect(path)) as sql:
        names = [name for (name,) in sql.execute("SELECT name FROM sqlite_schema WHERE type = 'table'")]
        found = {name: sorted(sql.execute(f"SELECT * FROM {name}"), key=repr) for name in names}
        if "rejections" in names:
            found["order of rejections"] = sql.execute("SELECT id FROM rejections ORDER BY rowid").fetchall()
    return found


def test_a_replay_gives_the_expected_files_and_a_second_changes_nothing(breakdesk, postgres_db, tmp_path):
    for _ in range(2):
        result = breakdesk("replay", TWO_DAYS / "feed.dat", "--out", tmp_path, "--db", postgres_db.secret, *REFERENCE)
        assert result.returncode == 0, result.stderr
        assert contents(tmp_path) == contents(TWO_DAYS / "expected")


@pytest.mark.parametrize("book", ["replayed", "live"])
def test_a_released_book_goes_to_postgres_and_back_whole(breakdesk, postgres_db, tmp_path, book):
    recorded.unpack(tmp_path)
    source, back = tmp_path / book / "book.db", tmp_path / "back.db"
    assert breakdesk("db", "copy", source, postgres_db.secret).stdout == f"Copied {source} to {postgres_db}.\n"
    assert breakdesk("db", "copy", postgres_db, back).returncode == 0
    assert all_rows(back) == all_rows(source)
    if book == "live":  # no desk has opened the other
        assert all_rows(f"{back}.desk") == all_rows(f"{source}.desk")
    assert Path(f"{back}.desk").stat().st_mode & 0o777 == 0o600
    for command in ("breaks", "--json"), ("breaks", "--json", "--at", "2026-03-05T12:00"), ("users", "list"):
        assert breakdesk(*command, "--db", postgres_db).stdout == breakdesk(*command, "--db", source).stdout != ""
    assert "not empty" in breakdesk("db", "copy", source, postgres_db).stderr


def test_a_copy_into_a_database_that_has_users_leaves_no_book_there(breakdesk, postgres_db, tmp_path):
    source = Scene(tmp_path)
    source.add()
    with open_journal(postgres_db) as journal:
        journal.users.add("ann", "viewer", "*", "hash")
    assert "not empty" in breakdesk("db", "copy", source.db, postgres_db).stderr
    with open_store(postgres_db) as store:
        assert list(store.lines()) == []


@pytest.mark.parametrize(
    ("url", "cause"),
    [
        ("postgresql://breakdesk:sesame@{place}", "password authentication failed"),
        ("postgres://{place}?password=sesame", "password authentication failed"),
        ("postgresql://breakdesk:se%zzsame@{place}", "%25"),
        ("postgresql://breakdesk:se@same@{place}", "%40"),
        ("postgresql://breakdesk:se/same@{place}", "%2F"),
        ("postgresql://{place}?password=se@same", "%40"),
        ("postgresql://{place}?sesame=1", "libpq's options"),
        ("postgresql+psycopg://breakdesk:sesame@{place}", "must be postgresql://"),
        ("jdbc:postgresql://{place}?password=sesame", "must be postgresql://"),
        ("postgresql:/breakdesk:sesame@{place}", "must be postgresql://"),
        ("dbname=book password=sesame", "must be postgresql://"),
    ],
)
def test_a_password_is_never_shown(breakdesk, postgres, url, cause):
    result = breakdesk("breaks", "--db", url.format(place=postgres.place))
    assert (result.returncode, result.stdout, result.stderr.count("\n")) == (2, "", 1)
    assert cause in result.stderr
    assert "same" not in result.stderr


@pytest.mark.parametrize(
    "arguments",
    [
        "URL",
        "breaks --db book.db URL",
        "breaks --db book.db --limit=URL",
        "doctor URL",
        "db copy one.db other.db URL",
        "db backup --db book.db --out URL",
        "replay URL --out out",
    ],
)
def test_nor_is_that_of_a_url_in_the_wrong_place(breakdesk, postgres, tmp_path, monkeypatch, arguments):
    monkeypatch.chdir(tmp_path)
    result = breakdesk(*arguments.replace("URL", f"postgresql://breakdesk:sesame@{postgres.place}").split())
    assert (result.returncode, "sesame" in result.stdout + result.stderr) == (2, False)


def test_every_db_option_takes_a_url():
    types = [one.type for command in commands(command_line) for one in command.params if "--db" in one.opts]
    assert set(types) == {DATABASE}


def test_a_copy_has_every_declared_table(postgres_db, tmp_path):
    """Each table gets a made-up row, so that one that is added later is covered too."""
    source, back = tmp_path / "book.db", tmp_path / "back.db"
    for schema in BOOK, DESK:
        with open_database(source, schema) as database:
            for table in schema.metadata.tables.values():
                made_up = {str: "é\0'\\\t", int: 2**40, bytes: b"\0\xff"}
                database.insert_many(table, [[made_up[one.type.python_type] for one in table.c if not one.system]])
    copy_database(source, postgres_db)
    copy_database(postgres_db, back)
    for ending in "", ".desk":
        assert all_rows(f"{back}{ending}") == all_rows(f"{source}{ending}")
        assert all(all_rows(f"{back}{ending}").values())


def test_an_unset_variable_is_not_taken_for_a_database(breakdesk, tmp_path):
    for command in ["breaks", "--db", ""], ["db", "copy", tmp_path / "book.db", " "]:
        result = breakdesk(*command)
        assert (result.returncode, "name is empty" in result.stderr) == (2, True)


def test_doctor_checks_the_database_and_changes_nothing(breakdesk, postgres_db, tmp_path):
    def verdict(db):
        [line] = [line for line in breakdesk("doctor", "--db", db).stdout.splitlines() if line.split()[1] == "database"]
        return line.split()[0]

    recorded.unpack(tmp_path)
    released, missing = tmp_path / "live" / "book.db", tmp_path / "missing.db"
    before = released.read_bytes()
    assert [verdict(db) for db in (released, missing, postgres_db)] == ["warning"] * 3
    assert (released.read_bytes(), missing.exists()) == (before, False)
    with open_store(postgres_db) as store:
        assert verdict(postgres_db) == "ok"
        store.database.driver.execute("UPDATE format SET number = 99")
    assert verdict(postgres_db) == "problem"


def test_a_role_that_cannot_create_the_tables_is_told_what_to_grant(breakdesk, postgres_db, tmp_path):
    with open_store(tmp_path / "book.db"), psycopg.connect(postgres_db.secret, autocommit=True) as owner:
        owner.execute("CREATE ROLE newcomer LOGIN PASSWORD 'secret'")
        copy = "db", "copy", tmp_path / "book.db", postgres_db.name.replace("://", "://newcomer:secret@")
        assert "grant it CREATE on the database" in breakdesk(*copy).stderr
        owner.execute(f'GRANT CREATE ON DATABASE "{owner.info.dbname}" TO newcomer')
        assert breakdesk(*copy).returncode == 0


def test_what_cannot_be_done_says_why(breakdesk, postgres_db, tmp_path):
    assert "holds no book" in breakdesk("breaks", "--db", postgres_db).stderr
    assert "pg_dump" in breakdesk("db", "backup", "--db", postgres_db, "--out", tmp_path / "copy.db").stderr
    with open_store(postgres_db) as store:
        store.database.driver.execute("UPDATE format SET number = 99")
    assert "format 99, which needs a later release" in breakdesk("breaks", "--db", postgres_db).stderr


def test_a_lost_connection_is_a_refusal_and_the_next_one_works(postgres, postgres_db):
    def write_while_cut_off():
        with open_store(postgres_db) as store, store.transaction():
            store.put_fact("kept", "no")
            postgres.disconnect(str(postgres_db).rpartition("/")[2])
            store.fact("kept")

    with pytest.raises(Refused, match=str(postgres_db)):
        write_while_cut_off()
    with open_store(postgres_db) as store:
        assert store.fact("kept") is None


def test_dropped_logins_are_an_outage_even_if_a_ping_is_answered_between_them(monkeypatch):
    answering = SimpleNamespace(Ping=pq.Ping, PGconn=SimpleNamespace(ping=lambda _: pq.Ping.OK))
    monkeypatch.setattr("breakdesk.storage.postgres.pq", answering)
    with socketserver.TCPServer(("127.0.0.1", 0), socketserver.BaseRequestHandler) as server:  # it only hangs up
        threading.Thread(target=server.serve_forever, daemon=True).start()
        url = f"postgresql://ann@127.0.0.1:{server.server_address[1]}/book"
        with pytest.raises(DatabaseUnavailableError, match="connection"), open_store(parse_location(url)):
            pass
        server.shutdown()


def test_a_connection_that_is_used_again_after_it_was_lost_is_still_an_outage(postgres, postgres_db):
    """The desk's tie-out goes on to the next day after one has failed."""

    def go_on_after_an_error():
        with open_journal(postgres_db) as journal:
            postgres.disconnect(str(postgres_db).rpartition("/")[2])
            with pytest.raises(DBAPIError):
                journal.users.all()
            journal.users.all()

    with pytest.raises(DatabaseUnavailableError):
        go_on_after_an_error()


def test_text_comes_back_as_it_went_in(db, tmp_path):
    text, scene = "NUL \0, 100%, a_b, \\u0000, é\t\n'", Scene(tmp_path, db=db)
    with open_journal(db) as journal:
        journal.audit.record(scene.now, "ann", "noted", "ALDR", "one", text)
        journal.audit.record(scene.now, "ann", "noted", "ALDR", "other", "1000 axb")
        journal.acts.add(1, "once", "ALDR", "one", "outcome unknown", r'{"checked": "asked \u0000"}')
        assert journal.audit.latest("noted")["one"] == text
        for word in "100%", "A_B", "é":
            has_word = journal.database.contains(audit.c.detail, word)
            assert journal.database.column(select(audit.c.subject).where(has_word)) == ["one"]
        assert journal.acts.count_needing_attention(None) == 0
        assert records.page_of_acts(journal, [], records.ActFilter(page=10**9, limit=1000)).others == []


def test_desks_that_are_asked_the_same_at_once_send_it_once(postgres_db, tmp_path):
    scene = Scene(tmp_path, db=postgres_db)
    asked = workflow.ActRequest("the same press", records.ActKind.DELETE, row_id(scene.add()))
    scene.answering = False

    def ask(_):
        with open_store(postgres_db) as store, open_journal(postgres_db) as journal:
            context = RequestContext(store, journal, USERS["ana"], scene.now, scene.state.options, scene)
            context.record("noted", "ALDR", asked.subject)
            return workflow.ask(context, asked).reference

    with ThreadPoolExecutor(8) as pool:
        assert len(set(pool.map(ask, range(8)))) == len(scene.sent) == 1
    with open_journal(postgres_db) as journal:
        assert [entry.number for entry in journal.audit.trail(None)] == list(range(10, 0, -1))


def test_desks_that_approve_and_read_the_answer_at_once_send_and_record_it_once(postgres_db, tmp_path):
    scene, together = Scene(tmp_path, db=postgres_db), Barrier(6)
    with open_journal(postgres_db) as journal:
        journal.users.add("ana", "analyst", "*", "hash")

    def at_every_desk(user, action):
        def at_one(_):
            with open_store(postgres_db) as store, open_journal(postgres_db) as journal:
                together.wait(60)
                return action(RequestContext(store, journal, USERS[user], scene.now, scene.state.options, scene))

        with ThreadPoolExecutor(together.parties) as pool:
            return list(pool.map(at_one, range(together.parties)))

    asked = workflow.ActRequest("once", records.ActKind.DELETE, row_id(scene.add(**LARGE)))
    scene.answering = False
    (reference,) = set(at_every_desk("ana", lambda context: workflow.ask(context, asked).reference))
    assert scene.sent == []
    at_every_desk("pat", lambda context: workflow.approve(context, reference))
    assert len(scene.sent) == 1
    scene.hear(scene.held)
    at_every_desk("ana", workflow.record_answers)
    with open_journal(postgres_db) as journal:
        trail = [entry.what for entry in journal.audit.trail(None)]
    assert [trail.count(what) for what in ("asked", "approved", "accepted")] == [1, 1, 1], trail


@pytest.mark.parametrize(
    "statement",
    [
        "UPDATE audit SET what = 'x'",
        "DELETE FROM audit",
        "TRUNCATE audit",
        "INSERT INTO audit VALUES (1, '', '', '', '', '', '') ON CONFLICT (number) DO UPDATE SET what = 'x'",
    ],
)
def test_the_audit_trail_only_grows(postgres_db, statement):
    with open_journal(postgres_db) as journal, pytest.raises(psycopg.IntegrityError, match="only grows"):
        journal.database.driver.execute(statement)
