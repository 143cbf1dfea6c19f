"""The databases and the archive that the release wrote open whole."""

import json
from contextlib import closing
from datetime import UTC, datetime
from pathlib import Path

import pytest

from tests.brokers.stack import Addresses, Stack
from tests.compatibility import stored
from tests.compatibility.desk_client import Desk
from tests.compatibility.recorded import assert_kept
from tests.compatibility.stored import EVENING, NOT_YET_REPLAYED, OPENING, REFERENCE, REPLAYED, book_files, questions
from tests.support import BREAKDESK

pytestmark = pytest.mark.usefixtures("stored_data")
BOOKS = "replayed", "live"


def gaps(folder):
    return json.loads(Path(folder, "summary.json").read_text())["gaps"]


@pytest.mark.parametrize("book", BOOKS)
def test_commands_show_what_the_release_showed(breakdesk, shown, book):
    assert_kept(shown["commands"][book], stored.shown_by_commands(breakdesk, book))


@pytest.mark.parametrize("book", BOOKS)
def test_the_desk_shows_what_the_release_showed(shown, tmp_path, book):
    with closing(Stack(Addresses("", ""), tmp_path)) as stack:
        opened = datetime.now(UTC)
        desk = Desk(stack, BREAKDESK, "--db", f"{book}/book.db", *EVENING, *REFERENCE).wait()
        assert_kept(shown["desk"][book], stored.shown_by_desk(desk, book, opened))
        token = questions()["tokens"]["pat"] if book == "live" else None
        disputes, rows = desk.get(token, "disputes?limit=1000")["disputes"], shown["desk"][book]["breaks?limit=1000"]
    owner_of = {name: dispute["owner"] for dispute in disputes for name in dispute["rows"]}
    assert sorted(name for one in disputes for name in one["rows"]) == sorted(row["id"] for row in rows["breaks"])
    assert all(owner_of[row["id"]] == row["owner"] for row in rows["breaks"] if row["owner"])


def test_a_backup_has_the_book_and_the_users(breakdesk, shown):
    assert breakdesk("db", "backup", "--db", "live/book.db", "--out", "backup/book.db").returncode == 0
    Path("live").rename("lost")
    Path("backup").rename("live")
    assert breakdesk("users", "list", "--db", "live/book.db").stdout.split() == shown["users"]
    assert_kept(shown["commands"]["live"], stored.shown_by_commands(breakdesk, "live"))


def test_replay_knows_every_stored_message_for_a_repeat_and_writes_the_same_files(breakdesk):
    result = breakdesk("replay", *REPLAYED, *OPENING, *REFERENCE, "--db", "replayed/book.db", "--out", "again")
    assert result.returncode == 1, result.stderr
    assert book_files("again") == book_files("replayed")
    assert gaps("again") == gaps("replayed")


def test_replay_continues_as_if_it_had_read_everything_at_once(breakdesk):
    continued = breakdesk("replay", *NOT_YET_REPLAYED, *REFERENCE, "--db", "replayed/book.db", "--out", "continued")
    whole = breakdesk("replay", *REPLAYED, *NOT_YET_REPLAYED, *OPENING, *REFERENCE, "--out", "whole")
    assert (continued.returncode, whole.returncode) == (1, 1), continued.stderr + whole.stderr
    assert book_files("continued") == book_files("whole") != book_files("replayed")
    assert gaps("continued") == gaps("whole")


def test_the_archive_replays_to_the_sinks_files(breakdesk):
    result = breakdesk("replay", *sorted(Path("live/archive").glob("*.jsonl.gz")), *REFERENCE, "--out", "rebuilt")
    assert result.returncode == 1, result.stderr
    assert book_files("rebuilt") == book_files("live")
