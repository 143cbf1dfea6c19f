"""What an act sends, and how it is described."""

from dataclasses import replace as replace_rules
from datetime import date
from decimal import Decimal
from random import Random

import pytest
from kafka.errors import KafkaTimeoutError, TopicAuthorizationFailedError
from msgspec.structs import replace

from breakdesk.book.keys import trade_key
from breakdesk.desk.acts import workflow
from breakdesk.desk.acts.forms import in_full, kinds_for, terms_sent
from breakdesk.desk.acts.records import act_named
from breakdesk.desk.acts.workflow import ActRequest
from breakdesk.desk.row_ids import named_rows
from breakdesk.feeds.ocs.builders import Builder
from breakdesk.feeds.ocs.control_records import adoption, opening
from breakdesk.feeds.ocs.entries import Adopted
from breakdesk.feeds.ocs.equity import EQUITY
from breakdesk.feeds.ocs.snapshots import row_of_record
from breakdesk.matching.evening import evening_files
from breakdesk.matching.simulation.simulator import SimulationPlan, Simulator
from breakdesk.reference import Firm, Firms, Security
from breakdesk_services.kafka.clients import kafka_errors
from breakdesk_services.web import publisher
from tests.books import rows_of
from tests.desk.scene import DAY, FIRMS, SECURITIES, USERS, Scene, equity, row_id, step_out
from tests.desk.test_acts import NEW_SIDE, OURS


def stored(scene, act):
    with scene.state.context() as context:
        return act_named(context.journal, act["reference"])


def test_an_add_is_described_with_every_term_its_firm_and_its_warnings(scene, ana):
    equity = ana.act("add", firm="ALDR", terms=NEW_SIDE | {"trade_date": "2026-02-05", "reversal": "R"})
    step_out = ana.act("add", firm="ALDR", product="step-out", terms=NEW_SIDE | {"net_money": "60400", "step": "out"})
    assert equity["summary"] == "buy 1,500 ACME at 40.25 with BRCH, traded 2026-02-05, as a reversal"
    assert "Warning: The account type is blank" in in_full(stored(scene, equity))
    assert "Trade date 2026-02-05" in in_full(stored(scene, equity))
    assert "Reversal R (reversal)" in in_full(stored(scene, equity))
    assert in_full(stored(scene, step_out)) == (
        "Firm ALDR; Product step-out; Trade date 2026-03-05; Side buy; Symbol ACME; Price 40.25; Quantity 1,500; "
        "Contra BRCH; Net money 60,400.00; Step out."
    )


def test_a_change_says_what_each_term_was(scene, ana):
    terms = {"price": "40.35", "major_badge": "7", "account_type": ""}
    act = stored(scene, ana.act("change", row_id(scene.add()), terms=terms))
    assert [str(term) for term in terms_sent(act) if term.was] == [
        *("Price 40.35 (was 40.25)", "Our badge 7 (was 1001)", "Account type blank (was A)")
    ]
    assert "Price 40.35 (was 40.25)" in in_full(replace(act, was={}))  # as format 1 stored it


def start_from(scene, *texts):
    """The book has heard these, and the desk's messages go nowhere."""
    scene.hear(texts)
    scene.send = lambda firm, text, not_after: scene.sent.append((text, not_after))


def advisory(scene, **fields):
    """OCS's advisory to ALDR of BRCH's side, with some fields spelled otherwise."""
    answers = scene.engine.receive(Builder("BRCH").add(equity("BRCH", "ALDR"), "THEIRS").text, scene.now)
    return EQUITY.patch(next(text for text in answers if text[41:45] == "ALDR"), **fields)


@pytest.mark.parametrize("kind", ["dk", "stamp", "change", "delete"])
def test_the_reference_files_do_not_stand_between_a_row_and_its_act(scene, ana, kind):
    number = scene.add() if kind in ("change", "delete") else scene.add("BRCH", "ALDR")
    scene.state.options = replace_rules(
        scene.state.options, firms=Firms([Firm("ALDR", "0101")]), securities={"BOLT": Security()}
    )
    terms = {"stamp": OURS, "change": {"quantity": "600", "symbol": "ACME", "contra_firm": "BRCH"}}.get(kind, {})
    act = ana.act(kind, row_id(number, "U" if kind in ("change", "delete") else "A"), terms=terms)
    assert (act["state"], act["warnings"]) == ("accepted", [])


def test_a_typed_name_that_the_reference_files_lack_is_a_warning(scene, ana):
    scene.state.options = replace_rules(
        scene.state.options, firms=Firms([Firm("CEDR", "0303")]), securities={"BOLT": Security()}
    )
    scene.add(symbol="BOLT")
    act = ana.act("add", firm="ALDR", terms=NEW_SIDE)
    assert (act["state"], act["warnings"][:2]) == (
        "accepted",
        ["The symbol ACME is not in the securities file.", "The contra BRCH is not in the firms file."],
    )


