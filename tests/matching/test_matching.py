"""Which sides match, and which of several."""

from decimal import Decimal

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.matching.support import FIRST, WEDNESDAY, Venue, buy, change, delete, read, sell, step_in, step_out


@pytest.mark.parametrize(
    ("theirs", "cua", "code"),
    [
        ({}, "C", "00"),
        ({"price": 40500000, "price_code": "6"}, "C", "00"),
        ({"price": 40128, "price_code": ""}, "C", "00"),
        ({"firm": "0202", "contra_firm": "101"}, "C", "00"),
        ({"execution_time": "093000", "account_type": "P", "entering_firm": "DSK9", "inhibitor": "I"}, "C", "00"),
        ({"major_badge": "9999"}, "U", "95"),
        ({"major_badge": "1111", "contra_badge": "2222"}, "U", "95"),
        ({"major_badge": "9999", "quantity": 900}, "U", "00"),
        ({"firm": "CEDR"}, "U", "00"),
        ({"contra_firm": "CEDR"}, "U", "00"),
        ({"side": "B"}, "U", "00"),
        ({"trade_date": WEDNESDAY}, "U", "00"),
        ({"symbol": "BOLT"}, "U", "00"),
        ({"price_code": "3"}, "U", "00"),
        ({"special_trade": "X"}, "U", "00"),
        ({"settlement": "ND"}, "U", "00"),
        ({"reversal": "R"}, "U", "00"),
    ],
    ids=str,
)
def test_equities(theirs, cua, code):
    answer = Venue().answer(buy(), sell(**theirs))
    assert (answer.status, answer.cua, answer.error_code) == ("A", cua, code)


@pytest.mark.parametrize(
    ("theirs", "cua"),
    [
        ({}, "C"),
        ({"for_account_of": "FAO1", "comments": "ANY"}, "C"),
        ({"step": "O"}, "U"),
        ({"step": ""}, "U"),
        ({"net_money": Decimal("40500.01")}, "U"),
        ({"price": Decimal("40.500001")}, "U"),
        ({"reversal": "C"}, "U"),
        ({"quantity": 999}, "U"),
    ],
    ids=str,
)
def test_step_outs(theirs, cua):
    answer = Venue().answer(step_out(), step_in(**theirs))
    assert (answer.cua, answer.error_code) == (cua, "00")


def test_putting_a_badge_right_compares():
    assert Venue().answer(buy(major_badge="9999"), sell(), change(major_badge="1111")).cua == "C"


def test_a_side_that_was_deleted_or_changed_no_longer_matches():
    assert Venue().answer(buy(), delete(), sell()).cua == "U"
    assert Venue().answer(buy(), change(new_quantity=900), sell(major_badge="9999")).error_code == "00"


def test_a_change_does_not_make_a_side_younger():
    sent = Venue().send(buy(quantity=900), buy(), change(quantity=900, new_quantity=1000), sell())
    assert read(sent[-1]).control_number == FIRST


def test_with_no_execution_time_the_oldest_wins():
    sent = Venue().send(buy(execution_time="110000"), buy(execution_time="100000"), buy(), sell(execution_time=""))
    assert read(sent[-1]).control_number == FIRST


@given(st.lists(st.tuples(st.booleans(), st.integers(11 * 3600 - 4, 11 * 3600 + 4)), max_size=25))
def test_the_nearest_time_wins_and_then_the_oldest(adds):
    venue, waiting = Venue(), []
    for serial, (bought, seconds) in enumerate(adds, 1):
        hhmmss = f"{seconds // 3600}{seconds // 60 % 60:02}{seconds % 60:02}"
        last = read(venue.send((buy if bought else sell)(execution_time=hhmmss))[-1])
        if opposite := [side for side in waiting if side[1] != bought]:
            best = min(opposite, key=lambda side: (abs(side[2] - seconds), side[0]))
            waiting.remove(best)
            assert (last.cua, last.control_number) == ("C", f"5{best[0]:07}064")
        else:
            waiting.append((serial, bought, seconds))
            assert last.cua == "A"
