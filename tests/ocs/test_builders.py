from datetime import date, time
from decimal import Decimal

import pytest
from hypothesis import given
from hypothesis import strategies as st
from msgspec.structs import replace

from breakdesk.feeds.ocs.builders import Builder, Equity, StepOut, Tables
from breakdesk.feeds.ocs.messages import layout_of, write_message
from breakdesk.findings import BadRecord
from breakdesk.reference import Firm, Firms
from tests.matching.support import FIRMS, FIRST, SECURITIES, THURSDAY, Venue, put, read
from tests.support import SAMPLES

INPUT = ["", *(SAMPLES / "venue" / "input.dat").read_text().splitlines()]  # by line number


def equity(side, symbol, price, quantity, contra, **more):
    terms = {"side": side, "symbol": symbol, "price": Decimal(price), "quantity": quantity, "contra_firm": contra}
    return Equity(trade_date=THURSDAY, **terms, **more)


def step_out(side, symbol, price, money, quantity, contra, step, **more):
    terms = {"side": side, "symbol": symbol, "price": Decimal(price), "quantity": quantity, "contra_firm": contra}
    return StepOut(trade_date=THURSDAY, net_money=Decimal(money), step=step, **terms, **more)


COMPLETE = equity(
    "sell", "ZINC", "50.62", 1000, "ELM", settlement="CA", entering_firm="DSK1", major_badge="9953",
    contra_badge="0035", execution_time=time(13, 30, 41), turnaround_number="AB0333", order_id="BR 0123",
    account_type="A", order_instruction="3",
)  # fmt: skip
BRCH = Builder("BRCH", Tables(FIRMS, SECURITIES), THURSDAY)


def test_each_kind_of_input_is_the_samples_byte_for_byte():
    na = equity("sell", "NA", "46.56", 3000, "DOGW", special_trade="E")
    true = equity("sell", "TRUE", "313.0093", 4000, "BRCH", special_trade="X", settlement="030")
    acme = equity("sell", "ACME", "60.845", 12000, "ALDR", entering_firm="STMP", account_type="P")
    block = step_out("buy", "ZINC", "50.178129", "363.74", 5000, "ELM", "out", for_account_of="FAO1")
    alert = step_out("sell", "ZINC", "50.178129", "363.74", 5000, "ALDR", "in")
    bolt = step_out("sell", "BOLT", "243.50293", "36537.93", 30000, "FIR", "out")
    built = {
        1: BRCH.add(COMPLETE, "030500000000"),
        4: BRCH.dk(equity("buy", "NA", "178.29", 2000, "DOGW", settlement="CA"), "50000003064", "030500000003"),
        7: Builder("ELM").change(na, replace(na, quantity=3100), "50000004064", "030500000006"),
        9: Builder("ALDR").delete(true, "50000006064", "030500000001"),
        10: Builder("ALDR").add(block, "030500000000"),
        11: Builder("ELM").dk(alert, "10000007064", "030500000001"),
        25: Builder("DOGW").stamp(acme, "50000016064", "030500000012"),
        61: Builder("DOGW").change(bolt, replace(bolt, quantity=30100), "10000040064", "030500000007"),
    }
    assert {line: one.text for line, one in built.items()} == {line: INPUT[line] for line in built}


def test_resend_requests():
    builder = Builder("0101", Tables(Firms([Firm("ALDR", "0101", "ALDER SECURITIES")])))
    equities = put(
        put(put(put("QTCQCBR".ljust(300), 34, "1"), 42, "ALDR"), 114, "000007000009"), 272, "1ALDRALDER SECU"
    )
    step_outs = put(put(put("SOSQCBR".ljust(300), 42, "ALDR"), 101, "000007000009"), 226, "1ALDRALDER SECU")
    assert [builder.resend_request(product, 7, 9).text for product in ("equity", "step-out")] == [equities, step_outs]


def test_reversal_correction_booth_and_a_long_order_id():
    assert [build(COMPLETE, "1").text[236] for build in (BRCH.reversal, BRCH.correction)] == ["R", "C"]
    text = Builder("BRCH", booth="B07").add(replace(COMPLETE, order_id="ABCDEFG123", turnaround_number=""), "1").text
    assert (text[28:34], text[201:208], text[193:199]) == ("B07  0", "ABCDEFG", "123   ")


def test_a_change_sends_only_what_differs_and_asterisks_for_what_is_cleared():
    new = replace(COMPLETE, price=Decimal("50.63"), settlement="", account_type="", comment_2="CALLED")
    sent = read(BRCH.change(COMPLETE, new, FIRST, "2").text)
    assert (sent.price, sent.new_price, sent.new_price_code) == (5062, 5063, "2")
    assert (sent.new_settlement, sent.account_type, sent.comment_2) == ("**", "*", "CALLED")
    assert (sent.new_quantity, sent.major_badge, sent.order_id) == (None, "", "")