@pytest.mark.parametrize(
    "spelled",
    [{"price": 405000, "price_code": "4"}, {"price": 40128, "price_code": ""}, {"price": 40, "price_code": "0"},
     {"control_number": "00000007064"}, {"control_number": "50000007"}, {"contra_firm": FIRMS.number("BRCH")},
     {"contra_firm": "0769"}, {"symbol": "ACME PRa"}, {"settlement": "01"}, {"special_trade": "Z"},
     {"trade_date": date(2026, 2, 28)}],
    ids=str,
)  # fmt: skip
@pytest.mark.parametrize("kind", ["dk", "delete", "change"])
def test_the_key_goes_back_as_ocs_sent_it(scene, ana, kind, spelled):
    heard = advisory(scene, cua="A" if kind == "dk" else "U", **spelled)
    start_from(scene, heard)
    [subject] = ana.ids()
    assert 'name="once"' in ana.get("/acts/new", kind=kind, subject=subject).text
    ana.act(kind, subject, terms={"quantity": "600"} if kind == "change" else {})
    [(sent, _)] = scene.sent
    assert sent[41:127] == heard[41:127]  # the key and control number sections
    assert sent[127:245].split() == (["000000600"] if kind == "change" else [])


def test_the_key_has_the_price_of_the_latest_change(scene, ana):
    add = advisory(scene)
    start_from(scene, add, EQUITY.patch(add, action="4", sequence=2, new_price=41064, new_price_code="3"))
    ana.act("dk", *ana.ids())
    assert scene.sent[0][0][72:85] == "0000000410643"


def step_out_from_a_file(scene, heard):
    """ALDR's step-out of 40,123.46, with both firms' rows taken from the evening file. Returns its control number."""
    number = scene.enter("ALDR", "add", step_out(), lost=not heard)
    for records in evening_files(scene.engine, SECURITIES, pytest.fail).values():
        for record in records:
            row = row_of_record(record)
            key = trade_key(row.product, row.firm, DAY, number)
            scene.ingest([adoption(key, Adopted(DAY, row.cua, record)) if heard else opening(record)])
    return number


@pytest.mark.parametrize(
    ("kind", "cua", "firm"), [("stamp", "A", "BRCH"), ("dk", "A", "BRCH"), ("delete", "U", "ALDR")]
)
def test_net_money_that_is_not_known_is_asked_for(scene, ana, kind, cua, firm):
    subject = row_id(step_out_from_a_file(scene, heard=False), cua, firm, "step-out")
    assert 'name="terms.net_money" value=""' in ana.get("/acts/new", kind=kind, subject=subject).text
    assert (ana.ask(kind, subject).json()["fields"], scene.sent) == ({"net_money": "is needed"}, [])
    assert ana.act(kind, subject, terms={"net_money": "40,123.46"})["state"] == "accepted"


def test_a_change_asks_for_the_old_net_money_beside_the_new(scene, ana):
    subject = row_id(step_out_from_a_file(scene, heard=False), product="step-out")
    assert 'name="terms.old_net_money" value=""' in ana.get("/acts/new", kind="change", subject=subject).text
    assert ana.ask("change", subject, terms={"net_money": "40200"}).json()["fields"] == {"old_net_money": "is needed"}
    act = ana.act("change", subject, terms={"old_net_money": "40123.46", "net_money": "40200"})
    assert act["state"] == "accepted"
    assert "Net money 40,200.00 (was 40,123.46)" in in_full(stored(scene, act))


def test_adopting_a_row_keeps_its_net_money(scene, ana):
    subject = row_id(step_out_from_a_file(scene, heard=True), "A", "BRCH", "step-out")
    assert [item["row"]["net_money"] for item in ana.read("breaks")["breaks"]] == ["40123.46"] * 2
    assert ana.act("stamp", subject)["state"] == "accepted"


@pytest.mark.parametrize(
    ("terms", "cause"),
    [({"quantity": "0"}, "more than zero"), ({"price": "0.00"}, "more than zero"), ({"quantity": "1.000"}, "whole"),
     ({"price": "0,250"}, "amount such as"), ({"order_id": "A" * 14}, "13 characters"),
     ({"order_id": "ABCDEFGH€"}, "Latin-1"), ({"trade_date": "2026-03-06"}, "after OCS's business day"),
     ({"trade_date": "2026-03-01"}, "not an NYSE business day"), ({"contra_firm": "TOD"}, "earlier trade date"),
     ({"execution_time": "10:15:00.5"}, "time such as"), ({"execution_time": "10:15Z"}, "New York"),
     ({"order_date": "1926-03-05"}, "date such as"), ({"comment_1": "***"}, "asterisks"),
     ({"entering_firm": "ßß"}, "character")],
    ids=str,
)  # fmt: skip
def test_a_term_that_cannot_go_as_typed_is_refused_with_its_cause(scene, ana, terms, cause):
    [(field, problem)] = ana.ask("add", firm="ALDR", terms=NEW_SIDE | terms).json()["fields"].items()
    assert ([field], cause in problem, scene.sent) == (list(terms), True, []), problem


