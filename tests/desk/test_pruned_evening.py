"""Adopting an evening whose trades the processor has pruned, and the sink still has."""

from datetime import date, time

import pytest

from breakdesk.feeds.ocs import control_records
from breakdesk.feeds.ocs.entries import Adopted
from breakdesk.storage.store import open_store
from tests.desk.scene import DAY
from tests.desk.test_closing import THE_DAY, equities
from tests.processor.feeds import Sent
from tests.processor.paper_kafka import TOPICS, PaperKafka, work
from tests.sink.test_projector import Sink

FRIDAY = date(2026, 3, 6)


@pytest.fixture
def kafka(scene):
    """A side is open on Thursday night, on other terms than ours. It compares on Friday, and is pruned on Monday."""
    kafka = PaperKafka()
    scene.lose_book()
    scene.hear_timed = lambda sent: kafka.carry(Sent(at.date(), text) for at, text in sent)
    scene.number = scene.add()
    scene.move_to(time(19, 5))
    scene.write_evening()
    file = scene.evening / f"{DAY}/ALDR/uncompared-advisory.dat"
    file.write_text(file.read_text().replace("1001", "1009", 1))
    scene.move_to(time(9), days_on=1)
    scene.add("BRCH", "ALDR")
    scene.move_to(time(19, 5))
    scene.move_to(time(9), days_on=3)
    scene.move_to(time(19, 5))
    return kafka


def run(scene, kafka, retention_days):
    work(kafka, retention_days=retention_days)
    with open_store(scene.db) as store:
        Sink(store, None).read(kafka)


@pytest.mark.parametrize(("retention_days", "status"), [(1, 409), (2, 200)])
def test_the_desk_refuses_it_but_the_day_can_be_signed_off(scene, kafka, pat, retention_days, status):
    run(scene, kafka, retention_days)
    day = THE_DAY | {"version": equities(pat)["version"]}
    assert ("/close/adopt" in pat.get("/close", **THE_DAY).text) == (status == 200)
    answer = pat.post("close/adopt", **day)
    assert (answer.status_code, len(scene.booked)) == (status, status == 200)
    assert (f"closed by {FRIDAY}" in answer.text) == (status == 409)
    assert pat.post("close/sign-off", comment="Late", **day).status_code == 204


def test_an_adoption_that_was_on_its_way_opens_nothing(scene, kafka):
    run(scene, kafka, 1)
    published = list(kafka.logs[TOPICS.trades])
    record = (scene.evening / f"{DAY}/ALDR/uncompared-advisory.dat").read_text().rstrip("\n")
    kafka.book(control_records.adoption(f"equity/ALDR/{DAY}/{scene.number}", Adopted(DAY, "U", record)))
    run(scene, kafka, 1)
    assert kafka.logs[TOPICS.trades] == published
