"""A row for each edit of Exhibit E that input can fail: the earlier input, then the one that is rejected."""

import re
from datetime import date
from decimal import Decimal

import pytest
from hypothesis import given
from hypothesis import strategies as st

from breakdesk.feeds.ocs.error_codes import ERROR_CODES
from breakdesk.feeds.ocs.message_key import read_message_key
from breakdesk.matching.evening import evening_files
from breakdesk.matching.sides import LAST_SERIAL
from tests.matching.support import (
    FRIDAY,
    SECOND,
    SECURITIES,
    WEDNESDAY,
    Venue,
    about,
    buy,
    change,
    delete,
    dk,
    put,
    read,
    resend,
    sell,
    stamp,
    step_in,
    step_out,
)  # fmt: skip
from tests.support import ROOT

OVERNIGHT = object()
OPEN, COMPARED, DELETED = [buy()], [buy(), sell()], [buy(), delete()]
STAMPED, REFUSED = [buy(), stamp()], [buy(), dk()]

SCENARIOS = [
    ("01", "record ID of an answer", [buy(record_id="D")]),
    ("02", "unknown action", [buy(action="7")]),
    ("02", "OCS's own resend action", [buy(action="S")]),
    ("03", "unknown firm", [buy("ZZZZ")]),
    ("03", "unknown number", [buy("0999")]),
    ("03", "resend for an unknown firm", [resend(1, 1, "ZZZZ")]),
    ("04", "no such date", [put(buy(), 47, "2260230")]),
    ("04", "blank date", [buy(trade_date=None)]),
    ("04", "tomorrow", [buy(trade_date=FRIDAY)]),
    ("04", "a Saturday", [buy(trade_date=date(2026, 2, 28))]),
    ("04", "Washington's Birthday", [step_out(trade_date=date(2026, 2, 16))]),
    ("05", "side", [buy(side="X")]),
    ("06", "unlisted symbol", [buy(symbol="NOPE")]),
    ("07", "price with a point", [put(buy(), 73, "000000040.50")]),
    ("07", "zero price", [buy(price=0)]),
    ("07", "300/256", [buy(price=40300, price_code="")]),
    ("07", "net money", [put(step_out(), 65, "X")]),
    ("08", "unknown contra", [buy(contra_firm="ZZZZ")]),
    ("08", "system-side omnibus on trade date", [buy(contra_firm="TOD")]),
    ("08", "the same by number", [buy(contra_firm="787")]),
    ("08", "the same by a change", [*OPEN, change(new_contra_firm="OPN")]),
    ("09", "quantity", [put(buy(), 93, "00000 1K0")]),
    ("09", "no shares", [step_out(quantity=0)]),
    ("10", "special trade", [buy(special_trade="Q")]),
    ("10", "step", [step_out(step="X")]),
    ("11", "one day", [buy(settlement="001")]),
    ("11", "181 days", [buy(settlement="181")]),
    ("12", "prefix", [*OPEN, delete(control_number="70000001064")]),
    ("13", "serial", [*OPEN, delete(control_number="5000000A064")]),
    ("13", "resend range", [resend("ONE", 2)]),
    ("14", "browse", [*OPEN, about("0", buy)]),
    ("14", "resend of nothing", [*OPEN, resend(7, 9)]),
    ("15", "neither DK nor stamp", [*OPEN, about("4", sell)]),
    ("15", "an equity's letter on an alert", [step_out(), about("4", step_in, reject_stamp="S")]),
    ("15", "new terms on an advisory", [*OPEN, stamp(new_quantity=900)]),
    ("15", "DK of one's own side", [*OPEN, change(dk_stamp="K")]),
    ("16", "price code", [buy(price_code="D")]),
    ("19", "new price code", [*OPEN, change(new_price=4051, new_price_code="D")]),
    ("20", "new side", [*OPEN, change(new_side="X")]),
    ("21", "new symbol's specialist", [*OPEN, change(new_symbol="ZINC")]),
    ("22", "new symbol", [*OPEN, change(new_symbol="NOPE")]),
    ("23", "new price", [*OPEN, put(change(), 147, "FORTY")]),
    ("23", "new net money", [step_out(), put(change(step_out), 127, "1.5")]),
    ("24", "new contra", [*OPEN, change(new_contra_firm="ZZZZ")]),
    ("25", "new quantity", [*OPEN, put(change(), 167, "MANY")]),
    ("26", "new special trade", [*OPEN, change(new_special_trade="Q")]),
    ("26", "new step", [step_out(), change(step_out, new_step="Q")]),
    ("27", "new settlement", [*OPEN, change(new_settlement="T1")]),
    ("28", "inhibitor", [buy(inhibitor="Y")]),
    ("29", "execution time", [buy(execution_time="12:00")]),
    ("30", "reversal", [step_out(reversal="Y")]),
    ("31", "operator type", [buy(operator_type="2")]),
    ("32", "operator", [buy(operator_id="BRCH")]),
    ("33", "new major badge", [*OPEN, change(major_badge="9999")]),
    ("34", "new contra badge", [*OPEN, change(contra_badge="9999")]),
    ("35", "major badge", [buy(major_badge="9999")]),
    ("36", "contra badge", [buy(contra_badge="")]),
    ("37", "omnibus side left overnight", [buy(contra_firm="DOT"), OVERNIGHT, stamp(firm="DOT")]),
    ("38", "stamp after DK", [*REFUSED, stamp()]),
    ("38", "before 39", [*REFUSED, stamp(account_type="")]),
    ("38", "rejected alert", [step_out(), *(about("4", step_in, reject_stamp=letter) for letter in "JA")]),
    ("39", "account type", [*OPEN, stamp(account_type="G")]),
    ("39", "entering firm", [*OPEN, stamp(entering_firm="")]),
    ("39", "before 45", [stamp(account_type="")]),
    ("40", "stamp after a match", [*COMPARED, stamp()]),
    ("42", "stamp after a delete", [*DELETED, stamp()]),
    ("43", "second stamp", [*STAMPED, stamp()]),
    ("44", "stamp of one's own side", [*OPEN, stamp(buy)]),
    ("45", "stamp of nothing", [stamp()]),
    ("45", "stamp by a stranger", [*OPEN, stamp(firm="CEDR")]),
    ("50", "comment after a match", [*COMPARED, change(comment_2="LATE")]),
    ("51", "comment on an advisory", [*OPEN, change(sell, comment_2="THEIRS")]),
    ("52", "comment after a delete", [*DELETED, change(comment_2="LATE")]),
    ("54", "comment on nothing", [change(comment_2="LOST")]),
    ("59", "empty change", [*OPEN, change()]),
    ("59", "the same values", [*OPEN, change(new_quantity=1000, major_badge="1111", new_price=0)]),
    ("59", "second DK", [*REFUSED, dk()]),
    ("60", "delete after a match", [*COMPARED, delete()]),
    ("60", "delete of an add that compared", [*COMPARED, delete(sell, control_number=SECOND)]),
    ("61", "delete of an advisory", [*OPEN, delete(sell)]),
    ("62", "second delete", [*DELETED, delete()]),
    ("64", "unknown control number", [*OPEN, delete(control_number=SECOND)]),
    ("64", "another quantity", [*OPEN, delete(quantity=900)]),
    ("64", "another date", [*OPEN, delete(trade_date=WEDNESDAY)]),
    ("64", "another product", [*OPEN, delete(step_out, control_number="50000001064")]),
    ("64", "another net money", [step_out(), delete(step_out, net_money=Decimal(1))]),
    ("70", "change of nothing", [change(new_quantity=900)]),
    ("71", "change after a stamp", [*STAMPED, change(new_quantity=900)]),
    ("72", "change of an advisory", [*OPEN, change(sell, new_quantity=900)]),
    ("73", "change after a delete", [*DELETED, change(new_quantity=900)]),
    ("80", "DK after a match", [*COMPARED, dk()]),
    ("82", "DK after a delete", [*DELETED, dk()]),
    ("83", "DK after a stamp", [*STAMPED, dk()]),
    ("84", "DK of one's own side", [*OPEN, dk(buy)]),
    ("86", "DK of nothing", [dk()]),
    ("B3", "repeated add", [*OPEN, *OPEN]),
    ("B3", "the next day, by number", [buy(firm_sequence="7"), OVERNIGHT, buy("0101", firm_sequence="7")]),
    ("05", "the lowest of several", [buy(side="X", symbol="NOPE", operator_type="9")]),
    ("06", "before B3", [buy(firm_sequence="7"), buy(firm_sequence="7", symbol="NOPE")]),
]


