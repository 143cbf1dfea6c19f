"""What goes wrong in `breakdesk.api` can be caught and understood with its names alone."""

from datetime import UTC, datetime
from decimal import Decimal

import pytest

from breakdesk import api
from tests.feeds import THURSDAY, equity

NOON = datetime(2026, 3, 5, 17, tzinfo=UTC)
TERMS = {"trade_date": THURSDAY, "side": "buy", "symbol": "ACME", "quantity": 300, "contra_firm": "BRCH"}


def add(**terms):
    return api.Builder("ALDR").add(api.Equity(**TERMS | {"price": Decimal("40.5")} | terms), "1").text


@pytest.mark.parametrize(
    ("name", "value"),
    [("price", 40.5), ("quantity", "300"), ("trade_date", "2026-03-05"), ("major_badge", 1234), ("order_date", "x")],
)
def test_a_term_of_the_wrong_type_is_named(name, value):
    with pytest.raises(TypeError, match=f"^{name} must be"):
        add(**{name: value})


def test_a_rejection_can_be_read_whatever_it_echoes():
    rejection = api.read_message(equity(1, status="E", error="09", quantity="LOTS     "))
    assert (rejection.error_code, rejection.quantity) == ("09", None)
    with pytest.raises(api.BadRecord):
        api.read_message(equity(1, quantity="LOTS     "))


def test_the_engines_refusals():
    engine = api.Engine(api.Tables())
    with pytest.raises(api.NotAvailable, match="advance"):
        engine.receive(add(), NOON)
    engine.advance(NOON)
    with pytest.raises(api.Rejected) as rejected:
        engine.type_in(add()[:53] + "X" + add()[54:], NOON)
    assert rejected.value.code == "05"
    with pytest.raises(api.NotAllowed):
        engine.specialist("FIR", NOON).accept(THURSDAY, "50000001064")
