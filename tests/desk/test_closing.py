import json
from datetime import time

import pytest

from breakdesk.feeds.ocs.builders import Builder
from tests.desk.scene import DAY, equity, row_id

THE_DAY = {"firm": "ALDR", "session": str(DAY)}


@pytest.fixture
def lost(scene):
    """A day whose last messages never came: one side compared, and another was advised."""
    numbers = scene.add(), scene.add(symbol="BOLT")
    scene.add("BRCH", "ALDR", lost=True)
    unseen = scene.add("BRCH", "ALDR", quantity=900, lost=True)
    scene.move_to(time(19, 5))
    return *numbers, unseen


def equities(caller, **day):
    day = caller.read("close", **THE_DAY | day)
    return day["comparisons"][0] | {"version": day["version"]}


def test_lost_last_messages_are_shown_adopted_and_signed_for(scene, ana, pat, lost):
    compared, still_open, unseen = lost
    assert equities(ana)["verdict"] == "missing"
    scene.write_evening()
    found = equities(ana)
    only = [[one["control_number"] for one in found["result"][side]] for side in ("only_ours", "only_theirs")]
    assert (found["verdict"], only, ana.read("gaps")) == ("current", [[compared], [unseen]], [])
    terms = [found["rows"][1][name] for name in ("effect", "side", "quantity", "symbol", "price", "contra")]
    assert terms == ["opened", "buy", "900", "ACME", "40.25", "BRCH"]
    assert "comment" in pat.post("close/sign-off", version=found["version"], **THE_DAY).json()["fields"]

    assert ana.post("close/adopt", version="not what is there", **THE_DAY).status_code == 409
    assert ana.post("close/adopt", version=found["version"], **THE_DAY).json() == {"adopted": 2}
    assert sorted(ana.ids(firm="ALDR")) == [row_id(still_open), row_id(unseen, "A")]
    assert ana.read("history", trade=unseen)[0]["steps"][0]["source"] == "the evening file, adopted by ana"

    signature = THE_DAY | {"version": equities(ana)["version"]}
    assert [caller.post("close/sign-off", **signature).status_code for caller in (ana, pat, pat)] == [403, 204, 204]
    assert [entry["what"] for entry in ana.read("close", **THE_DAY)["deeds"]] == ["adopted", "signed off"]


def test_the_next_days_messages_change_neither_the_frozen_book_nor_are_undone(scene, ana, lost):
    scene.write_evening()
    before = equities(ana)
    scene.move_to(time(9), days_on=1)
    scene.add("BRCH", "ALDR", symbol="BOLT")
    assert equities(ana) == before
    ana.post("close/adopt", version=before["version"], **THE_DAY)
    assert ana.ids(firm="ALDR") == [row_id(lost[2], "A")]


@pytest.mark.parametrize(
    ("folder", "verdict"), [("test", "test"), ("06980984", "test"), ("2026-03-04", "old"), ("20260306", "later")]
)
def test_a_file_that_is_not_the_evenings_is_named_and_not_adopted(scene, ana, lost, folder, verdict):
    scene.write_evening(folder)
    found = equities(ana)
    assert found["verdict"] == verdict
    assert ana.post("close/adopt", version=found["version"], **THE_DAY).status_code == 409
    forced = ana.post("close/adopt", version=found["version"], insist=True, **THE_DAY)
    assert forced.status_code == (200 if verdict == "old" else 409)


def test_yesterdays_file_is_known_by_its_rows(scene, ana):
    scene.add()
    scene.move_to(time(19, 5))
    scene.write_evening("")
    scene.move_to(time(9), days_on=1)
    scene.add(symbol="BOLT", trade_date=scene.now.date())
    scene.move_to(time(19, 5))
    assert [equities(ana, session=day)["verdict"] for day in ("2026-03-05", "2026-03-06")] == ["current", "old"]


def test_a_file_cut_inside_a_record_is_never_adopted(scene, ana, lost):
    scene.write_evening()
    file = scene.evening / f"{DAY}/ALDR/uncompared-advisory.dat"
    file.write_bytes(file.read_bytes()[:430])
    found = equities(ana)
    assert found["verdict"] == "damaged"
    assert ana.post("close/adopt", version=found["version"], insist=True, **THE_DAY).status_code == 409


def test_a_day_cannot_be_closed_before_good_night(scene, pat):
    scene.add()
    scene.write_evening()
    refused = pat.post("close/sign-off", version=equities(pat)["version"], **THE_DAY)
    assert "Good Night" in refused.json()["error"]


