"""A row's values: what an add gives it, and what a change does to it."""

from collections.abc import Iterable
from decimal import Decimal
from functools import lru_cache
from typing import Any

import msgspec
from msgspec.structs import replace

from breakdesk.book.rows import EquityRow, OcsRow, StepOutRow, plain
from breakdesk.feeds.ocs.equity import DK, EQUITY, EQUITY_ID, EquityMessage
from breakdesk.feeds.ocs.header import FROM_BOOTH
from breakdesk.feeds.ocs.omnibus import contra_name
from breakdesk.feeds.ocs.prices import places_of, price_of
from breakdesk.feeds.ocs.step_out import REJECT_ALERT, STEP_OUT, StepOutMessage

SIDES = {"B": "buy", "S": "sell"}

_EQUITY_DETAILS = EquityRow.__struct_fields__[EquityRow.__struct_fields__.index("firm_sequence") :]
_STEP_OUT_DETAILS = StepOutRow.__struct_fields__[StepOutRow.__struct_fields__.index("firm_sequence") :]
_read_equity = EQUITY.reader(
    *("major_firm", "trade_date", "control_number", "side", "symbol", "quantity", "price", "price_code"),
    *("contra_firm", "dk_stamp", "originator", "terminal_id", *_EQUITY_DETAILS),
)
_EQUITY_KEY = slice(EQUITY.slice("side").start, EQUITY.slice("settlement").stop)
_EQUITY_CHANGES = slice(EQUITY.slice("new_side").start, EQUITY.slice("report_link_id").stop)


def added(text: str, status: str) -> OcsRow:
    if not text.startswith(EQUITY_ID):
        return _added_step_out(STEP_OUT.read_leniently(text)[0], status)
    firm, day, control, side, symbol, quantity, digits, code, contra, dk, origin, terminal, *rest = _read_equity(text)
    price, places = equity_price(digits, code)
    contra = contra_name(contra)
    side, refusal, agency = SIDES.get(side, side), "DK" if dk == DK else "", terminal if origin == FROM_BOOTH else ""
    return EquityRow(
        firm, day, control, status, side, symbol, plain(quantity), price, contra, refusal, False, places, agency, *rest
    )


def never_added(change: str, status: str) -> OcsRow:
    """The row that a change is about, from its key section alone."""
    layout = EQUITY if change.startswith(EQUITY_ID) else STEP_OUT
    key_section = layout.patch(change[: layout.slice("cua").stop], firm_sequence="", terminal_id="")
    return replace(added(key_section, status), incomplete=True)


def alters_nothing(change: str, add: str) -> bool:
    """True of the commonest change, which only says that an equity side has compared."""
    return change[_EQUITY_KEY] == add[_EQUITY_KEY] and change[_EQUITY_CHANGES].isspace() and add.startswith(EQUITY_ID)


def changed(row: OcsRow, text: str) -> OcsRow:
    if isinstance(row, EquityRow):
        return _changed_equity(row, EQUITY.read(text))
    return _changed_step_out(row, STEP_OUT.read_leniently(text)[0])


@lru_cache(8192)
def equity_price(digits: int, code: str) -> tuple[Decimal, int]:
    """The price, and the decimal places that it was written with."""
    price = price_of(digits, code)
    return plain(price), places_of(price)


def step_out_refusal(reversal: str) -> str:
    return {"R": "RR", "C": "RC"}.get(reversal, "RJ")


def _changed_equity(row: EquityRow, change: EquityMessage) -> EquityRow:
    values = _new_terms(row, change, _EQUITY_DETAILS)
    assert change.price is not None
    price, places = equity_price(change.price, change.price_code)
    if change.new_price:
        price, places = equity_price(change.new_price, change.new_price_code or change.price_code)
    elif price == row.price:
        places = row.price_places
    refusal = {DK: "DK", "*": ""}.get(change.dk_stamp, row.refusal)
    return replace(row, price=price, price_places=places, refusal=refusal, **values)


def _added_step_out(add: StepOutMessage, status: str) -> StepOutRow:
    assert add.trade_date
    assert add.quantity is not None
    assert add.price is not None
    return StepOutRow(
        *(add.major_firm, add.trade_date, add.control_number, status, SIDES.get(add.side, add.side), add.symbol),
        *(plain(add.quantity), plain(add.price), contra_name(add.contra_firm)),
        refusal=step_out_refusal(add.reversal) if add.reject_stamp == REJECT_ALERT else "",
        net_money=add.net_money,
        **{name: getattr(add, name) for name in _STEP_OUT_DETAILS},
    )


def _changed_step_out(row: StepOutRow, change: StepOutMessage) -> StepOutRow:
    values = _new_terms(row, change, _STEP_OUT_DETAILS)
    refused = {REJECT_ALERT: True, "*": False}.get(change.reject_stamp, bool(row.refusal))
    return replace(
        row,
        price=plain(change.new_price or change.price or 0),
        net_money=change.new_net_money or change.net_money or row.net_money,
        refusal=step_out_refusal(values["reversal"]) if refused else "",
        **values,
    )


def _new_terms(row: OcsRow, change: EquityMessage | StepOutMessage, details: Iterable[str]) -> dict[str, Any]:
    values: dict[str, Any] = {name: _latest(getattr(row, name), change, name) for name in (*details, "symbol")}
    side = _latest(row.side, change, "side")
    return values | {
        "firm_sequence": row.firm_sequence,  # the row keeps its add's; a change carries one of its own
        "side": SIDES.get(side, side),
        "contra": contra_name(_latest(row.contra, change, "contra_firm")),
        "quantity": plain(change.new_quantity or change.quantity or 0),
    }


def _latest(value: str, change: msgspec.Struct, name: str) -> str:
    """The key section mends what a lost message would have told, and then the new value applies."""
    given: str = getattr(change, f"new_{name}", "") or getattr(change, name)
    if not given:
        return value
    return given if given.strip("* ") else ""
