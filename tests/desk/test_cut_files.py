"""An evening file has no trailer, so one that lost whole records can be known only by what it lacks."""

from datetime import time
from random import Random

import pytest

from breakdesk.matching.engine import Engine
from breakdesk.ocs.builders import Tables
from tests.desk.scene import DAY, FIRMS, SECURITIES
from tests.desk.test_closing import THE_DAY, equities

FILE = f"{DAY}/ALDR/uncompared-advisory.dat"


def end_the_day(scene):
    scene.move_to(time(19, 5))
    scene.write_evening()
    return (scene.evening / FILE).read_text().splitlines(keepends=True)


def verdict_on(scene, caller, records):
    (scene.evening / FILE).write_text("".join(records))
    return equities(caller)["verdict"]


def adopt(caller, **more):
    return caller.post("close/adopt", version=equities(caller)["version"], **THE_DAY, **more)


def test_a_file_cut_after_any_record_is_named_and_not_adopted(scene, ana):
    for n in range(8):
        scene.add(quantity=100 + n)
    records = end_the_day(scene)
    for kept in range(8):
        assert (verdict_on(scene, ana, records[:kept]), adopt(ana).status_code) == ("cut", 409), kept
    assert len(ana.ids(firm="ALDR")) == 8
    assert "Even from the file that looks cut" in ana.get("/close").text
    assert verdict_on(scene, ana, records) == verdict_on(scene, ana, records[:3] + records[4:]) == "current"


def test_so_is_one_in_another_order_or_in_none(scene, ana):
    for n, symbol in enumerate(sorted(SECURITIES)[:4] * 3):
        scene.add(symbol=symbol, quantity=100 + n)
    records = end_the_day(scene)
    assert verdict_on(scene, ana, sorted(records, key=lambda record: record[124:139])[:9]) == "cut"
    Random(1).shuffle(records)
    assert [verdict_on(scene, ana, records[:kept]) for kept in (5, 11)] == ["cut", "current"]


def test_a_file_that_is_truly_empty_is_current_or_can_be_insisted_on(scene, ana, pat, breakdesk, monkeypatch):
    scene.add(), scene.add("BRCH", "ALDR", lost=True)
    assert end_the_day(scene) == []
    assert [one["verdict"] for one in ana.read("close", **THE_DAY)["comparisons"]] == ["cut", "current"]
    monkeypatch.delenv("BREAKDESK_KAFKA", raising=False)
    monkeypatch.setenv("BREAKDESK_TOKEN", scene.tokens["ana"])
    close = "close", "--db", scene.db, "--evening", scene.evening, "--firm", "ALDR", "--adopt"
    assert ("--insist" in breakdesk(*close).stdout, len(ana.ids(firm="ALDR"))) == (True, 1)
    assert (breakdesk(*close, "--insist").returncode, ana.ids(firm="ALDR")) == (0, [])


@pytest.mark.parametrize("cut", [False, True])
def test_a_level_2_firms_file_lacks_most_of_its_rows_and_is_whole(scene, ana, cut):
    scene.engine = Engine(Tables(FIRMS, SECURITIES), level_2=["ALDR"])
    scene.engine.advance(scene.now)
    for n in range(20):
        scene.add(quantity=100 + n)
        if n % 4 != 1:
            scene.add("BRCH", "ALDR", quantity=100 + n)
    records = end_the_day(scene)
    assert (len(ana.ids(firm="ALDR")), len(records)) == (20, 5)
    if cut:
        assert verdict_on(scene, ana, records[:2]) == "cut"
    else:
        assert (adopt(ana).json(), len(ana.ids(firm="ALDR"))) == ({"adopted": 15}, 5)