def test_the_close_command(scene, lost, breakdesk, monkeypatch):
    scene.write_evening()
    monkeypatch.delenv("BREAKDESK_KAFKA", raising=False)
    close = "close", "--db", scene.db, "--evening", scene.evening
    shown = breakdesk(*close)
    assert (shown.returncode, lost[2] in shown.stdout) == (1, True)
    assert "without a login" in breakdesk(*close, "--adopt").stderr
    monkeypatch.setenv("BREAKDESK_TOKEN", "TOKEN")
    assert "BREAKDESK_TOKEN is not a valid token" in breakdesk(*close, "--adopt").stderr
    monkeypatch.setenv("BREAKDESK_TOKEN", scene.tokens["pat"])
    done = breakdesk(*close, "--adopt", "--sign-off", "--json")
    assert done.returncode == 0
    assert [(day["firm"], day["signed_off"]["user"]) for day in json.loads(done.stdout)] == [
        *(("ALDR", "pat"), ("BRCH", "pat"))
    ]


def test_a_replayed_book_is_adopted_into_and_never_the_live_one(scene, ana, lost):
    """As when BREAKDESK_KAFKA is set in the shell of someone who looks at a copy."""
    scene.write_evening()
    ana.post("close/adopt", version=equities(ana)["version"], **THE_DAY)
    assert (scene.booked, equities(ana)["result"]["only_theirs"]) == ([], [])


def test_a_sinks_book_is_adopted_into_only_through_the_line(scene, ana, lost):
    scene.write_evening()
    with scene.state.context() as context:
        context.store.database.driver.execute("INSERT INTO offsets VALUES ('trades', 0, 'id', 1)")
    before = equities(ana)
    assert ana.post("close/adopt", version=before["version"], **THE_DAY).json() == {"adopted": 2}
    assert (len(scene.booked), equities(ana)) == (2, before)
    scene.state.publisher = None
    assert "give --kafka" in ana.post("close/adopt", version=before["version"], **THE_DAY).json()["error"]


def sign(pat):
    signed = pat.post("close/sign-off", version=equities(pat)["version"], comment="Seen", **THE_DAY)
    assert signed.status_code == 204


def standing(caller):
    """Signed off, reopened, and ticked on another firm's page."""
    day = caller.read("close", **THE_DAY)
    return bool(day["signed_off"]), day["reopened"], "ALDR ✓" in caller.get("/close", firm="BRCH").text


SIGNED, REOPENED = (True, False, True), (False, True, False)


def test_a_late_message_reopens_a_signed_day(scene, pat, breakdesk):
    scene.add(), scene.add("BRCH", "CEDR")
    late = scene.engine.receive(Builder("BRCH").add(equity("BRCH", "ALDR", quantity=900), "LATE").text, scene.now)
    scene.move_to(time(19, 5))
    scene.write_evening()
    assert standing(pat) == (False, False, False)
    sign(pat)
    assert standing(pat) == SIGNED
    scene.hear(late)
    assert standing(pat) == REOPENED
    assert "Reopened" in pat.get("/close").text
    assert f"ALDR {DAY}: reopened" in breakdesk("close", "--db", scene.db, "--evening", scene.evening).stdout
    sign(pat), sign(pat)
    assert (standing(pat), len(pat.read("close", **THE_DAY)["deeds"])) == (SIGNED, 2)


def test_so_does_another_file_but_not_the_same_again_nor_its_removal_nor_the_next_day(scene, pat, lost):
    scene.write_evening()
    sign(pat)
    file = (scene.evening / str(DAY)).rename(scene.evening / "again") / "ALDR/uncompared-advisory.dat"
    scene.move_to(time(9), days_on=1)
    scene.add("BRCH", "ALDR", symbol="BOLT")
    assert standing(pat) == SIGNED
    file.write_text(file.read_text().replace("BOLT", "ACME"))
    assert standing(pat) == REOPENED
    sign(pat)
    file.unlink()
    assert standing(pat) == SIGNED


def test_a_damaged_record_of_a_shared_file_is_placed_but_not_quoted(scene, as_user, lost):
    scene.write_evening()
    files = [scene.evening / f"{DAY}/{firm}/uncompared-advisory.dat" for firm in ("ALDR", "BRCH")]
    alders, birchs = (file.read_text() for file in files)
    files[1].write_text(f"{alders[:159]}   7654321X{alders[170:]}{birchs}")
    birch = as_user("birch")
    found = equities(birch, firm="BRCH")
    assert (found["verdict"], "record 1, columns 160-170, quantity" in found["why"]) == ("damaged", True)
    assert "7654321" not in json.dumps(found) + birch.get("/close").text