@pytest.mark.parametrize(
    ("terms", "field", "cause"),
    [({"execution_time": ""}, "execution_time", "cannot be cleared"), ({"quantity": "0"}, "quantity", "zero"),
     ({}, "terms", "no term differs"), ({"price": "40.2500", "symbol": "acme"}, "terms", "no term differs"),
     ({"contra_firm": FIRMS.number("BRCH")}, "terms", "no term differs")],
    ids=str,
)  # fmt: skip
def test_a_change_that_cannot_go_is_refused_with_its_cause(scene, ana, terms, field, cause):
    assert cause in ana.ask("change", row_id(scene.add()), terms=terms).json()["fields"][field]


def test_an_unknown_firm_is_named(scene, ana):
    subject = row_id(scene.add())
    assert "ALDE is in neither" in ana.ask("add", firm="ALDE", terms=NEW_SIDE).json()["fields"]["firm"]
    assert ana.ask("delete", subject, firm="BRCH").json()["fields"] == {"firm": "the row is ALDR's"}
    scene.state.options = replace_rules(scene.state.options, firms=Firms())
    assert "0101 is in neither" in ana.ask("add", firm="0101", terms=NEW_SIDE).json()["fields"]["firm"]
    assert scene.sent == []


def test_new_side_on_an_empty_book(scene, ana):
    assert "<option selected>ALDR</option>" in ana.get("/acts/new", kind="add").text
    scene.state.options = replace_rules(scene.state.options, firms=Firms())
    assert "the book has no firm yet" in ana.get("/acts/new", kind="add").text


@pytest.mark.parametrize("error", [KafkaTimeoutError("no metadata"), TopicAuthorizationFailedError()], ids=repr)
def test_an_analyst_is_not_shown_the_kafka_clients_errors(scene, ana, monkeypatch, error):
    def fail(settings):
        with kafka_errors():
            raise error

    monkeypatch.setattr(publisher, "ensure_topics", fail)
    scene.state.publisher = publisher.KafkaPublisher(None)
    act = ana.act("delete", row_id(scene.add()))
    assert (act["state"], "Nothing went to OCS" in act["outcome"], "Error" in act["outcome"]) == (
        "not sent",
        True,
        False,
    )


def test_a_users_firms_are_mapped_and_an_unknown_one_is_named(breakdesk, scene, tmp_path):
    scene.add()
    firms = tmp_path / "firms.csv"
    firms.write_text("firm,number\nALDR,0101\nNEW,0999\n")
    for name in "ALDE", "0101":
        refused = breakdesk("users", "change", "ana", "--db", scene.db, "--firm", name)
        assert (refused.returncode, f"'{name}'; the book has ALDR, BRCH." in refused.stderr) == (2, True)
    breakdesk("users", "change", "ana", "--db", scene.db, "--firm", "101,brch,new", "--firms", firms)
    assert breakdesk("users", "list", "--db", scene.db).stdout.splitlines()[1].split()[2:] == ["ALDR", "BRCH", "NEW"]


def test_a_user_whose_firm_the_book_lacks_is_not_told_that_all_has_compared(scene, as_user):
    scene.add(contra="CEDR")
    assert "The book has nothing of BRCH" in as_user("birch").get("/").text


@pytest.mark.parametrize("seed", [1, 2])
def test_the_engine_takes_an_act_on_any_open_row_of_a_simulated_day(tmp_path, seed):
    simulator, random = Simulator(SimulationPlan(DAY, seed, messages=400, mistake_rate=0.4, fix_rate=0.3)), Random(seed)
    scene = Scene(tmp_path, simulator.engine, approval_above=Decimal("Infinity"))
    scene.hear_timed([(sent.at, sent.text) for step in simulator.steps() for sent in step])
    scene.now = simulator.now
    scene.state.options = replace_rules(scene.state.options, firms=Firms([Firm("ALDR", "0101")]), securities={})
    with scene.state.context() as context:
        context, states = replace_rules(context, user=USERS["ana"]), []
        for key in [
            key for (key,) in context.store.database.driver.execute("SELECT DISTINCT trade FROM open_rows ORDER BY 1")
        ]:
            for subject, row in named_rows(key, rows_of(context.store.trade(key))).items():
                if row.is_open and (kinds := [kind for kind in kinds_for(row) if kind != "add"]):
                    kind = random.choice(kinds)
                    terms = {"change": {"quantity": str(row.quantity + 1)}}.get(kind, {})
                    terms |= OURS if (kind, row.product) == ("stamp", "equity") else {}
                    act = workflow.ask(context, ActRequest(subject, kind, subject, terms=terms))
                    states.append(act_named(context.journal, act.reference).state)
    assert (len(states) > 20, set(states)) == (True, {"accepted"})
