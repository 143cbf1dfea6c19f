"""An evening file has no trailer, so a cut one looks whole. What guards the book is the preview, `insist` and undo."""

from datetime import time
from decimal import Decimal
from random import Random

import pytest

from breakdesk.desk.context import DeliveryUnknownError, RequestContext
from breakdesk.feeds.ocs.builders import Builder
from breakdesk.storage.store import open_store
from tests.desk.scene import DAY, equity, step_out
from tests.desk.test_closing import THE_DAY, equities

FILE = f"{DAY}/ALDR/uncompared-advisory.dat"


def end_the_day(scene):
    scene.move_to(time(19, 5))
    scene.write_evening()
    return (scene.evening / FILE).read_text().splitlines(keepends=True)


def leave(scene, records):
    (scene.evening / FILE).write_text("".join(records))


def adopt(caller, **more):
    return caller.post("close/adopt", version=equities(caller)["version"], **THE_DAY, **more)


def undo(caller, **more):
    return caller.post("close/undo", version=equities(caller)["version"], **THE_DAY, **more)


def open_rows(scene):
    """ALDR's, with every term."""
    with open_store(scene.db) as store:
        return [row for product in ("equity", "step-out") for row in store.open_rows(product, "ALDR")]


@pytest.mark.parametrize(
    ("rows", "lost", "needs_insist"),
    [(2, 2, False), (3, 3, True), (8, 2, False), (29, 3, True), (30, 3, False), (30, 4, True)],
)
def test_closing_more_than_two_rows_and_more_than_a_tenth_needs_insist(scene, ana, rows, lost, needs_insist):
    for n in range(rows):
        scene.add(quantity=100 + n)
    records = end_the_day(scene)
    leave(scene, Random(rows).sample(records, rows - lost))
    day = ana.read("close", **THE_DAY)
    assert (day["comparisons"][0]["verdict"], bool(day["adoption"]["needs_insist"])) == ("current", needs_insist)
    answer = adopt(ana)
    if needs_insist:
        assert (answer.status_code, len(open_rows(scene))) == (409, rows)
        assert f"closes {lost} of our {rows} open rows" in answer.json()["error"]
        answer = adopt(ana, insist=True)
    assert (answer.json(), len(open_rows(scene))) == ({"adopted": lost}, rows - lost)


def test_the_rule_counts_both_products_together(scene, ana):
    for n in range(2):
        scene.add(quantity=100 + n), scene.enter("ALDR", "add", step_out(quantity=100 + n))
    end_the_day(scene)
    for file in (scene.evening / FILE).parent.iterdir():
        file.write_text("")
    assert (adopt(ana).status_code, len(open_rows(scene))) == (409, 4)


def test_a_file_cut_anywhere_is_not_called_old_though_it_keeps_only_older_rows(scene, ana):
    for n in range(4):
        scene.add(quantity=100 + n)
    scene.move_to(time(19, 5))
    scene.move_to(time(9), days_on=1)
    for n in range(4):
        scene.add(quantity=200 + n, trade_date=scene.now.date())
    scene.move_to(time(19, 5))
    scene.write_evening()
    file = scene.evening / "2026-03-06/ALDR/uncompared-advisory.dat"
    records = file.read_text().splitlines(keepends=True)
    for kept in range(9):
        file.write_text("".join(records[:kept]))
        assert equities(ana, session="2026-03-06")["verdict"] == "current", kept


@pytest.fixture
def mixed(scene):
    """The files close an equity and a step-out of ours, open a row, and change a quantity from 300 to 700."""
    scene.add(quantity=100, price="10", send_to="1234"), scene.enter("ALDR", "add", step_out())
    number = scene.add(quantity=300, price="20.50", symbol="BOLT")
    scene.add("BRCH", "ALDR", quantity=100, price="10", lost=True)
    scene.enter("BRCH", "add", step_out("BRCH", "ALDR"), lost=True)
    scene.add("BRCH", "ALDR", quantity=900, price="2.25", lost=True)
    records = end_the_day(scene)
    larger = [f"{r[:159]}{700:011}{r[170:184]}{1435000:016}{r[200:]}" if number in r else r for r in records]
    leave(scene, larger)


def test_what_an_adoption_will_do_is_said_beforehand_and_is_what_it_does(scene, ana, mixed, breakdesk):
    assert ana.read("close", **THE_DAY)["adoption"]["effect"] == {
        "closed": 2,
        "closed_exposure": "41123.46",
        "opened": 1,
        "opened_exposure": "2025.00",
        "changed": 1,
        "changed_exposure_before": "6150.00",
        "changed_exposure_after": "14350.00",
    }
    said = "2 rows closed ($41,123.46), 1 opened ($2,025.00), 1 changed ($6,150.00 to $14,350.00)"
    assert said in ana.get("/close").text
    assert said in breakdesk("close", "--db", scene.db, "--evening", scene.evening).stdout
    assert adopt(ana).json() == {"adopted": 4}
    assert sorted(row.exposure for row in open_rows(scene)) == [Decimal(2025), Decimal(14350)]
    assert said in ana.read("audit")[0]["detail"]