def open_rows(venue):
    return evening_files(venue.engine, SECURITIES, pytest.fail)


@pytest.mark.parametrize(("code", "inputs"), [pytest.param(c, i, id=f"{c} {why}") for c, why, i in SCENARIOS])
def test_rejection(code, inputs):
    venue = Venue(badges={"1111", "2222"}, specialists={"ZINC": "GONE"}, more_firms=["DOT"])
    *earlier, wrong = inputs
    for text in earlier:
        assert venue.open(FRIDAY) if text is OVERNIGHT else venue.answer(text).status == "A"
    before = open_rows(venue)

    [rejection] = venue.send(wrong)

    assert rejection[4:10] == f"CD{wrong[6]}E{code}"
    assert rejection[10:22] + rejection[45:] == wrong[10:22] + wrong[45:]
    assert read_message_key(rejection).sequence
    assert open_rows(venue) == before


def test_control_numbers_can_run_out():
    venue = Venue()
    venue.engine._serial = LAST_SERIAL - 1
    assert venue.answer(buy()).control_number == "59999999064"
    assert venue.answer(buy()).error_code == "A5"


def test_every_code_has_a_scenario_or_is_listed_as_the_mainframes():
    page = (ROOT / "docs" / "reference/layouts.md").read_text()
    listed = set(re.findall(r"^\| `(..)` .*\| Never\. \|$", page, re.MULTILINE))
    raised = {code for code, _, _ in SCENARIOS} | {"95", "A5"}
    assert listed == set(ERROR_CODES) - raised


