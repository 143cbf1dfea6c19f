"""What each kind of message does to a trade's rows."""

from datetime import UTC, datetime
from decimal import Decimal

import pytest

from breakdesk.book.feed import RawRecord
from breakdesk.feeds.ocs.control_records import adoption
from breakdesk.feeds.ocs.entries import Adopted, Message
from breakdesk.feeds.ocs.feed import MAX_ENTRIES
from breakdesk.feeds.ocs.snapshots import record_of_row
from breakdesk.feeds.registry import new_book
from breakdesk.findings import BadRecord
from breakdesk.reference import Firm, Firms
from tests.books import receive, rows_of, take
from tests.feeds import FRIDAY, THURSDAY, equity, step_out

KEY = "equity/ALDR/2026-03-05/50000001064"


def rows(*messages, firms=None):
    book = new_book(firms)
    for message in messages:
        receive(book, message, THURSDAY)
    return [row for key in sorted(book.trades) for row in rows_of(book.trades[key])]


@pytest.mark.parametrize(
    ("steps", "statuses"),
    [
        ("1U", "uncompared"),
        ("1A", "advisory"),
        ("1C 1C", "compared compared"),
        ("1U 1A", "uncompared advisory"),
        ("1U 1A 2C", "compared advisory"),
        ("1U 1A 4C", "compared uncompared"),
        ("1U 1A 3A", "uncompared"),
        ("1U 3U", ""),
        ("1U 3A", "uncompared"),
        ("1U 3U 1C 1U", "compared uncompared"),
        ("1C 1C 3C", "compared"),
        ("3U", ""),
    ],
)
def test_actions_move_rows(steps, statuses):
    found = rows(*(equity(number, step) for number, step in enumerate(steps.split(), 1)))
    assert [row.status for row in found] == statuses.split()


def test_a_delete_takes_the_compared_part_of_its_quantity_and_contra():
    parts = [equity(1, "1C", quantity=300), equity(2, "1C", quantity=200), equity(3, "1C", quantity=200, contra="CEDR")]
    left = rows(*parts, equity(4, "3C", quantity=200, contra="CEDR"), equity(5, "3C", quantity=700))
    assert [(row.quantity, row.contra) for row in left] == [(300, "BRCH"), (200, "BRCH")]


@pytest.mark.parametrize(
    ("change", "field", "value"),
    [
        ({"new_price": 4125}, "price", Decimal("41.25")),
        ({"new_price": 4125, "new_code": "3"}, "price", Decimal("4.125")),
        ({"new_price": 0, "new_code": "3"}, "price", Decimal("40.5")),
        ({"new_quantity": 0}, "quantity", 1000),
        ({"new_quantity": 7}, "quantity", 7),
        ({"new_side": "S"}, "side", "sell"),
        ({"new_contra": "CEDR"}, "contra", "CEDR"),
        ({"new_symbol": "BOLT"}, "symbol", "BOLT"),
        ({}, "comment_1", "KEEP"),
        ({"comment": "NEW"}, "comment_1", "NEW"),
        ({"comment": "*" * 10}, "comment_1", ""),
        ({"new_special": "*"}, "special_trade", ""),
        ({"entering": "STMP"}, "entering_firm", "STMP"),
        ({"dk": "K"}, "refusal", "DK"),
    ],
)
def test_a_change(change, field, value):
    [row] = rows(equity(1, comment="KEEP", special="X"), equity(2, "2U", special="X", **change))
    assert getattr(row, field) == value


def test_a_refusal_lasts_through_a_change_and_ends_when_the_row_compares():
    refused = [equity(1), equity(2, "2U", dk="K"), equity(3, "2U", new_quantity=5)]
    assert rows(*refused)[0].refusal == "DK"
    assert rows(*refused, equity(4, "2C", quantity=5))[0].refusal == ""


@pytest.mark.parametrize(("reversal", "refusal"), [("", "RJ"), ("R", "RR"), ("C", "RC")])
def test_a_refused_step_out(reversal, refusal):
    [row] = rows(step_out(1, "1A", reversal=reversal), step_out(2, "4A", reject="J"))
    assert (row.status, row.refusal) == ("alert", refusal)


def test_a_step_out_keeps_its_money_unless_a_new_amount_is_given():
    [row] = rows(step_out(1), step_out(2, "2U", new_money=0, new_price=41_000_001))
    assert (row.net_money, row.price) == (Decimal("40500.00"), Decimal("41.000001"))