@pytest.mark.parametrize(
    ("changes", "field", "rule"),
    [
        ({"trade_date": date(2026, 3, 6)}, "trade_date", "ocs-04"),
        ({"side": "short"}, "side", "does-not-fit"),
        ({"symbol": "NOPE"}, "symbol", "ocs-06"),
        ({"price": Decimal(0)}, "price", "ocs-07"),
        ({"price": Decimal(-1)}, "price", "does-not-fit"),
        ({"price": Decimal("NaN")}, "price", "does-not-fit"),
        ({"price": Decimal("1E+999999")}, "price", "does-not-fit"),
        ({"price": Decimal("1.0000000000001")}, "price", "does-not-fit"),
        ({"contra_firm": "TOD"}, "contra_firm", "ocs-08"),
        ({"quantity": 10**9}, "quantity", "does-not-fit"),
        ({"settlement": "T1"}, "settlement", "ocs-11"),
        ({"comment_2": "sixteen letters."}, "comment_2", "does-not-fit"),
        ({"comment_2": "a\nb"}, "comment_2", "does-not-fit"),
        ({"order_id": "ABCDEFG123"}, "order_id", "does-not-fit"),
    ],
    ids=str,
)
def test_an_add_is_refused(changes, field, rule):
    with pytest.raises(BadRecord) as refused:
        BRCH.add(replace(COMPLETE, **changes), "1")
    assert [(finding.field, finding.rule) for finding in refused.value.findings] == [(field, rule)]


@pytest.mark.parametrize(
    ("build", "rule"),
    [
        (lambda: BRCH.add(COMPLETE, " "), "required"),
        (lambda: BRCH.change(COMPLETE, COMPLETE, FIRST, "1"), "ocs-59"),
        (lambda: BRCH.change(COMPLETE, replace(COMPLETE, quantity=0), FIRST, "1"), "unchangeable"),
        (lambda: BRCH.change(COMPLETE, replace(COMPLETE, trade_date=date(2026, 3, 4)), FIRST, "1"), "unchangeable"),
        (lambda: BRCH.change(COMPLETE, replace(COMPLETE, contra_firm="ZZZZ"), FIRST, "1"), "ocs-24"),
        (lambda: BRCH.delete(COMPLETE, "5123", "1"), "ocs-13"),
        (lambda: BRCH.stamp(replace(COMPLETE, account_type=""), FIRST, "1"), "ocs-39"),
        (lambda: BRCH.resend_request("equity", 9, 7), "empty-range"),
        (lambda: BRCH.resend_request("equity", 1, 1_000_000), "does-not-fit"),
        (lambda: Builder("ZZZZ", BRCH.tables).resend_request("step-out", 1, 2), "ocs-03"),
    ],
)
def test_other_input_is_refused(build, rule):
    with pytest.raises(BadRecord) as refused:
        build()
    assert [finding.rule for finding in refused.value.findings] == [rule]


@pytest.mark.parametrize(
    ("changes", "warned"),
    [
        ({}, []),
        ({"order_id": "ORDER0000001", "turnaround_number": ""}, []),
        ({"entering_firm": ""}, ["entering_firm"]),
        ({"order_id": ""}, ["order_id"]),
        ({"turnaround_number": ""}, ["turnaround_number"]),
        ({"execution_time": None, "account_type": ""}, ["execution_time", "account_type"]),
        ({"contra_firm": "0789"}, ["report_link_id"]),
        ({"contra_firm": "LMT", "report_link_id": "123456"}, []),
    ],
    ids=str,
)
def test_warnings(changes, warned):
    warnings = BRCH.add(replace(COMPLETE, **changes), "1").warnings
    assert [(warning.field, warning.severity) for warning in warnings] == [(field, "warning") for field in warned]


TRADES = st.builds(
    lambda **changes: replace(COMPLETE, **changes),
    side=st.sampled_from(["buy", "sell"]),
    price=st.sampled_from(["1", "50.62", "50.620", "0.000001"]).map(Decimal),
    contra_firm=st.sampled_from(["ELM", "FIR"]),
    special_trade=st.sampled_from(["", "X"]),
    settlement=st.sampled_from(["", "030"]),
    entering_firm=st.sampled_from(["", "DSK1"]),
    comment_2=st.sampled_from(["", "CAFÉ"]),
    inhibitor=st.booleans(),
)


@given(TRADES, TRADES)
def test_a_change_leaves_the_row_that_adding_the_new_trade_would(old, new):
    if old.fields() == new.fields():
        return
    changed, added = Venue(), Venue()
    changed.send(BRCH.add(old, "1").text, BRCH.change(old, new, FIRST, "2").text)
    added.send(BRCH.add(new, "1").text)
    assert [changed.evening(firm) for firm in FIRMS.by_alpha] == [added.evening(firm) for firm in FIRMS.by_alpha]


def test_the_quick_writer_gives_back_every_sample_message():
    texts = [text for text in (SAMPLES / "two-days" / "feed.dat").read_text().splitlines() if text[:4] != "OCSE"]
    assert [write_message(layout_of(text).read(text)) for text in texts] == texts
