"""What the desk says of a past whose closed trades have been pruned."""

from datetime import time

import pytest

from tests.desk.scene import DAY

FRIDAY = "2026-03-06"


@pytest.fixture
def pruned(scene, breakdesk):
    """A side is open on Thursday night, compares on Friday, and is pruned on Monday."""
    scene.add()
    scene.move_to(time(19, 5))
    scene.write_evening()
    scene.move_to(time(9), days_on=1)
    scene.add("BRCH", "ALDR")
    scene.move_to(time(19, 5))
    scene.move_to(time(9), days_on=3)
    scene.add(symbol="BOLT", trade_date=scene.now.date())
    assert "Deleted 0" not in breakdesk("db", "prune", "--db", scene.db, "--keep-days", 1).stdout


def test_a_past_that_may_lack_rows_says_so(scene, ana, pruned, breakdesk):
    for at, lacks in (str(DAY), True), (f"{FRIDAY}T00:00", True), (FRIDAY, False), ("2026-03-09T09:00", False):
        assert (FRIDAY in ana.read("breaks", at=at)["incomplete"]) == lacks, at
        assert ("This is incomplete" in ana.get("/", at=at).text) == lacks, at
        assert ("incomplete" in ana.get("/export", form="csv", at=at).headers["content-disposition"]) == lacks, at
        result = breakdesk("breaks", "--db", scene.db, "--at", at)
        assert (result.returncode, "pruned" in result.stderr) == (int(lacks), lacks), at
    assert ana.read("breaks")["incomplete"] == ""


def test_so_does_the_comparison_rate_of_such_a_day(ana, pruned):
    assert "This is incomplete" in ana.get("/overview", day=FRIDAY).text
    assert "This is incomplete" not in ana.get("/overview").text


def test_adopting_such_an_evening_does_not_open_a_pruned_trade_again(pat, pruned):
    day, before = {"firm": "ALDR", "session": str(DAY)}, pat.ids()
    found = pat.read("close", **day)
    assert len(found["comparisons"][0]["result"]["only_theirs"]) == 1
    for path, more in ("close/adopt", {}), ("close/sign-off", {"comment": "Late"}):
        refused = pat.post(path, version=found["version"], **day, **more)
        assert (refused.status_code, "pruned" in refused.json()["error"]) == (409, True)
    assert pat.ids() == before
    page = pat.get("/close", **day).text
    assert ("This is incomplete" in page, "/close/adopt" in page, "/close/sign-off" in page) == (True, False, False)
