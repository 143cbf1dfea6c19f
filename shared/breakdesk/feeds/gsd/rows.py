"""The row that a GSD trade has in the book."""

from datetime import date, time
from decimal import Decimal
from typing import ClassVar

from breakdesk.book.rows import Row
from breakdesk.calendars import Market

PRODUCT = "gsd"


class GsdRow(Row, frozen=True, gc=False, tag="gsd"):
    """A Treasury or repo trade. The symbol is its CUSIP, the quantity its par, and the price may be a rate."""

    product: ClassVar[str] = PRODUCT
    market: ClassVar[Market] = Market.BONDS
    section: ClassVar[str] = "GSD: Treasuries and repos, ranked by amount"
    venue: ClassVar[str] = "GSD"
    urgent_flags: ClassVar[tuple[str, ...]] = ("deleted tonight",)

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

    def can_change_after(self, day: date) -> bool:
        """A term repo that has compared can still be cancelled until it settles, which may be months away."""
        return self.is_open or (self.settlement_date or date.min) > day

    def time_of_trade(self) -> str:
        return f"{self.trade_time:%H%M%S}" if self.trade_time else ""

    def flags(self) -> list[str]:
        flags = {
            "deleted tonight": self.deleted_tonight,
            "cancel requested": self.cancel_requested,
            "modified": self.modified,
            "repo": self.transaction_type in ("REPO", "REVR"),
        }
        return super().flags() + [flag for flag, applies in flags.items() if applies]

    def warning(self) -> str:
        if self.deleted_tonight:
            return "GSD deletes this tonight unless it compares."
        return f"GSD modified: {', '.join(self.modified).replace('_', ' ')}" if self.modified else ""
