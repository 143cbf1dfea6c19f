"""One firm's side of a trade, in Python's types: what the builders turn into messages."""

from datetime import date, time
from decimal import Decimal
from functools import cache
from typing import Any, Literal, get_origin, get_type_hints

import msgspec

from breakdesk.feeds.ocs.equity import EQUITY
from breakdesk.feeds.ocs.prices import digits_and_code
from breakdesk.findings import BadRecord

_SIDES = {"buy": "B", "sell": "S"}
_STEPS = {"in": "I", "out": "O"}


class _TradeTerms(msgspec.Struct, frozen=True, kw_only=True):
    trade_date: date
    side: Literal["buy", "sell"]
    symbol: str
    price: Decimal
    quantity: int
    contra_firm: str
    reversal: Literal["", "R", "C"] = ""

    def fields(self) -> dict[str, Any]:
        """The values of the message's fields, which have the same names."""
        fields = msgspec.structs.asdict(self)
        for name, kind in _kinds(type(self)):
            if not isinstance(fields[name], kind):
                wanted = getattr(kind, "__name__", kind)
                raise TypeError(f"{name} must be {wanted}, not {type(fields[name]).__name__}")
        return fields | {"side": _SIDES.get(self.side, self.side)}


class Equity(_TradeTerms, frozen=True, kw_only=True):
    special_trade: Literal["", "X", "E"] = ""
    settlement: str = ""
    entering_firm: str = ""
    major_badge: str = ""
    contra_badge: str = ""
    execution_time: time | None = None
    account_type: str = ""
    order_id: str = ""
    """Branch and sequence, or an order ID. One of 8 to 13 characters runs on into the turnaround number's place."""
    turnaround_number: str = ""
    order_date: date | None = None
    order_instruction: str = ""
    report_link_id: str = ""
    inhibitor: bool = False
    comment_1: str = ""
    comment_2: str = ""
    send_to: str = ""
    bill_to: str = ""

    def fields(self) -> dict[str, Any]:
        fields = super().fields()
        fields["price"], fields["price_code"] = _digits_and_code(self.price)
        fields["execution_time"] = hhmmss(self.execution_time) if self.execution_time else ""
        fields["order_date"] = f"{self.order_date:%y%m%d}" if self.order_date else ""
        fields["inhibitor"] = "I" if self.inhibitor else ""
        if not self.turnaround_number:
            width = EQUITY.fields["order_id"].width
            fields["order_id"], fields["turnaround_number"] = self.order_id[:width], self.order_id[width:]
        return fields


class StepOut(_TradeTerms, frozen=True, kw_only=True):
    net_money: Decimal
    step: Literal["", "in", "out"] = ""
    for_account_of: str = ""
    contra_for_account_of: str = ""
    comments: str = ""

    def fields(self) -> dict[str, Any]:
        return super().fields() | {"step": _STEPS.get(self.step, self.step)}


TradeTerms = Equity | StepOut


@cache
def _kinds(trade: type) -> list[tuple[str, Any]]:
    """A Struct does not check its values, and money given as a float must not get as far as a message."""
    return [(name, str if get_origin(hint) is Literal else hint) for name, hint in get_type_hints(trade).items()]


def hhmmss(moment: time) -> str:
    return f"{moment.hour:02}{moment.minute:02}{moment.second:02}"


def _digits_and_code(price: Decimal) -> tuple[int, str]:
    try:
        if not price.is_finite() or price.adjusted() >= EQUITY.fields["price"].width:
            raise ValueError(f"{price} is not a price that fits")
        return digits_and_code(price)
    except ValueError as error:
        raise BadRecord(EQUITY.finding("price", "does-not-fit", str(error))) from None
