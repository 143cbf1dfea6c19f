"""Fixes, against the real comparison engine."""

import sqlite3
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from datetime import time, timedelta
from decimal import Decimal

import pytest

from breakdesk.desk.context import DeliveryUnknownError
from breakdesk.feeds.ocs import hours
from breakdesk.findings import Refused
from tests.databases import sqlite_only
from tests.desk.scene import DAY, equity, row_id, step_out
from tests.feeds import good_night

OURS = {"entering_firm": "ALDR", "account_type": "A"}
NEW_SIDE = {"trade_date": str(DAY), "side": "buy", "symbol": "acme", "price": "40.25", "quantity": "1,500"}
NEW_SIDE |= {"contra_firm": "BRCH"}
LARGE = {"quantity": 30_000}  # $1,207,500


def open_rows(caller, firm):
    names = "status", "quantity", "price", "refusal", "reversal"
    return sorted(tuple(item["row"][name] for name in names) for item in caller.read("breaks", firm=firm)["breaks"])


def test_a_change_is_pending_and_then_the_trade_compares(scene, ana):
    subject, _ = row_id(scene.add()), scene.add("BRCH", "ALDR", price="40.35")
    scene.answering = False
    act = ana.act("change", subject, terms={"price": "40.35"})
    assert ana.read("breaks", firm="ALDR", status="uncompared")["breaks"][0]["act"]["state"] == "pending"
    [(text, _)] = scene.sent
    assert (len(text), text[5:7], text[10:22].strip(), text[146:159]) == (300, "B2", act["reference"], "0000000040352")
    assert act["reference"].startswith("BD")
    scene.answer()
    assert ana.read(f"acts/{act['reference']}")["outcome"] == "The trade has compared."
    assert ana.ids() == []
    assert [(entry["user"], entry["what"]) for entry in ana.read("audit")[2::-1]] == [
        *(("ana", "asked"), ("ana", "sent"), ("OCS", "accepted"))
    ]


def test_a_stamp_needs_an_account_type_which_the_firm_can_keep(scene, ana):
    first, second = (row_id(scene.add("BRCH", "ALDR", quantity=shares), "A") for shares in (100, 200))
    refused = ana.ask("stamp", first)
    assert (refused.status_code, "account_type" in refused.json()["fields"], scene.sent) == (400, True, [])
    assert ana.act("stamp", first, terms=OURS, keep_defaults=True)["state"] == "accepted"
    assert 'name="terms.account_type" value="A"' in ana.get("/acts/new", kind="stamp", subject=second).text
    assert ana.act("stamp", second)["state"] == "accepted"
    assert ana.ids() == []


def test_dk_and_delete(scene, ana):
    number = scene.add("BRCH", "ALDR")
    assert ana.act("dk", row_id(number, "A"))["state"] == "accepted"
    assert open_rows(ana, "BRCH") == [("uncompared", "500", "40.25", "DK", "")]
    assert ana.ask("stamp", row_id(number, "A"), terms=OURS).status_code == 409
    assert ana.act("delete", row_id(number, firm="BRCH"))["outcome"] == "The side is deleted."
    assert ana.ids() == []


@pytest.mark.parametrize("firm", ["ALDR", "aldr", "0101"])
def test_a_new_side_finds_its_answer_however_the_firm_is_written(ana, firm):
    act = ana.act("add", firm=firm, terms=NEW_SIDE)
    assert (act["state"], act["firm"]) == ("accepted", "ALDR")
    assert open_rows(ana, "BRCH") == [("advisory", "1500", "40.25", "", "")]


def test_reversal_and_correction_go_once_each(scene, ana):
    part, _ = row_id(scene.add(), "C1"), scene.add("BRCH", "ALDR")
    assert ana.act("reversal", part)["state"] == "accepted"
    assert ana.ask("reversal", part).status_code == 409
    assert ana.act("correction", part, terms={"price": "40.26"})["state"] == "accepted"
    assert open_rows(ana, "BRCH") == [("advisory", "500", "40.25", "", "R"), ("advisory", "500", "40.26", "", "C")]