def test_a_change_to_a_row_never_seen_is_incomplete_until_its_add_comes():
    add, change = equity(1, badge="0411"), equity(2, "2U", new_quantity=500)
    assert [(row.incomplete, row.quantity, row.major_badge) for row in rows(change)] == [(True, 500, "")]
    assert [(row.incomplete, row.quantity, row.major_badge) for row in rows(change, add)] == [(False, 500, "0411")]


def test_a_rejection_changes_nothing_but_code_95_applies():
    assert rows(equity(1), equity(2, "3U", status="E", error="64"))[0].status == "uncompared"
    assert rows(equity(1, status="E", error="08")) == []
    assert len(rows(equity(1, status="E", error="95"))) == 1


def test_the_firms_own_input_is_no_part_of_the_book():
    assert rows(equity(1, record_id="B"), equity(2, "R ")) == []


def test_a_price_in_256ths():
    assert rows(equity(1, price=40128, code=" "))[0].price == Decimal("40.5")


def test_a_number_and_its_alpha_are_one_firm():
    firms = Firms([Firm("ALDR", "0101"), Firm("BRCH", "0202")])
    [row] = rows(equity(1, firm="0101", contra="0202"), equity(2, "2C"), firms=firms)
    assert (row.firm, row.contra, row.status, row.incomplete) == ("ALDR", "BRCH", "compared", False)


def test_a_message_whose_contra_alone_is_ours_is_mirrored():
    [row] = rows(equity(1, "1A", badge="1111", contra_badge="2222"), firms=Firms(home=["BRCH"]))
    assert (row.firm, row.contra, row.side, row.major_badge, row.contra_badge) == (
        "BRCH",
        "ALDR",
        "sell",
        "2222",
        "1111",
    )


def test_adopted_rows_stand_between_two_sessions():
    book = new_book()
    receive(book, equity(1), THURSDAY)
    receive(book, equity(1, "2U", quantity=400, comment="FRIDAY"), FRIDAY)
    theirs, _ = record_of_row(rows(equity(1, quantity=400, badge="0411"))[0], Firms(), {})
    take(book, adoption(KEY, Adopted(THURSDAY, "U", theirs)))
    assert [(row.major_badge, row.comment_1) for row in rows_of(book.trades[KEY])] == [("0411", "FRIDAY")]
    take(book, adoption(KEY, Adopted(FRIDAY, "U", "", "ann", datetime(2026, 3, 7, tzinfo=UTC))))
    assert rows_of(book.trades[KEY]) == []
    with pytest.raises(BadRecord, match="no open row of"):
        take(book, adoption(KEY, Adopted(THURSDAY, "A", theirs)))


def test_a_long_trade_applies_each_message_once_while_they_come_in_order(monkeypatch):
    applied, apply = [], Message.apply
    monkeypatch.setattr(Message, "apply", lambda *arguments: applied.append(1) or apply(*arguments))
    texts = [equity(1), *(equity(number, "2U", new_quantity=number) for number in range(2, MAX_ENTRIES + 1))]
    results = new_book().ingest(RawRecord("", text, THURSDAY) for text in texts)
    kinds = [transition.kind for result in results for transition in result.changes[0].transitions()]
    assert (kinds[0], kinds[-1], len(applied)) == ("opened", "changed", MAX_ENTRIES)


def test_a_trade_has_a_limit():
    book = new_book()
    for number in range(1, MAX_ENTRIES + 1):
        receive(book, equity(number, "1C"), THURSDAY)
    with pytest.raises(BadRecord, match="2,000 messages already"):
        receive(book, equity(MAX_ENTRIES + 1, "1C"), THURSDAY)


@pytest.mark.parametrize(
    ("messages", "kinds"),
    [
        ([equity(1), equity(2, "2U", new_quantity=5), equity(3, "3U")], "opened changed deleted"),
        ([equity(1), equity(2, "2U", dk="K"), equity(3, "2C")], "opened refused compared"),
        ([equity(1), equity(2, "2C", new_contra="FIR", operator="2FIR ")], "opened paired"),
        ([equity(1), equity(2, "3U"), equity(3, "1C", part="0102", operator="2FIR ")], "opened deleted paired"),
        ([equity(2, "2C"), equity(1, badge="0411")], "compared changed"),
        ([equity(2, "3U"), equity(1)], ""),
        ([equity(1, status="E", error="08")], "rejected"),
    ],
)
def test_transitions(messages, kinds):
    book = new_book()
    changes = (change for message in messages for change in receive(book, message, THURSDAY).changes)
    found = [step.kind for change in changes for step in change.transitions()]
    assert found == kinds.split()
