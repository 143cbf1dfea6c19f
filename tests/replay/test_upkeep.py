"""`db backup` and `db prune`."""

import sqlite3
from contextlib import closing
from datetime import date

import pytest

from breakdesk.storage.journal import open_journal
from breakdesk.storage.store import open_store
from tests.databases import sqlite_only
from tests.feeds import FRIDAY, MONDAY, THURSDAY, capture, equity, good_night, resent
from tests.outputs import book_lines, contents, snapshots, summary
from tests.support import REFERENCE, SAMPLES

TWO_DAYS = SAMPLES / "two-days"
ON_THURSDAY = [equity(1, "1U", 1), equity(2, "2C", 1), equity(3, "1U", 2), equity(4, "1U", 3), good_night(THURSDAY)]
LATER = [equity(1, "2C", 3), good_night(FRIDAY), equity(1, "1C", 4, date=MONDAY), good_night(MONDAY)]


@pytest.fixture
def book(breakdesk, tmp_path, db):
    """Replays messages into one database, and gives the serial of each row that it then has."""

    def replay(*messages):
        feed = capture(tmp_path / "feed.dat", *messages, *([] if messages else [good_night(MONDAY)]))
        assert breakdesk("replay", feed, "--out", tmp_path, "--db", db).returncode != 2
        return sorted(int(line[3][1:8]) for line in book_lines(tmp_path)[1:])

    return replay


@pytest.mark.parametrize(("days", "left"), [(3, [1, 2, 3, 4]), (2, [2, 3, 4]), (1, [2, 4])])
def test_a_closed_trade_goes_by_the_business_day_it_was_last_heard_of(days, left, book, breakdesk, db):
    book(*ON_THURSDAY, *LATER)
    result = breakdesk("db", "prune", "--db", db, "--keep-days", days)
    assert (result.returncode, result.stdout.split()[:2]) == (0, ["Deleted", str(4 - len(left))])
    assert book() == left


def test_a_late_repeat_does_not_bring_a_pruned_trade_back(book, breakdesk, tmp_path, db):
    book(*ON_THURSDAY, *LATER)
    breakdesk("db", "prune", "--db", db, "--keep-days", 1)
    assert book(ON_THURSDAY[0], good_night(THURSDAY), resent(ON_THURSDAY[0]), good_night(MONDAY)) == [2, 4]
    assert [summary(tmp_path)[name] for name in ("duplicates", "conflicts", "gaps")] == [2, 0, []]


def test_a_trade_that_a_gap_may_belong_to_stays(book, breakdesk, db):
    book(*ON_THURSDAY[:2], *ON_THURSDAY[3:], *LATER)
    breakdesk("db", "prune", "--db", db, "--keep-days", 1)
    assert book() == [1, 3, 4]


@pytest.mark.parametrize(
    "sink_says", ["UPDATE trades SET mirrored = 1", "INSERT INTO to_freeze VALUES ('2026-03-04', '')"]
)
def test_what_the_processor_holds_or_the_sink_has_yet_to_freeze_stays(sink_says, book, breakdesk, db):
    book(*ON_THURSDAY, *LATER)
    with open_store(db) as store:
        store.database.driver.execute(sink_says)
    breakdesk("db", "prune", "--db", db, "--keep-days", 1)
    assert book() == [1, 2, 3, 4]


def test_a_message_dated_years_ahead_does_not_empty_the_book(book, breakdesk, db):
    book(*ON_THURSDAY, *LATER, equity(1, "1U", 5), good_night(date(2099, 3, 5)))
    breakdesk("db", "prune", "--db", db, "--keep-days", 10_000)
    assert book() == [1, 2, 3, 4, 5]


def test_pruning_the_sample_changes_no_snapshot(book, breakdesk, tmp_path, db):
    breakdesk("replay", TWO_DAYS / "feed.dat", "--out", tmp_path, "--db", db, *REFERENCE)
    breakdesk("db", "prune", "--db", db, "--keep-days", 1)
    nothing = capture(tmp_path / "nothing.dat", good_night(FRIDAY))
    breakdesk("replay", nothing, "--out", tmp_path, "--db", db, *REFERENCE)
    assert snapshots(tmp_path) == snapshots(TWO_DAYS / "expected")
    gone = set(book_lines(TWO_DAYS / "expected")) - set(book_lines(tmp_path))
    assert {(line[2], line[4]) for line in gone} == {("2026-03-05", "compared"), ("2026-03-05", "affirmed")}


def test_a_backup_taken_during_a_write_has_what_was_committed_and_can_be_used(breakdesk, tmp_path):
    db, copy = tmp_path / "book.db", tmp_path / "backups" / "friday.db"
    with open_store(db) as sink, open_journal(db) as desk:  # while these are open, commits lie in the WAL files
        breakdesk("replay", TWO_DAYS / "feed.dat", "--out", tmp_path / "out", "--db", db, *REFERENCE)
        desk.database.driver.execute("INSERT INTO owners VALUES ('a break', 'ann')")
        with sink.transaction():
            sink.database.driver.execute("DELETE FROM trades")
            assert breakdesk("db", "backup", "--db", db, "--out", copy).returncode == 0
    assert sorted(path.name for path in copy.parent.iterdir()) == ["friday.db", "friday.db.desk"]
    assert (copy.parent / "friday.db.desk").stat().st_mode & 0o777 == 0o600
    with open_journal(copy) as desk:
        assert desk.database.driver.execute("SELECT * FROM owners").fetchall() == [("a break", "ann")]
        assert desk.database.driver.execute("PRAGMA journal_mode").fetchone() == ("wal",)
    nothing = capture(tmp_path / "nothing.dat", good_night(FRIDAY))
    breakdesk("replay", nothing, "--out", tmp_path / "restored", "--db", copy, *REFERENCE)
    assert contents(tmp_path / "restored") == contents(TWO_DAYS / "expected")


@sqlite_only
def test_a_backup_replaces_nothing_and_keeps_no_damaged_copy(book, breakdesk, tmp_path):
    book(*ON_THURSDAY)
    db, copy = tmp_path / "book.db", tmp_path / "backups" / "copy.db"
    assert "exists already" in breakdesk("db", "backup", "--db", db, "--out", db).stderr
    assert "no such database" in breakdesk("db", "backup", "--db", tmp_path / "none.db", "--out", copy).stderr
    with closing(sqlite3.connect(db)) as sql:
        [(page,)] = sql.execute("SELECT rootpage FROM sqlite_schema WHERE name = 'trades_by_span'")
        [(page_size,)] = sql.execute("PRAGMA page_size")
    with db.open("r+b") as file:
        file.seek((page - 1) * page_size)
        file.write(b"\xff" * 64)
    result = breakdesk("db", "backup", "--db", db, "--out", copy)
    assert (result.returncode, list(copy.parent.iterdir())) == (2, [])
    assert result.stderr.startswith(f"breakdesk: {db}: ")
