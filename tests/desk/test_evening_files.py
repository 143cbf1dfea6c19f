"""Which file in the folder is the evening's, and whether it is sound."""

import os
import re
import shutil
from datetime import time

import pytest

from tests.desk.scene import DAY, step_out
from tests.desk.test_closing import SIGNED, THE_DAY, equities, sign, standing
from tests.desk.test_cut_files import FILE, adopt, end_the_day, leave

JUNK = [
    *((125, "\xff", "symbol"), (126, "#", "symbol"), (125, "    ", "symbol"), (159, "#", "side"), (159, "B", "side")),
    *((190, "JUNK", "principal"), (186, "7", "principal"), (185, " " * 16, "principal"), (201, "EUR", "currency")),
    *((58, "?", "contra_firm"), (29, "\x01", "major_badge"), (204, "25", "execution_time"), (336, "ZZ", "refusal")),
    *((338, "#", "reversal"), (235, "#", "special_trade"), (236, "#", "settlement"), (335, "9", "accepted")),
    *((340, "\x07", "comment_1"), (116, "\xff", "cusip"), (268, "\xff", "control_number")),
]


def test_junk_in_any_field_is_damage_that_is_named_and_never_adopted(scene, ana):
    scene.add(), scene.add(symbol="BOLT")
    first, second = end_the_day(scene)
    for column, junk, field in JUNK:
        damaged = second[: column - 1] + junk + second[column - 1 + len(junk) :]
        (scene.evening / FILE).write_bytes((first + damaged).encode("latin-1"))
        found = equities(ana)
        assert (found["verdict"], adopt(ana, insist=True).status_code) == ("damaged", 409), field
        assert re.search(f"record 2, column[^,]+, {field}: ", found["why"]), found["why"]
    (scene.evening / FILE).write_bytes(f"{first}{second[:338]}José{second[342:]}".encode("latin-1"))
    assert equities(ana)["verdict"] == "current"


def test_so_is_a_row_that_stands_twice(scene, ana, breakdesk):
    scene.add(), scene.add(symbol="BOLT")
    leave(scene, end_the_day(scene) * 2)
    found, said = equities(ana), "record 3, columns 266-280, control_number: record 1 has the same row"
    assert (found["verdict"], said in found["why"], adopt(ana, insist=True).status_code) == ("damaged", True, 409)
    assert said in breakdesk("reconcile", scene.evening / FILE, scene.evening / FILE).stderr


def arrive(path, content):
    """As the newest file in the folder."""
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(content)
    os.utime(path, (2**31, 2**31))


def others(comparison):
    return {one["file"].removeprefix(f"{DAY}/"): one["verdict"] for one in comparison["other_files"]}


@pytest.mark.parametrize("name", ["unaffirmed-alert.dat.done", "unaffirmed-alert.ok", "again/unaffirmed-alert.dat"])
@pytest.mark.parametrize("tail", ["", "a fragment"])
def test_an_empty_file_never_hides_one_with_records(scene, ana, name, tail):
    scene.add(), scene.enter("BRCH", "add", step_out("BRCH", "ALDR"), lost=True)
    end_the_day(scene)
    real = scene.evening / f"{DAY}/ALDR/unaffirmed-alert.dat"
    real.write_text(real.read_text() + tail)
    arrive(real.parent / name, "")
    found = ana.read("close", **THE_DAY)["comparisons"][1]
    assert (found["file"], len(found["rows"])) == (f"{DAY}/ALDR/unaffirmed-alert.dat", 1)
    assert list(others(found)) == [f"ALDR/{name}"]


def test_but_an_empty_file_is_not_hidden_by_another_days(scene, ana):
    scene.add()
    end_the_day(scene)
    scene.move_to(time(9), days_on=1)
    scene.add("BRCH", "ALDR")
    scene.move_to(time(19, 5))
    scene.write_evening()
    found = equities(ana, session="2026-03-06")
    assert (found["file"][:10], found["verdict"], found["rows"]) == ("2026-03-06", "current", [])


def test_every_candidate_is_listed(scene, ana, breakdesk):
    scene.add(), scene.add(symbol="BOLT")
    records, folder = end_the_day(scene), scene.evening / str(DAY)
    arrive(folder / "ALDR/copy.dat", "".join(records)[:-100])
    arrive(folder / "ALDR/stray.dat", (folder / "BRCH/uncompared-advisory.dat").read_text())
    arrive(folder / "ALDR/test.dat", records[0])
    arrive(folder / "ALDR/readme.txt", "Nothing to do with it")
    found, expected = (
        equities(ana),
        {"ALDR/copy.dat": "damaged", "ALDR/stray.dat": "misplaced", "ALDR/test.dat": "test"},
    )
    assert (found["file"], others(found)) == (FILE, expected)
    birchs = equities(ana, firm="BRCH")
    assert (birchs["file"], list(others(birchs))) == (f"{DAY}/BRCH/uncompared-advisory.dat", ["ALDR/stray.dat"])
    for shown in ana.get("/close").text, breakdesk("close", "--db", scene.db, "--evening", scene.evening).stdout:
        assert all(name in shown for name in expected)


def test_another_firms_file_in_its_place_is_not_taken_for_an_empty_one(scene, ana):
    scene.add()
    end_the_day(scene)
    shutil.copy(scene.evening / f"{DAY}/BRCH/uncompared-advisory.dat", scene.evening / FILE)
    assert (equities(ana)["verdict"], adopt(ana, insist=True).status_code) == ("misplaced", 409)


@pytest.mark.parametrize("older", [str(DAY), "archive"])
def test_a_signature_stands_when_the_days_files_are_moved_away_from_older_ones(scene, pat, older):
    scene.add(), scene.add(symbol="BOLT", lost=True)
    scene.move_to(time(19, 5))
    scene.write_evening(older)
    scene.move_to(time(9), days_on=1)
    scene.add(symbol="WELD", trade_date=scene.now.date())
    scene.move_to(time(19, 5))
    scene.write_evening()
    day = {"firm": "ALDR", "session": "2026-03-06"}
    signed = pat.post("close/sign-off", version=equities(pat, **day)["version"], comment="Seen", **day)
    shutil.rmtree(scene.evening / "2026-03-06")
    assert (signed.status_code, pat.read("close", **day)["signed_off"]["user"]) == (204, "pat")


def test_and_from_their_markers(scene, pat):
    scene.add()
    end_the_day(scene)
    (scene.evening / f"{FILE}.done").touch()
    sign(pat)
    (scene.evening / FILE).unlink()
    assert standing(pat) == SIGNED


def test_an_undated_file_that_holds_a_row_which_closed_that_day_is_old(scene, ana):
    scene.add(), scene.add(symbol="BOLT", lost=True)
    scene.move_to(time(19, 5))
    scene.write_evening("")
    scene.move_to(time(9), days_on=1)
    scene.add("BRCH", "ALDR")
    scene.move_to(time(19, 5))
    assert equities(ana, session="2026-03-06")["verdict"] == "old"
