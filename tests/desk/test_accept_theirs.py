"""One request stamps the contra's side and then deletes ours."""

from datetime import time, timedelta

import pytest

from tests.desk.scene import equity, row_id

pytestmark = pytest.mark.parametrize("database_kind", ["sqlite"])
OURS, THEIRS = "50000001064", "50000002064"


def accept(scene, caller, **terms):
    """The stamp's reference and the delete's."""
    scene.add(**terms), scene.add("BRCH", "ALDR", price="40.35", **terms)
    scene.state.refresh()
    own = {"entering_firm": "ALDR", "account_type": "A"}
    stamp = caller.ask("stamp", row_id(THEIRS, "A"), once="one press", and_delete=row_id(OURS), terms=own).json()
    assert caller.ask("stamp", row_id(THEIRS, "A"), once="one press").json()["reference"] == stamp["reference"]
    return stamp["reference"], stamp["other_half"]


def states(caller, references):
    return [caller.read(f"acts/{reference}")["state"] for reference in references]


@pytest.mark.parametrize("quantity", [500, 30_000])
def test_one_approval_covers_both_halves(scene, ana, pat, quantity):
    halves = accept(scene, ana, quantity=quantity)
    if quantity == 30_000:
        assert (states(ana, halves), scene.sent) == (["awaiting approval", "waiting for the stamp"], [])
        assert pat.read("status")["to_approve"] == 1
        assert pat.post(f"acts/{halves[1]}/approve").json()["state"] == "waiting for the stamp"
        assert all(number in pat.get(f"/acts/{halves[0]}").text for number in (OURS, THEIRS))
        pat.post(f"acts/{halves[0]}/approve")
    assert (states(ana, halves), ana.ids()) == (["accepted", "accepted"], [])
    assert tuple(text[10:22].strip() for text, _ in scene.sent) == halves
    assert "Resolved: we accepted theirs" in ana.get("/break", subject=row_id(OURS)).text


def test_it_needs_approval_if_only_our_side_is_large(scene, ana):
    scene.add(quantity=50_000), scene.add("BRCH", "ALDR", quantity=500)
    scene.state.refresh()
    own = {"entering_firm": "ALDR", "account_type": "A"}
    assert ana.act("stamp", row_id(THEIRS, "A"), and_delete=row_id(OURS), terms=own)["state"] == "awaiting approval"


def test_declining_it_declines_both(scene, ana, pat):
    halves = accept(scene, ana, quantity=30_000)
    pat.post(f"acts/{halves[0]}/decline")
    assert (states(ana, halves), scene.sent) == (["declined", "declined"], [])


def test_nothing_goes_if_our_side_changed_while_it_awaited_approval(scene, ana, pat):
    halves = accept(scene, ana, quantity=30_000)
    scene.enter("ALDR", "change", equity(quantity=30_000), equity(quantity=30_000, price="40.30"), OURS)
    pat.post(f"acts/{halves[0]}/approve")
    assert (states(ana, halves), scene.sent) == (["not sent", "not sent"], [])
    assert ana.read("status")["acts_needing_attention"] == 0


def test_our_side_stays_if_the_stamp_is_not_answered(scene, ana):
    scene.answering = False
    halves = accept(scene, ana)
    assert states(ana, halves) == ["pending", "waiting for the stamp"]
    scene.now += timedelta(minutes=2)
    assert (states(ana, halves), len(scene.sent)) == (["outcome unknown", "not sent"], 1)


def test_a_half_that_failed_is_shown(scene, ana):
    scene.answering = False
    halves = accept(scene, ana)
    scene.move_to(time(19))
    scene.answer()
    assert (states(ana, halves), len(scene.sent)) == (["accepted", "not sent"], 1)
    panel = ana.get("/break", subject=row_id(OURS)).text
    assert f"We stamped theirs, {THEIRS}; delete ours." in panel
    assert all("Only half is done" in text for text in (panel, ana.get(f"/acts/{halves[0]}").text))


@pytest.mark.parametrize("failure", ["not sent", "rejected", "late stamp"])
def test_a_half_that_failed_counts_in_the_badge_until_our_side_is_gone(scene, ana, failure):
    scene.answering = False
    halves = accept(scene, ana)
    scene.now += timedelta(minutes={"not sent": 3, "rejected": 0, "late stamp": 2}[failure])
    if failure == "late stamp":
        assert states(ana, halves) == ["outcome unknown", "not sent"]
    if failure == "rejected":  # OCS has other terms for our side than the book has
        scene.enter("ALDR", "change", equity(), equity(price="40.30"), OURS, lost=True)
    scene.answer(), scene.answer()
    assert states(ana, halves) == ["accepted", "rejected" if failure == "rejected" else "not sent"]
    assert ana.read("status")["acts_needing_attention"] == 1
    assert "Only half is done" in ana.get("/acts").text
    scene.enter("ALDR", "delete", equity(price="40.30" if failure == "rejected" else "40.25"), OURS)
    assert ana.read("status")["acts_needing_attention"] == 0


def test_only_the_other_side_of_the_same_dispute_can_go_with_a_stamp(scene, ana):
    scene.add(), scene.add("BRCH", "ALDR", price="40.35")
    other = row_id(scene.add(contra="CEDR", symbol="WELD", price="7"))
    scene.state.refresh()
    own = {"entering_firm": "ALDR", "account_type": "A"}
    assert ana.ask("stamp", row_id(THEIRS, "A"), and_delete=other, terms=own).status_code == 409
    assert ana.ask("dk", row_id(THEIRS, "A"), and_delete=row_id(OURS)).status_code == 400
    assert (scene.sent, ana.read("acts")) == ([], [])