def test_step_outs_are_changed_stamped_and_refused(scene, ana):
    first, second = (scene.enter("ALDR", "add", step_out(symbol=symbol)) for symbol in ("ACME", "BOLT"))
    for kind, subject, terms in [
        ("change", row_id(first, product="step-out"), {"net_money": "40,200.00"}),
        ("stamp", row_id(first, "A", "BRCH", "step-out"), {}),
        ("dk", row_id(second, "A", "BRCH", "step-out"), {}),
    ]:
        assert ana.act(kind, subject, terms=terms)["state"] == "accepted", kind
    assert open_rows(ana, "ALDR") == [("unaffirmed", "1000", "40.123456", "RJ", "")]


def test_many_presses_send_one_message(scene, ana, pat):
    subject, scene.answering = row_id(scene.add()), False
    with ThreadPoolExecutor(6) as pool:
        presses = list(pool.map(lambda _: ana.ask("delete", subject, once="the same form"), range(6)))
    assert len({press.json()["reference"] for press in presses}) == 1
    assert [caller.ask("delete", subject).status_code for caller in (ana, pat)] == [409, 409]
    scene.answer()
    assert ana.ask("delete", subject, once="the same form").json()["state"] == "accepted"
    assert len(scene.sent) == 1


def test_a_rejection_comes_back_in_plain_words(scene, ana):
    subject = row_id(scene.add())
    scene.add("BRCH", "ALDR", lost=True)
    act = ana.act("change", subject, terms={"quantity": "600"})
    assert (act["state"], "already compared" in act["outcome"]) == ("rejected", True)


@pytest.mark.parametrize("kind", ["add", "delete"])
def test_a_message_that_the_bridge_put_twice_is_accepted_once(scene, ana, kind):
    subject, scene.answering = row_id(scene.add()), False
    act = ana.act("add", firm="ALDR", terms=NEW_SIDE) if kind == "add" else ana.act("delete", subject)
    scene.send("ALDR", *scene.sent[0])
    scene.answer()
    assert (ana.read(f"acts/{act['reference']}")["state"], ana.read("rejections")["total"]) == ("accepted", 1)


def test_with_no_answer_the_outcome_is_unknown_until_a_late_one_comes(scene, ana):
    scene.answering = False
    path = f"acts/{ana.act('add', firm='ALDR', terms=NEW_SIDE)['reference']}"
    scene.now += timedelta(seconds=89)
    assert ana.read(path)["state"] == "pending"
    scene.now += timedelta(seconds=2)
    assert ana.read(path)["state"] == "outcome unknown"
    scene.answer()
    assert (ana.read(path)["state"], len(scene.sent)) == ("accepted", 1)


@pytest.mark.parametrize(("error", "state"), [(Refused, "not sent"), (DeliveryUnknownError, "pending")])
def test_a_failing_line(scene, ana, error, state):
    def fail(*_):
        raise error("Kafka does not answer")

    scene.send = fail
    assert ana.act("delete", row_id(scene.add()))["state"] == state


def test_a_row_that_changed_since_it_was_seen_is_not_acted_on(scene, ana):
    number = scene.add("BRCH", "ALDR")
    [seen] = ana.read("breaks", firm="ALDR")["breaks"]
    scene.enter("BRCH", "change", equity("BRCH", "ALDR"), equity("BRCH", "ALDR", price="99"), number)
    assert (ana.ask("stamp", seen["id"], version=seen["version"], terms=OURS).status_code, scene.sent) == (409, [])


@pytest.mark.parametrize(
    "terms",
    [{"price": "NaN"}, {"price": "1e9"}, {"price": "9" * 15}, {"quantity": "1.5"}, {"quantity": "-5"},
     {"quantity": "9" * 10}, {"side": "hold"}, {"symbol": "N?PE"}, {"contra_firm": "N?PE"}, {"comment_1": "x" * 40},
     {"comment_1": "a\nb"}, {"comment_1": "€"}, {"execution_time": "25:00"}, {"trade_date": "2026-03-06"}, {"x": "1"}],
    ids=str,
)  # fmt: skip
def test_bad_terms_are_named_and_nothing_is_sent(scene, ana, terms):
    response = ana.ask("add", firm="ALDR", terms=NEW_SIDE | terms)
    assert (response.status_code, list(response.json()["fields"]), scene.sent) == (400, list(terms), [])


