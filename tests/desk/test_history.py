import re
from datetime import time
from random import Random

import pytest

from breakdesk.api import Book
from breakdesk.desk.row_ids import id_of
from breakdesk.feeds.ocs import hours
from breakdesk.feeds.ocs.builders import Builder
from breakdesk.feeds.ocs.messages import layout_of
from breakdesk.matching.simulation.simulator import SimulationPlan, Simulator
from tests.databases import sqlite_only
from tests.desk.scene import DAY, equity, row_id


def test_a_timeline_tells_each_message(scene, ana):
    number = scene.add()
    scene.enter("ALDR", "change", equity(), equity(price="40.30"), number)
    scene.add("BRCH", "ALDR", price="40.30")
    ours, theirs = ana.read("history", trade=number)
    assert (ours["firm"], theirs["firm"]) == ("ALDR", "BRCH")
    assert [(step["sequence"], step["kind"]) for step in ours["steps"]] == [
        *((1, "opened"), (2, "changed"), (3, "compared"))
    ]
    assert "price 40.25 → 40.30" in ours["steps"][1]["told"][0]
    assert ours["steps"][0]["fields"]["symbol"] == "ACME"
    assert list(ours["rows"]) == [row_id(number, "C1")]


def test_a_pair_off_shows_its_parts(scene, ana):
    large, small = scene.add(), [scene.add("BRCH", "ALDR", quantity=shares) for shares in (100, 150)]
    scene.move_to(time(9), days_on=1)
    scene.hear(scene.engine.specialist("CEDR", scene.now).pair_off(DAY, large, small))
    ours = ana.read("history", trade=large)[0]
    assert [step["part"].partition(" of ")[0] for step in ours["steps"] if step["kind"] == "paired"] == ["1", "2"]
    parts = [(row["status"], row["quantity"]) for row in ours["rows"].values()]
    assert parts == [("compared", "100"), ("compared", "150"), ("uncompared", "250")]
    assert "part 2 of" in ana.get("/history", trade=large).text


def test_the_past_is_what_the_worklist_showed_then(scene, ana):
    def shown(**at):
        return sorted(str(item["row"]) for item in ana.read("breaks", limit=1000, **at)["breaks"])

    random, seen = Random(6), {}
    for days_on, minute in (0, time(12, 1)), (0, time(12, 2)), (0, time(15)), (1, time(9)), (0, time(9, 1)):
        scene.move_to(minute, days_on)
        for _ in range(6):
            scene.add(*random.sample(["ALDR", "BRCH"], 2), quantity=100 * random.randint(1, 3))
        seen[f"{scene.now:%Y-%m-%dT%H:%M}"] = seen[str(scene.now.date())] = shown()
    assert len(set(map(tuple, seen.values()))) == 5
    assert {at: shown(at=at) for at in seen} == seen
    assert shown(at="2026-03-05T12:00") == shown(at="2026-03-04") == []
    assert shown(at="2026-03-05T17:01:00Z") == seen["2026-03-05T12:01"]


def test_the_past_is_the_same_whichever_firm_is_looked_at_first(scene, ana, as_user):
    numbers = [scene.add(), scene.add("BRCH", "CEDR")]
    now = ana.read("breaks")["breaks"]
    scene.move_to(time(13))
    scene.add("BRCH", "ALDR")

    def shown(user, **filters):
        return user.read("breaks", at="2026-03-05T12:30", **filters)["breaks"]

    assert shown(ana, firm="cedr") == [item for item in now if item["row"]["firm"] == "CEDR"] != []
    assert numbers[0] in ana.get("/break", subject=row_id(numbers[0]), at="2026-03-05T12:30").text
    assert shown(as_user("birch")) == [item for item in now if item["row"]["firm"] == "BRCH"] != []
    assert shown(ana) == now


@pytest.mark.parametrize("put_times", [True, False], ids=["from MQ", "from a file"])
@sqlite_only
def test_the_past_follows_the_order_of_the_feed(scene, ana, put_times):
    """The model is a book in memory that is given the feed up to the minute, in the order in which it was sent."""
    sent = list(Simulator(SimulationPlan(DAY, 23, 1500, mistake_rate=0.2, fix_rate=0.9)).day())
    scene.hear_timed(sent, put_times)
    book, fed, timed, numbered, now = Book(), 0, [], set(), "0000"
    for at, text in sent:
        fields = layout_of(text).as_written(text)
        name = fields.get("major_firm"), fields.get("control_number")
        if fields.get("action") == "1" and name not in numbered and fields["entry_time"][:4].isdigit():
            now = fields["entry_time"][:4]  # all that a file shows of the time
        numbered.add(name)
        timed.append(f"{at:%H%M}" if put_times else now)
    for minute in "0945", "1100", "1300", "1407", "1530":
        while timed[fed] <= minute:
            book.add(sent[fed][1], DAY)
            fed += 1
        expected = sorted(id_of(row) for row in book.rows() if row.is_open)
        at = f"{DAY}T{minute[:2]}:{minute[2:]}"
        assert sorted(ana.ids(at=at, limit=1000)) == expected, minute
        assert (
            sorted(name for one in ana.read("disputes", at=at, limit=1000)["disputes"] for name in one["rows"])
            == expected
        )
    assert len(expected) > 20
    assert ("Times are inferred" in ana.get("/", at=at).text) != put_times


def entered(scene, minute, firm, method, *arguments):
    """What OCS sends for that input, each message with its time."""
    at = hours.at(scene.now.date(), minute)
    text = getattr(Builder(firm), method)(*arguments, f"T{minute:%H%M}").text
    return [(at, answer) for answer in scene.engine.receive(text, at)]


def test_a_message_from_a_file_takes_the_time_of_the_last_add_of_any_firm(scene, ana):
    sent = entered(scene, time(12, 40), "ALDR", "add", equity())
    sent += entered(scene, time(14), "BRCH", "add", equity("BRCH", "CEDR"))
    sent += entered(scene, time(14, 1), "ALDR", "delete", equity(), "50000001064")
    scene.hear_timed(sent, put_times=False)
    expected = {"12:39": 0, "13:00": 1, "13:59": 1, "14:00": 0}
    assert {minute: len(ana.ids(firm="ALDR", at=f"{DAY}T{minute}")) for minute in expected} == expected
    links = re.findall(r'ALDR&amp;at=(\S+)">[-0-9]+, about ([:0-9]+)<', ana.get("/history", trade="50000001064").text)
    assert links == [(f"{DAY}T12:40", "12:40"), (f"{DAY}T14:00", "14:00")]


@sqlite_only
def test_one_firms_messages_after_anothers_do_not_take_its_time(scene, ana):
    number = scene.add()
    scene.move_to(time(9), days_on=1)
    today = {"trade_date": scene.now.date()}
    sent = entered(scene, time(9), "ALDR", "delete", equity(), number)
    sent += entered(scene, time(10), "ALDR", "add", equity(**today))
    sent += entered(scene, time(16), "BRCH", "add", equity("BRCH", "CEDR", **today))
    sent.sort(key=lambda one: layout_of(one[1]).as_written(one[1])["major_firm"], reverse=True)
    scene.hear_timed(sent, put_times=False)
    [then] = ana.read("breaks", firm="ALDR", at="2026-03-06T11:00")["breaks"]
    assert then["row"]["trade_date"] == "2026-03-06"
