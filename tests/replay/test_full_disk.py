"""A command that runs out of room says so in one line, and names the file."""

import errno
import resource
import subprocess
from pathlib import Path

import pytest

from breakdesk.findings import Refused
from breakdesk.storage.disk import describe_os_error
from breakdesk.storage.store import open_store
from tests.outputs import contents
from tests.support import BREAKDESK, REFERENCE, SAMPLES

FEED = SAMPLES / "two-days" / "feed.dat"


def with_little_room(size, *arguments):
    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (size, size))

    return subprocess.run([BREAKDESK, *arguments], capture_output=True, text=True, preexec_fn=limit)


def assert_says_full(result, file):
    assert (result.returncode, result.stderr.count("\n")) == (2, 1)
    assert result.stderr.startswith(f"breakdesk: {file}")
    assert "the disk is full" in result.stderr


@pytest.mark.parametrize("size", [0, 200_000])
def test_a_database(breakdesk, tmp_path, size):
    arguments = "replay", FEED, "--out", tmp_path / "out", "--db", tmp_path / "book.db", *REFERENCE
    assert_says_full(with_little_room(size, *arguments), tmp_path / "book.db")
    assert breakdesk(*arguments).returncode == 0
    assert contents(tmp_path / "out") == contents(SAMPLES / "two-days" / "expected")


def test_an_output_file(tmp_path):
    assert_says_full(with_little_room(1000, "replay", FEED, "--out", tmp_path), tmp_path)
    assert not list(tmp_path.rglob("*.part"))


def test_a_backup(breakdesk, tmp_path):
    db, copy = tmp_path / "book.db", tmp_path / "backups" / "copy.db"
    breakdesk("replay", FEED, "--out", tmp_path, "--db", db)
    assert_says_full(with_little_room(100_000, "db", "backup", "--db", db, "--out", copy), copy)
    assert not list(copy.parent.iterdir())


@pytest.mark.parametrize("arguments", [("decode", FEED), ("--version",)], ids=["much", "little"])
def test_standard_output(arguments):
    with Path("/dev/full").open("w") as full:
        result = subprocess.run([BREAKDESK, *arguments], stdout=full, stderr=subprocess.PIPE, text=True)
    assert (result.returncode, result.stderr) == (2, "breakdesk: the disk is full\n")


def test_other_faults_are_not_blamed_on_the_disk(tmp_path):
    assert describe_os_error(OSError(errno.EACCES, "Permission denied", "book.csv")) == "book.csv: Permission denied"
    with pytest.raises(Refused, match="unable to open"), open_store(tmp_path):
        pass
