"""The rows of the book: an open side, an advisory of the contra's side, or a compared part."""

from datetime import date, time
from decimal import Decimal
from functools import lru_cache
from typing import ClassVar, TypeAlias

import msgspec

from breakdesk.feeds.ocs.header import Cua

STATUSES: dict[str, dict[str, str]] = {
    "equity": {Cua.UNCOMPARED: "uncompared", Cua.ADVISORY: "advisory", Cua.COMPARED: "compared"},
    "step-out": {Cua.UNCOMPARED: "unaffirmed", Cua.ADVISORY: "alert", Cua.COMPARED: "affirmed"},
    "gsd": {Cua.UNCOMPARED: "uncompared", Cua.ADVISORY: "advisory", Cua.COMPARED: "compared"},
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


class GsdRow(Row, frozen=True, gc=False, tag="gsd"):
    """A Treasury or repo trade. The symbol is its CUSIP, the quantity its par, and the price may be a rate."""

    product: ClassVar[str] = "gsd"
    transaction_type: str = ""
    """`BUY`, `SELL`, `REPO` or `REVR`."""
    price_method: str = ""
    """`P` price, `Y` yield, `D` discount or `R` repo rate."""
    amount: Decimal | None = None
    commission: Decimal | None = None
    settlement_date: date | None = None
    trade_time: time | None = None
    reference: str = ""
    """The external reference: the firm's own, or on an advisory the contra's."""
    broker_reference: str = ""
    contra_reference: str = ""
    executing_firm: str = ""
    contra_executing_firm: str = ""
    locked_in: str = ""
    expected_settlement: str = ""
    start_amount: Decimal | None = None
    start_date: date | None = None
    give_up_broker: str = ""
    secondary_reference: str = ""
    substitution_type: str = ""
    substitution_number: str = ""
    substitution_collateral: str = ""
    substitution_variance: str = ""
    substitution_frequency: str = ""
    modified: tuple[str, ...] = ()
    """The terms that GSD changed in order to compare the trade."""
    cancel_requested: bool = False
    deleted_tonight: bool = False

    @property
    def exposure(self) -> Decimal:
        return abs(self.amount or Decimal(0))


OcsRow: TypeAlias = EquityRow | StepOutRow
AnyRow: TypeAlias = EquityRow | StepOutRow | GsdRow


@lru_cache(8192)
def plain(amount: Decimal | int) -> Decimal:
    """The same number without trailing zeros or an exponent, so that equal amounts are written alike."""
    return Decimal(f"{Decimal(amount).normalize():f}")
