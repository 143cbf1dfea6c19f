"""Approving, the list of acts, two people at one task, and what the audit trail says of it all."""

import re
from datetime import time, timedelta

import pytest

from breakdesk.desk import users
from breakdesk.desk.users import Role, User
from tests.desk.scene import equity, row_id
from tests.desk.test_access import csrf_of, log_in
from tests.desk.test_acts import LARGE, NEW_SIDE


def test_the_approver_and_the_audit_trail_see_every_term_and_warning(scene, ana, pat):
    terms = NEW_SIDE | {"quantity": "30000"}
    reversal = ana.act("add", firm="ALDR", terms=terms | {"trade_date": "2026-02-05", "reversal": "R"})
    step_out = ana.act("add", firm="ALDR", product="step-out", terms=terms | {"net_money": "1207500", "step": "out"})
    change = ana.act("change", row_id(scene.add(**LARGE)), terms={"price": "40.35", "major_badge": "7"})
    for act, expected in [
        (reversal, ["Firm ALDR", "Trade date 2026-02-05", "Reversal R", "The account type is blank"]),
        (step_out, ["Product step-out", "Net money 1,207,500.00", "Step out"]),
        (change, [r"Price 40.35 (\(was )?40.25", r"Our badge 7 (\(was )?1001", "Quantity 30,000"]),
    ]:
        page = " ".join(re.sub("<.*?>", " ", pat.get(f"/acts/{act['reference']}").text).split())
        pat.post(f"acts/{act['reference']}/approve")
        lines = {entry["what"]: entry["detail"] for entry in pat.read("audit") if act["reference"] in entry["detail"]}
        for text in page, lines["asked"], lines["approved"]:
            assert [words for words in expected if not re.search(words, text)] == [], text


@pytest.mark.parametrize(
    ("becomes", "withdrawn"),
    [
        (None, True),
        (User("ana", Role.VIEWER), True),
        (User("ana", Role.ANALYST, frozenset({"BRCH"})), True),
        (User("ana", Role.APPROVER, frozenset({"ALDR"})), False),
    ],
)
def test_an_act_waits_only_while_its_asker_could_ask_again(scene, ana, pat, becomes, withdrawn):
    subject = row_id(scene.add(**LARGE))
    path = f"acts/{ana.act('delete', subject)['reference']}"
    ana.post("owners", subject=subject, owner="ana")
    with scene.state.context() as context:
        if becomes:
            users.change_user(context.journal, becomes, "it", scene.now)
        else:
            users.remove_user(context.journal, "ana", "it", scene.now)
    assert pat.read(path)["outcome"] == "Withdrawn, since ana may no longer act for ALDR." * withdrawn
    assert pat.ids(owner="ana") == [subject] * (not withdrawn)
    pat.post(f"{path}/approve")
    assert len(scene.sent) == (not withdrawn)


def test_an_act_that_format_1_left_waiting_for_a_removed_user_is_not_sent(scene, ana, pat):
    reference = ana.act("delete", row_id(scene.add(**LARGE)))["reference"]
    with scene.state.context() as context:
        context.journal.database.driver.execute("DELETE FROM users WHERE name = 'ana'")
    assert (pat.post(f"acts/{reference}/approve").json()["state"], scene.sent) == ("declined", [])


