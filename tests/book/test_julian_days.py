"""A 400-byte file may leave the Julian day out of its control numbers, or have it where the messages do not."""

import json
from random import Random

import pytest

from breakdesk.feeds.ocs.control_records import opening
from tests.feeds import FRIDAY, THURSDAY, capture, equity, good_night, step_out
from tests.fixedwidth.forms import put
from tests.outputs import book_lines
from tests.processor import audit
from tests.processor.feeds import Sent
from tests.processor.paper_kafka import TOPICS, PaperKafka, work_through_crashes

AS_OF = {"control": "50000001065", "symbol": "BOLT", "quantity": 300}  # Thursday's trade, entered on Friday


def cut_short(record):
    return put(record, 274, "   ")  # the control number begins in column 266


@pytest.fixture
def evening(breakdesk, tmp_path):
    def records_after(*messages):
        breakdesk("replay", capture(tmp_path / "earlier", *messages), "--out", tmp_path / "evening")
        return [
            record for file in (tmp_path / "evening").glob("ALDR/*.dat") for record in file.read_text().splitlines()
        ]

    return records_after


def rows(lines):
    return sorted((line[3], line[4], line[7], line[10]) for line in lines)


@pytest.mark.parametrize("short_side", [0, 1])
def test_reconcile_pairs_them_and_tells_as_of_twins_apart_by_their_terms(short_side, evening, breakdesk, tmp_path):
    whole = evening(equity(1), equity(2, **AS_OF), equity(3, "1A", 2), step_out(1))
    short = [cut_short(put(record, 160, "00000000200") if "BOLT" in record else record) for record in whole[::-1]]
    files = [capture(tmp_path / "short", *short), capture(tmp_path / "whole", *whole)]
    result = json.loads(breakdesk("reconcile", files[short_side], files[1 - short_side], "--json").stdout)
    assert (result["only_ours"], result["only_theirs"], result["agreed"]) == ([], [], 3)
    assert [item["fields"] for item in result["different"]] == [["quantity"]]


def test_two_whole_numbers_of_different_days_do_not_pair(evening, breakdesk, tmp_path):
    (record,) = evening(equity(1))
    files = capture(tmp_path / "ours", record), capture(tmp_path / "theirs", put(record, 274, "065"))
    result = json.loads(breakdesk("reconcile", *files, "--json").stdout)
    assert [len(result[name]) for name in ("only_ours", "only_theirs", "different")] == [1, 1, 0]


OPEN = [equity(serial, "1U", serial) for serial in (1, 2, 3, 4)]
NEXT_DAY = [equity(1, **AS_OF), equity(2, "2C", 1), equity(3, "3U", 2), equity(4, "2U", 3, dk="K"), good_night(FRIDAY)]
EXPECTED = [
    ("50000001064", "compared", "1000", ""),
    ("50000001065", "uncompared", "300", ""),
    ("50000003064", "uncompared", "1000", "DK"),
    ("50000004", "uncompared", "1000", ""),
]


@pytest.mark.parametrize("runs", ["together", "opening first", "opening last"])
def test_messages_apply_on_top_of_an_opening_row(runs, evening, breakdesk, tmp_path):
    opening = ["--opening", capture(tmp_path / "opening", *map(cut_short, evening(*OPEN)))]
    feed, nothing = capture(tmp_path / "feed", *NEXT_DAY), capture(tmp_path / "nothing", good_night(THURSDAY))
    plans = {
        "together": [[feed, *opening]] * 2,
        "opening first": [[nothing, *opening], [feed]],
        "opening last": [[feed], [nothing, *opening]],
    }
    for arguments in plans[runs]:
        assert breakdesk("replay", *arguments, "--out", tmp_path, "--db", tmp_path / "book.db").returncode == 0
    assert rows(book_lines(tmp_path)[1:]) == EXPECTED


def test_and_when_it_is_the_messages_that_lack_the_day(evening, breakdesk, tmp_path):
    opening = capture(tmp_path / "opening", *evening(equity(1)))
    feed = capture(tmp_path / "feed", equity(1, "2C", control="50000001   "), good_night(FRIDAY))
    breakdesk("replay", feed, "--opening", opening, "--out", tmp_path)
    assert rows(book_lines(tmp_path)[1:]) == [("50000001", "compared", "1000", "")]


@pytest.mark.parametrize("seed", range(12))
def test_the_processor_has_the_same_book_in_any_order_through_crashes(seed, evening):
    kafka, random = PaperKafka(), Random(seed)
    arrivals = [*map(cut_short, evening(*OPEN)), *NEXT_DAY[:-1]]
    for text in random.sample(arrivals, len(arrivals)):
        if len(text) == 400:
            kafka.book(opening(text))
        else:
            kafka.carry([Sent(FRIDAY, text)])
        work_through_crashes(kafka, random, 5)
    assert rows(audit.lines_of(audit.last_values(kafka.logs[TOPICS.trades]))) == EXPECTED
