"""An omnibus account is one contra, by number or by alpha (guide 2.1)."""

import pytest

from tests.feeds import THURSDAY, capture, equity, good_night, step_out
from tests.fixedwidth.forms import put
from tests.outputs import book_lines


@pytest.mark.parametrize(("number", "alpha"), [("0769", "DOT"), ("769 ", "DOT"), (" 752", "OARS"), ("0770", "0770")])
def test_the_book_and_the_evening_file_name_it_by_its_alpha(number, alpha, breakdesk, tmp_path):
    messages = [equity(1, "1U", 1, contra=number), equity(2, "1C", 2, contra=number), step_out(1, contra=number)]
    messages += [equity(3, "1U", 3), equity(4, "2U", 3, new_contra=number), good_night(THURSDAY)]
    assert breakdesk("replay", capture(tmp_path / "feed", *messages), "--out", tmp_path).returncode == 0
    assert [line[9] for line in book_lines(tmp_path)[1:]] == [alpha] * 4

    ours = tmp_path / "ALDR" / "uncompared-advisory.dat"
    records = ours.read_text().splitlines()
    assert [record[57:61].rstrip() for record in records] == [alpha] * 2
    theirs = capture(tmp_path / "theirs", *(put(record, 58, number) for record in records))
    assert breakdesk("reconcile", ours, theirs).returncode == 0


def test_the_firms_file_has_the_last_word(breakdesk, tmp_path):
    firms = capture(tmp_path / "firms.csv", "firm,number", "BRCH,0769")
    breakdesk("replay", capture(tmp_path / "feed", equity(1, contra="0769")), "--out", tmp_path, "--firms", firms)
    assert book_lines(tmp_path)[1][9] == "BRCH"
