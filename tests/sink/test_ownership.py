"""Whose an output folder is."""

from contextlib import contextmanager

import pytest

from breakdesk.findings import Refused
from breakdesk.storage.store import open_store
from breakdesk.storage.upkeep import copy_database
from breakdesk_services.sink.ownership import FolderClaim
from tests.feeds import capture, equity


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


@pytest.fixture
def running(out):
    @contextmanager
    def sink(prefix="live.", raw="raw-1", db="first.db", take_over=False):
        claim, path = FolderClaim(out, prefix, take_over), out.parent / db
        with open_store(path) as store, claim.held(raw, store, path):
            store.database.driver.execute("INSERT OR REPLACE INTO offsets VALUES (?, 0, 'id', 1)", (f"{prefix}trades",))
            yield

    return sink


@pytest.fixture
def is_let_in(running):
    def attempt(**sink):
        try:
            with running(**sink):
                return True
        except Refused:
            return False

    return attempt


def as_the_first_release_left_it(out):
    (out / ".owner.json").unlink()
    (out / "archive").mkdir()
    (out / "archive" / ".position").write_text('{"topic_id":"raw-1","next_offsets":{"0":1},"sizes":{}}')


@pytest.mark.parametrize("is_old_folder", [False, True])
@pytest.mark.parametrize(
    ("second", "expected"),
    [
        ({}, True),
        ({"db": "rebuilt.db"}, True),
        ({"prefix": "test.", "raw": "raw-2", "db": "other.db"}, False),
        ({"prefix": "test.", "raw": "raw-2"}, False),
        ({"raw": "raw-2", "db": "other.db"}, False),
        ({"prefix": "test.", "raw": "raw-2", "db": "other.db", "take_over": True}, True),
    ],
    ids=["restarted", "rebuilt", "another book", "another prefix", "another cluster", "taking over"],
)
def test_a_folder_belongs_to_its_topics(out, is_let_in, is_old_folder, second, expected):
    assert is_let_in()
    if is_old_folder:
        as_the_first_release_left_it(out)
    assert is_let_in(**second) == expected
    assert is_let_in(db="third.db") != ("take_over" in second)


@pytest.mark.parametrize("is_old_folder", [False, True])
def test_its_own_database_keeps_the_folder_when_the_topics_are_created_again(out, is_let_in, is_old_folder):
    assert is_let_in(db="out/book.db")
    if is_old_folder:
        as_the_first_release_left_it(out)
    assert is_let_in(raw="raw-2", db="out/book.db")


def test_sinks_of_the_same_topics_share_a_folder_and_no_other_can_take_it_from_them(running, is_let_in):
    with running():
        assert is_let_in(db="second.db")
        with pytest.raises(Refused, match="stop it first"), running("test.", "raw-2", "other.db", take_over=True):
            pass


@pytest.mark.parametrize("is_old_folder", [False, True])
def test_replay_keeps_out_of_a_sinks_folder(breakdesk, out, tmp_path, is_let_in, is_old_folder):
    assert is_let_in()
    if is_old_folder:
        as_the_first_release_left_it(out)
    (tmp_path / "link").symlink_to(out)
    feed, before = capture(tmp_path / "feed.dat", equity(1)), sorted(out.rglob("*"))
    for target in out, tmp_path / "link", out / "frozen" / "2026-03-05":
        result = breakdesk("replay", feed, "--out", target)
        assert (result.returncode, "a sink keeps its files here" in result.stderr) == (2, True)
    assert sorted(out.rglob("*")) == before
    assert breakdesk("replay", feed, "--out", out / "rebuilt").returncode == 0


@pytest.mark.parametrize(
    ("first", "second", "is_warned"),
    [("sqlite", "copy", True), ("copy", "sqlite", True), ("copy", "remade", True), ("copy", "copy", False)],
)
def test_a_sink_says_so_if_one_of_another_database_is_writing_there(out, postgres_db, caplog, first, second, is_warned):
    @contextmanager
    def sink(name):
        db = out / "book.db" if name == "sqlite" else postgres_db
        if name == "remade":
            with open_store(db) as store:
                store.database.driver.execute("DROP SCHEMA breakdesk_book CASCADE")
        with open_store(db) as store, FolderClaim(out, "live.", False).held("raw", store, db):
            yield

    with sink("sqlite"):
        copy_database(out / "book.db", postgres_db)
    with sink(first):
        assert not caplog.text
        with sink(second):
            assert ("a sink of another database" in caplog.text) == is_warned
