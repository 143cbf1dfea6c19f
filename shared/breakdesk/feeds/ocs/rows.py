"""The rows that OCS's two products have in the book."""

from decimal import Decimal
from typing import ClassVar, TypeAlias

from breakdesk.book.rows import Cua, Row

STATUSES: dict[str, dict[str, str]] = {
    "equity": {Cua.UNCOMPARED: "uncompared", Cua.ADVISORY: "advisory", Cua.COMPARED: "compared"},
    "step-out": {Cua.UNCOMPARED: "unaffirmed", Cua.ADVISORY: "alert", Cua.COMPARED: "affirmed"},
}

_REVERSAL_FLAGS = {"R": ["reversal"], "C": ["correction"]}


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

    def time_of_trade(self) -> str:
        return self.execution_time

    def flags(self) -> list[str]:
        return super().flags() + _REVERSAL_FLAGS.get(self.reversal, [])


class StepOutRow(Row, frozen=True, gc=False, tag="step-out"):
    product: ClassVar[str] = "step-out"
    open_statuses: ClassVar[tuple[str, ...]] = "unaffirmed", "alert"
    net_money: Decimal | None = None
    firm_sequence: str = ""
    step: str = ""
    for_account_of: str = ""
    contra_for_account_of: str = ""
    reversal: str = ""
    comments: str = ""
    entry_time: str = ""

    def flags(self) -> list[str]:
        return super().flags() + _REVERSAL_FLAGS.get(self.reversal, [])


OcsRow: TypeAlias = EquityRow | StepOutRow
