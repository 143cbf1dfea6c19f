"""replay --db."""

import random
import sqlite3
import subprocess
from contextlib import closing

import pytest

from tests.databases import sqlite_only
from tests.feeds import FRIDAY, THURSDAY, capture, equity, good_night, resent
from tests.outputs import book_lines, contents, summary
from tests.support import BREAKDESK, REFERENCE, SAMPLES

TWO_DAYS = SAMPLES / "two-days"


@pytest.fixture
def replay(breakdesk, tmp_path, db):
    def run(*messages, options=REFERENCE):
        feed = capture(tmp_path / "feed.dat", *messages)
        return breakdesk("replay", feed, "--out", tmp_path / "out", "--db", db, *options)

    return run


@pytest.mark.parametrize("seed", range(3))
def test_a_feed_in_pieces_in_any_order_gives_the_same_book(replay, tmp_path, seed):
    lines = (TWO_DAYS / "feed.dat").read_text().splitlines()
    end = next(n for n, line in enumerate(lines) if line.startswith("OCSEG")) + 1
    days = (THURSDAY, lines[:end]), (FRIDAY, lines[end:])
    pieces = [(day, some[start::3]) for day, some in days for start in range(3)]
    random.Random(seed).shuffle(pieces)
    for day, piece in pieces:
        result = replay(*piece, options=[*REFERENCE, "--session", day])
    assert result.returncode == 0
    assert contents(tmp_path / "out") == contents(TWO_DAYS / "expected")
    assert summary(tmp_path / "out")["messages"] == len(piece)


def test_a_gap_lasts_until_a_later_run_heals_it(replay, tmp_path):
    assert replay(equity(1), equity(3, "2U", quantity=5, new_quantity=6), good_night(THURSDAY)).returncode == 1
    assert replay(equity(4, serial=2, date=FRIDAY)).returncode == 1
    assert replay(resent(equity(2, "2U", new_quantity=5))).returncode == 0
    assert book_lines(tmp_path / "out")[1][7] == "6"


def test_a_firm_first_known_by_its_number_moves_to_its_alpha(replay, tmp_path):
    replay(equity(1, firm="0101"), options=())
    assert replay(equity(2, "2C")).returncode == 0
    assert [line[1:5] for line in book_lines(tmp_path / "out")[1:]] == [
        ("ALDR", "2026-03-05", "50000001064", "compared")
    ]
    assert (tmp_path / "out" / "0101" / "uncompared-advisory.dat").read_bytes() == b""


def test_a_killed_run_leaves_the_database_as_it_was(replay, tmp_path, db):
    replay(equity(1))
    before = contents(tmp_path / "out")
    command = [BREAKDESK, "replay", TWO_DAYS / "feed.dat", "-", "--out", tmp_path / "out", "--db", str(db)]
    with subprocess.Popen(command, stdin=subprocess.PIPE) as run:
        run.stdin.write((TWO_DAYS / "feed.dat").read_bytes())  # more than a pipe holds, so the first file is folded
        run.kill()
    assert replay(equity(1)).returncode == 0
    assert contents(tmp_path / "out") == before


@pytest.mark.parametrize(
    ("statement", "cause"),
    [("PRAGMA user_version = 99", "format 99, which needs a later release"), ("PRAGMA application_id = 0", "is not a")],
)
@sqlite_only
def test_a_later_or_foreign_database_is_refused_and_left_alone(replay, db, statement, cause):
    replay(equity(1))
    with closing(sqlite3.connect(db)) as connection:
        connection.execute(statement)
    before = db.read_bytes()
    result = replay(equity(2, "2C"))
    assert (result.returncode, db.read_bytes()) == (2, before)
    assert cause in result.stderr


@sqlite_only
def test_a_file_that_is_no_database_is_refused(replay, db):
    db.write_text("firm,number\n" * 100)
    result = replay(equity(1))
    assert (result.returncode, result.stderr) == (2, f"breakdesk: {db}: file is not a database\n")


def test_a_database_keeps_its_kind_of_numbering(replay):
    replay(equity(1))
    assert "made without --shared-sequence" in replay(equity(2), options=["--shared-sequence"]).stderr
