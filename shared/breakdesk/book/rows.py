"""The rows of the book: an open side, an advisory of the contra's side, or a compared part."""

from datetime import date
from decimal import Decimal
from functools import lru_cache
from typing import ClassVar, TypeAlias

import msgspec

from breakdesk.ocs.header import Cua

STATUSES: dict[str, dict[str, str]] = {
    "equity": {Cua.UNCOMPARED: "uncompared", Cua.ADVISORY: "advisory", Cua.COMPARED: "compared"},
    "step-out": {Cua.UNCOMPARED: "unaffirmed", Cua.ADVISORY: "alert", Cua.COMPARED: "affirmed"},
}
CUAS = {status: Cua(cua) for statuses in STATUSES.values() for cua, status in statuses.items()}
OPEN_STATUSES = frozenset(status for status, cua in CUAS.items() if cua != Cua.COMPARED)


class Row(msgspec.Struct, frozen=True, gc=False, tag_field="product"):
    """What every product's rows have: the columns of book.csv."""

    product: ClassVar[str]
    firm: str
    trade_date: date
    control_number: str
    status: str
    side: str
    """`buy` or `sell`. Any other code is kept as written."""
    symbol: str
    quantity: Decimal
    price: Decimal
    contra: str
    refusal: str = ""
    incomplete: bool = False
    """Made from a change whose add has not been seen."""

    @property
    def is_open(self) -> bool:
        return self.status in OPEN_STATUSES

    @property
    def cua(self) -> Cua:
        return CUAS[self.status]

    @property
    def exposure(self) -> Decimal:
        """The money at stake, in dollars."""
        return self.quantity * self.price


class EquityRow(Row, frozen=True, gc=False, tag="equity"):
    product: ClassVar[str] = "equity"
    price_places: int = 2
    """How many decimal places the price was written with."""
    agency_id: str = ""
    firm_sequence: str = ""
    entering_firm: str = ""
    special_trade: str = ""
    settlement: str = ""
    major_badge: str = ""
    contra_badge: str = ""
    execution_time: str = ""
    turnaround_number: str = ""
    order_id: str = ""
    inhibitor: str = ""
    comment_1: str = ""
    comment_2: str = ""
    reversal: str = ""
    account_type: str = ""
    entry_time: str = ""
    send_to: str = ""
    bill_to: str = ""
    order_instruction: str = ""
    order_date: str = ""
    report_link_id: str = ""


class StepOutRow(Row, frozen=True, gc=False, tag="step-out"):
    product: ClassVar[str] = "step-out"
    net_money: Decimal | None = None
    firm_sequence: str = ""
    step: str = ""
    for_account_of: str = ""
    contra_for_account_of: str = ""
    reversal: str = ""
    comments: str = ""
    entry_time: str = ""


OcsRow: TypeAlias = EquityRow | StepOutRow
AnyRow: TypeAlias = EquityRow | StepOutRow


@lru_cache(8192)
def plain(amount: Decimal | int) -> Decimal:
    """The same number without trailing zeros or an exponent, so that equal amounts are written alike."""
    return Decimal(f"{Decimal(amount).normalize():f}")