def test_undo_restores_every_term_without_the_files_and_only_once(scene, ana, as_user, mixed):
    before = open_rows(scene)
    assert before[-1].net_money == Decimal("40123.46")
    assert "no adoption" in undo(ana).json()["error"]
    for _ in range(2):  # the clock stands still, so this also shows that the order does not hang on it
        assert adopt(ana).json() == {"adopted": 4}
        assert open_rows(scene) != before
        (scene.evening / str(DAY)).rename(scene.evening.parent / "away")
        assert undo(as_user("vic")).status_code == 403
        assert (undo(ana).json(), open_rows(scene)) == ({"undone": 4}, before)
        assert (undo(ana).status_code, open_rows(scene)) == (409, before)
        (scene.evening.parent / "away").rename(scene.evening / str(DAY))
    steps = ana.read("history", trade=f"equity/ALDR/{DAY}/{before[0].control_number}")[0]["steps"]
    assert (steps[-1]["kind"], steps[-1]["source"]) == ("opened", "an adoption, undone by ana")


def test_only_the_last_adoption_is_undone_and_only_if_it_is_the_one_seen(scene, ana, pat):
    for n in range(4):
        scene.add(quantity=100 + n)
    records = end_the_day(scene)
    leave(scene, records[:3])
    adopt(ana)
    after_first, first = open_rows(scene), ana.read("close", **THE_DAY)["last_adoption"]["number"]
    leave(scene, records[2:])
    adopt(pat)
    assert "pat has adopted since" in undo(ana, adoption=first).json()["error"]
    assert (undo(ana).json(), open_rows(scene)) == ({"undone": 3}, after_first)


def test_after_an_undo_late_and_later_messages_count_and_a_signature_does_not(scene, pat):
    scene.add(), scene.add(symbol="BOLT"), scene.add(symbol="WELD")
    late = scene.engine.receive(Builder("BRCH").add(equity("BRCH", "ALDR"), "LATE").text, scene.now)
    end_the_day(scene)
    leave(scene, [])
    adopt(pat, insist=True)
    assert pat.post("close/sign-off", version=equities(pat)["version"], **THE_DAY).status_code == 204
    scene.hear(late)
    scene.move_to(time(9), days_on=1)
    scene.add("BRCH", "ALDR", symbol="BOLT")
    assert undo(pat).status_code == 200
    assert ([row.symbol for row in open_rows(scene)], pat.read("close", **THE_DAY)["reopened"]) == (["WELD"], True)


def test_an_adoption_that_the_book_does_not_hold_yet_is_not_undone(scene, ana, mixed):
    with scene.state.context() as context:
        context.store.database.driver.execute("INSERT INTO offsets VALUES ('trades', 0, 'id', 1)")
    adopt(ana)
    assert "on its way" in ana.get("/close").text
    assert ("on its way" in undo(ana).json()["error"], len(scene.booked)) == (True, 4)


def test_an_adoption_that_half_failed_is_undone_together_with_its_retry(scene, ana, mixed, monkeypatch):
    before, ingest = open_rows(scene), RequestContext.ingest

    def take_half(context, adoptions):
        ingest(context, adoptions[:2])
        raise DeliveryUnknownError("Kafka does not answer")

    with monkeypatch.context() as patch:
        patch.setattr(RequestContext, "ingest", take_half)
        assert adopt(ana).status_code == 503
    assert [entry["what"] for entry in ana.read("close", **THE_DAY)["deeds"]] == ["tried to adopt"]
    assert adopt(ana).json() == {"adopted": 2}
    assert (undo(ana).json(), open_rows(scene)) == ({"undone": 4}, before)


def test_the_command_insists_and_undoes(scene, breakdesk, monkeypatch):
    for n in range(3):
        scene.add(quantity=100 + n)
    end_the_day(scene)
    leave(scene, [])
    monkeypatch.delenv("BREAKDESK_KAFKA", raising=False)
    monkeypatch.setenv("BREAKDESK_TOKEN", scene.tokens["ana"])
    close, before = ("close", "--db", scene.db, "--evening", scene.evening), open_rows(scene)
    refused = breakdesk(*close, "--adopt")
    assert (refused.returncode, "without --insist" in refused.stderr, open_rows(scene)) == (1, True, before)
    done = breakdesk(*close, "--adopt", "--insist")
    assert (done.returncode, "3 rows closed ($12,195.75)" in done.stderr, open_rows(scene)) == (0, True, [])
    assert (breakdesk(*close, "--undo").returncode, open_rows(scene)) == (1, before)
    assert breakdesk(*close, "--undo").returncode == 2


def test_a_lossy_feeds_files_are_current_and_adopting_them_settles_and_can_be_undone(scene, breakdesk, monkeypatch):
    feed, simulate = (
        scene.evening.with_name("feed.dat"),
        ("venue", "simulate", "--days", 2, "--messages", 600, "--seed", 1),
    )
    breakdesk(*simulate, "--drop", 0.03, "--mistakes", 0.3, "--out", feed, "--evening", scene.evening)
    scene.lose_book()
    breakdesk("replay", feed, "--out", scene.evening.with_name("out"), "--db", scene.db)
    monkeypatch.delenv("BREAKDESK_KAFKA", raising=False)
    monkeypatch.setenv("BREAKDESK_TOKEN", scene.tokens["ana"])
    close, before = ("close", "--db", scene.db, "--evening", scene.evening), open_rows(scene)
    assert breakdesk(*close, "--adopt", "--insist").returncode == 0
    assert open_rows(scene) != before
    assert (breakdesk(*close, "--undo").returncode, open_rows(scene)) == (1, before)
