"""The commands that the manual shows for the examples run clean, in the order shown."""

import re
import shlex
import shutil

import pytest

from tests.support import ROOT


@pytest.mark.parametrize(
    ("page", "count", "results"),
    [
        ("guides/blue-sheets.md", 6, {"answer.csv": 5, "one-account.dat": 13, "amended.dat": 28}),
        ("guides/specialist-file.md", 4, {"today.csv": 5, "merged/merged.csv": 5}),
        ("guides/gsd.md", 2, {"gsd/book.csv": 47}),
        ("guides/replay.md", 3, {"ALDR/uncompared-advisory.dat": 38}),
        ("guides/venue.md", 4, {"answered/book.csv": 7}),
    ],
)
def test_the_documented_commands(breakdesk, tmp_path, monkeypatch, page, count, results):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    text = (ROOT / "docs" / page).read_text().replace("\\\n", " ")
    # Left out are those that need a shell or a broker, and the tie-out, which finds breaks and so exits with 1.
    commands = re.findall(r"^ {3,4}breakdesk (?!decode|tieout|venue serve)(.* (?:examples|out)/.*)", text, re.MULTILINE)
    outcomes = [breakdesk(*shlex.split(command)) for command in commands]
    assert [(outcome.returncode, outcome.stderr) for outcome in outcomes] == [(0, "")] * count
    assert {name: len((tmp_path / "out" / name).read_text().splitlines()) for name in results} == results