def test_a_rejection_takes_a_sequence_number_but_no_serial_or_reference():
    venue = Venue()
    assert venue.answer(buy(firm_sequence="7", symbol="NOPE")).sequence == 1
    answer = venue.answer(buy(firm_sequence="7"))
    assert (answer.status, answer.sequence, answer.control_number) == ("A", 2, "50000001064")


def test_a_reference_is_unique_only_within_a_firm_and_product():
    venue = Venue()
    adds = [buy(firm_sequence="7"), sell(firm_sequence="7"), step_out(firm_sequence="7")]
    assert [venue.answer(add).status for add in adds] == ["A", "A", "A"]


@pytest.mark.parametrize(
    "add",
    [
        *(buy(contra_firm=account) for account in ("DOT", "LMT", "OARS", "YB", "ITSN", "0769", "685")),
        *(buy(contra_firm=account, trade_date=WEDNESDAY) for account in ("TOD", "LOC", "OPN", "CRS", "0713")),
        *(buy(settlement=terms) for terms in ("CA", "ND", "002", "180")),
        buy(major_badge="ANY", execution_time="1301"),
        buy("101", operator_id="ALDR", contra_firm="0202"),
        step_out(step=""),
    ],
)
def test_accepted(add):
    answer = Venue().answer(add)
    assert (answer.status, answer.error_code, answer.major_firm) == ("A", "00", "ALDR")


@given(st.data())
def test_any_input_is_answered_once_in_words_that_the_book_can_read(data):
    venue = Venue()
    venue.send(buy(), step_out())
    text = data.draw(st.sampled_from([sell(), step_in(), change(new_price=4100), stamp(), delete(step_out)]))
    for _ in range(data.draw(st.integers(1, 3))):
        column = data.draw(st.integers(46, 272))
        text = put(text, column, data.draw(st.text(" *019ABCKSX.\xe9\xb2\xa0", min_size=1, max_size=4)))
    sent = venue.send(text)
    assert [read(one).record_id for one in sent].count("D") == 1
    assert all(len(one) == 300 and read_message_key(one) for one in sent)
    evening_files(venue.engine, SECURITIES, lambda finding: None)
