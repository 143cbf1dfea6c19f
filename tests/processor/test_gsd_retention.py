"""A feed of GSD's files alone is pruned too, and a file that comes again brings nothing back."""

from datetime import date
from random import Random

import pytest

from tests.gsd.files import about, physical, terms
from tests.processor import audit
from tests.processor.feeds import simulated_days
from tests.processor.paper_kafka import TOPICS, PaperKafka, recover, work, work_through_crashes

KEPT_DAYS = 2
MON, TUE, WED, THU, FRI = (date(2026, 3, day) for day in range(9, 14))
SETTLES_TUESDAY = {84: "03/10/2026"}
MONDAY = physical([*(terms("07", name, SETTLES_TUESDAY, day=MON) for name in "ABC"), terms("07", "D", day=MON)], MON)
TUESDAY = physical([about("01", "A"), about("03", "B", {50: "CAN"}), about("01", "D")], TUE)
LEFT = [("C", "uncompared"), ("D", "compared")]  # the one is open, and the other has not settled


def fed(*files):
    kafka = PaperKafka()
    kafka.land(*files)
    return kafka


def rows_on_topic(kafka):
    return [line[3:5] for line in audit.lines_of(audit.last_values(kafka.logs[TOPICS.trades])) if line[0] == "gsd"]


def test_a_closed_trade_leaves_at_the_trailer_of_the_file_that_ends_its_retention():
    kafka = fed(MONDAY, TUESDAY, physical([], WED), physical([], THU)[:-1], physical([], FRI, firm="9600"))
    work(kafka, retention_days=KEPT_DAYS)
    assert rows_on_topic(kafka) == [("A", "compared"), *LEFT]
    kafka.land(physical([], THU))
    work(kafka, retention_days=KEPT_DAYS)
    assert rows_on_topic(kafka) == LEFT
    assert {key[-2:] for key in recover(kafka).partition.book.trades if not key.endswith("/file")} == {"/C", "/D"}


@pytest.mark.parametrize("seed", range(8))
def test_through_crashes_an_old_file_again_opens_nothing(seed):
    kafka, random = fed(MONDAY, TUESDAY, physical([], FRI)), Random(seed)
    work_through_crashes(kafka, random, KEPT_DAYS)
    events = len(kafka.logs[TOPICS.events])
    kafka.land(MONDAY)
    work_through_crashes(kafka, random, KEPT_DAYS)
    assert rows_on_topic(kafka) == LEFT
    assert len(kafka.logs[TOPICS.events]) == events


def test_nor_when_it_was_a_good_night_that_pruned():
    kafka = fed(MONDAY, TUESDAY)
    kafka.carry(sent for day in simulated_days(1, 6, 1) for sent in day if sent.is_status)
    owner = work(kafka, retention_days=KEPT_DAYS)
    kafka.land(MONDAY)
    work(kafka, owner, KEPT_DAYS)
    assert rows_on_topic(kafka) == LEFT


@pytest.mark.parametrize("came_before", [[], [MONDAY[:2]]], ids=["never", "cut"])
def test_an_old_file_that_was_never_read_whole_is_taken(came_before):
    kafka = fed(*came_before, physical([], FRI))
    work(kafka, retention_days=KEPT_DAYS)
    kafka.land(MONDAY)
    work_through_crashes(kafka, Random(1), KEPT_DAYS)
    assert rows_on_topic(kafka) == [(name, "uncompared") for name in "ABCD"]


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("tuesday", [TUESDAY, TUESDAY[:-1]], ids=["whole", "cut"])
@pytest.mark.parametrize("monday", [[], [MONDAY[:-1]]], ids=["never", "cut"])
def test_an_old_file_never_read_whole_reopens_no_pruned_trade(monday, tuesday, seed):
    kafka, random = fed(*monday, tuesday, physical([], FRI)), Random(seed)
    work_through_crashes(kafka, random, KEPT_DAYS)
    kafka.land(MONDAY)
    work_through_crashes(kafka, random, KEPT_DAYS)
    assert rows_on_topic(kafka) == (LEFT if monday else [])
    assert [b"too old" in record.value for record in kafka.logs[TOPICS.unreadable]] == [True] * (2 if monday else 4)
