"""One firm's side of a trade, in Python's types: what the builders turn into messages."""

from datetime import date, time
from decimal import Decimal
from typing import Any, Literal

import msgspec

from breakdesk.ocs.equity import EQUITY
from breakdesk.ocs.prices import digits_and_code
from breakdesk.records.findings import BadRecord

_SIDES = {"buy": "B", "sell": "S"}
_STEPS = {"in": "I", "out": "O"}


class _Trade(msgspec.Struct, frozen=True, kw_only=True):
    trade_date: date
    side: Literal["buy", "sell"]
    symbol: str
    price: Decimal
    quantity: int
    contra_firm: str
    reversal: Literal["", "R", "C"] = ""

    def fields(self) -> dict[str, Any]:
        """The values of the message's fields, which have the same names."""
        return msgspec.structs.asdict(self) | {"side": _SIDES.get(self.side, self.side)}


class Equity(_Trade, frozen=True, kw_only=True):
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


class StepOut(_Trade, frozen=True, kw_only=True):
    net_money: Decimal
    step: Literal["", "in", "out"] = ""
    for_account_of: str = ""
    contra_for_account_of: str = ""
    comments: str = ""

    def fields(self) -> dict[str, Any]:
        return super().fields() | {"step": _STEPS.get(self.step, self.step)}


Trade = Equity | StepOut


def hhmmss(moment: time) -> str:
    return f"{moment.hour:02}{moment.minute:02}{moment.second:02}"


def _digits_and_code(price: Decimal) -> tuple[int, str]:
    try:
        if not price.is_finite() or price.adjusted() >= EQUITY.fields["price"].width:
            raise ValueError(f"{price} is not a price that fits")
        return digits_and_code(price)
    except ValueError as error:
        raise BadRecord(EQUITY.finding("price", "does-not-fit", str(error))) from None