def test_acts_that_need_a_person_stay_on_top_and_the_rest_are_paged(scene, ana, pat, as_user):
    def listed(caller=ana, **filters):
        return [act["reference"] for act in caller.read("acts", **filters)]

    scene.answering = False
    unknown = ana.act("add", firm="ALDR", terms=NEW_SIDE)["reference"]
    scene.now += timedelta(minutes=2)
    waiting = pat.act("delete", row_id(number := scene.add(symbol="BOLT", **LARGE)))["reference"]
    later = [ana.ask("add", firm="CEDR", terms=NEW_SIDE).json()["reference"] for _ in range(101)][::-1]

    assert (listed(), listed(page=2), listed(page=3)) == ([unknown, waiting, *later[:100]], later[100:], [])
    assert (listed(limit=7, page=2), listed(as_user("birch"))) == (later[7:14], [])
    assert listed(firm="aldr") == listed(firm="0101") == [unknown, waiting]
    assert listed(state="outcome unknown") == listed(q=unknown.lower()) == [unknown]
    assert listed(kind="delete") == listed(by="pat") == listed(q=f"bolt {number}") == [waiting]
    assert ana.get("/api/acts", state="lost").status_code == 400
    page = ana.get("/acts").text
    assert re.findall(r'href="/acts/(\w+)"', page) == listed()
    assert ('Actions <span class="count urgent">2<' in page, 'href="/acts?page=2"' in page) == (True, True)

    assert ana.post(f"acts/{waiting}/check", comment="x").status_code == 409
    assert ana.post(f"acts/{unknown}/check", comment="OCS never had it").status_code == 200
    assert "ana: OCS never had it" in pat.post(f"acts/{unknown}/check", comment="Mine").json()["error"]
    assert (listed(page=2), ana.read("status")["acts_needing_attention"]) == ([later[100], unknown], 1)


def test_refusals_and_logging_out_are_in_the_audit_trail(scene, client, pat):
    def last():
        entry = pat.read("audit")[0]
        return entry["user"], entry["what"], entry["firm"], entry["subject"], entry["detail"]

    subject = row_id(scene.add(**LARGE))
    approve = f"acts/{pat.act('delete', subject)['reference']}/approve"
    pat.post(approve)
    why = "you asked for this action, so a second person must approve it"
    assert last() == ("pat", "refused", "ALDR", subject, f"/api/{approve}: {why}")
    pat.post("notes", subject=subject)
    assert (last()[:4], "text" in last()[4]) == (("pat", "refused", "ALDR", subject), True)
    assert "refused" not in pat.get("/break", subject=subject).text  # nothing was done to the row

    log_in(client)
    client.post("/acts", data={"once": "12345678", "kind": "add", "firm": "0101"}, headers=csrf_of(client))
    assert (last()[:3], last()[4].startswith("/acts add: ")) == (("ana", "refused", "ALDR"), True)
    client.post("/logout", headers=csrf_of(client))
    assert last() == ("ana", "logged out", "", "", "")


def test_a_refused_command_is_in_the_audit_trail(scene, ana, breakdesk, monkeypatch):
    scene.add()
    scene.move_to(time(19, 5))
    monkeypatch.delenv("BREAKDESK_KAFKA", raising=False)
    monkeypatch.setenv("BREAKDESK_TOKEN", scene.tokens["ana"])
    assert breakdesk("close", "--db", scene.db, "--evening", scene.evening, "--sign-off").returncode == 2
    last = ana.read("audit")[0]
    assert (last["user"], last["what"]) == ("ana", "refused")
    assert last["detail"] == "breakdesk close: this takes an approver, and ana's role is analyst"


def test_the_second_to_resolve_a_rejection_is_told(scene, ana, pat):
    scene.enter("ALDR", "delete", equity(), "50000077064")
    subject = ana.read("rejections")["rejections"][0]["id"]
    assert [ana.post("rejections/resolve", subject=subject, reason="Typo").status_code for _ in range(2)] == [204, 204]
    second = pat.post("rejections/resolve", subject=subject, reason="Sent again")
    assert (second.status_code, "ana has resolved this: Typo" in second.text) == (409, True)
    assert ana.read("rejections", resolved=True)["rejections"][0]["resolution"] == "Typo"


def test_the_second_to_take_a_row_is_told(scene, ana, pat):
    subject = row_id(scene.add())
    ana.post("owners", subject=subject, owner="ana")
    for given in {"owner": "pat"}, {"owner": "pat", "previous": ""}, {"owner": "", "previous": "pat"}:
        second = pat.post("owners", subject=subject, **given)
        assert (second.status_code, "ana" in second.text, ana.ids(owner="ana")) == (409, True, [subject])
    assert pat.post("owners", subject=subject, owner="pat", previous="ana").status_code == 204
    assert pat.post("owners", subject=subject, owner="ana").status_code == 204
    assert ana.ids(owner="ana") == [subject]
