"""After `db prune`, an old file opens none of the trades that went."""

import pytest

from tests.gsd.files import book_in, physical, summary, write
from tests.processor.test_gsd_retention import FRI, LEFT, MONDAY, TUESDAY


@pytest.mark.parametrize(
    ("first", "status", "too_old", "left"),
    [([MONDAY], 0, 0, LEFT), ([MONDAY[:-1]], 1, 2, LEFT), ([], 1, 4, [])],
    ids=["read whole", "cut", "never read"],
)
def test_an_old_file_is_a_repeat_or_a_finding(first, status, too_old, left, breakdesk, tmp_path):
    def replay(*files):
        paths = [write(tmp_path / f"{number}.dat", records) for number, records in enumerate(files)]
        return breakdesk("replay", *paths, "--out", tmp_path, "--db", tmp_path / "book.db")

    replay(*first, TUESDAY, physical([], FRI))
    assert breakdesk("db", "prune", "--db", tmp_path / "book.db", "--keep-days", 2).returncode == 0
    result = replay(MONDAY)
    assert (result.returncode, result.stderr.count("is too old"), summary(tmp_path)["unreadable"]) == (
        status,
        too_old,
        too_old,
    )
    assert [tuple(line[3:5]) for line in book_in(tmp_path)] == left