def test_a_second_person_approves_above_the_amount(scene, ana, pat, as_user):
    subject = row_id(scene.add(**LARGE))
    act = pat.act("delete", subject)
    approve = f"acts/{act['reference']}/approve"
    assert (act["state"], ana.read("status")["to_approve"]) == ("awaiting approval", 1)
    assert [caller.post(approve).status_code for caller in (pat, ana, as_user("birch"))] == [403, 403, 404]
    assert pat.post(f"acts/{act['reference']}/decline").json()["outcome"] == "Withdrawn by pat."

    approve = f"acts/{ana.act('delete', subject)['reference']}/approve"
    assert scene.sent == []
    assert [pat.post(approve).json()["approver"] for _ in range(2)] == ["pat", "pat"]
    assert (len(scene.sent), ana.ids()) == (1, [])


def test_the_amount_is_the_larger_of_before_and_after(scene, ana):
    scene.state.options = replace(scene.state.options, approval_above=Decimal(20125))
    at_the_limit, growing, shrinking = scene.add(), scene.add(), scene.add(quantity=501)
    assert ana.act("delete", row_id(at_the_limit))["state"] == "accepted"
    assert ana.act("change", row_id(growing), terms={"quantity": "501"})["state"] == "awaiting approval"
    assert ana.act("change", row_id(shrinking), terms={"quantity": "1"})["state"] == "awaiting approval"


def test_approval_sends_nothing_if_the_row_has_changed(scene, ana, pat):
    number = scene.add(**LARGE)
    act = ana.act("delete", row_id(number))
    scene.enter("ALDR", "change", equity(**LARGE), equity(quantity=40_000), number)
    assert (pat.post(f"acts/{act['reference']}/approve").json()["state"], scene.sent) == ("not sent", [])


def test_nothing_goes_after_the_cut_off(scene, ana, pat):
    first, second, large = row_id(scene.add()), row_id(scene.add()), row_id(scene.add(**LARGE))
    scene.move_to(time(18, 59, 50))
    waiting = ana.act("delete", large)
    ana.act("delete", first)
    assert scene.sent[0][1] == hours.at(DAY, time(19))
    for moment in time(19), time(23):
        scene.now = hours.at(DAY, moment)  # by the clock alone: OCS has not said so
        assert ana.ask("delete", second).status_code == 409
        assert pat.post(f"acts/{waiting['reference']}/approve").status_code == 409
    scene.now = hours.at(DAY + timedelta(days=2), time(12))  # a Saturday
    assert (ana.ask("delete", second).status_code, len(scene.sent)) == (409, 1)


def test_an_early_close_ends_the_day_too(scene, ana):
    subject = row_id(scene.add())
    scene.hear([good_night(DAY).replace("OCSEG", "OCSEN")])
    assert "closed" in ana.ask("delete", subject).json()["error"]


def test_acts_are_off_with_no_broker_or_no_outbound(scene, ana):
    subject = row_id(scene.add())
    scene.state.options = replace(scene.state.options, outbound=False)
    assert "outbound setting is off" in ana.ask("delete", subject).json()["error"]
    scene.state.publisher = None
    assert "no broker" in ana.ask("delete", subject).json()["error"]
    assert ana.post("notes", subject=subject, text="Notes still work").status_code == 204


@pytest.mark.parametrize(
    "statement",
    ["UPDATE audit SET user = 'x'", "DELETE FROM audit", "REPLACE INTO audit VALUES (1, '', '', '', '', '', '')"],
)
@sqlite_only
def test_the_audit_trail_only_grows(scene, statement):
    with scene.state.context() as context, pytest.raises(sqlite3.IntegrityError, match="only grows"):
        context.journal.database.driver.execute(statement)
