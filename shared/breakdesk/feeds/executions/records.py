"""An execution, and the reports that make, correct and bust one."""

from datetime import date, time
from decimal import Decimal
from enum import StrEnum

import msgspec

MAX_QUANTITY = 10**12
MAX_PRICE = 10**9
MAX_TEXT_LENGTH = 200
"""Of an ID, a symbol, a firm's name or an account."""


class Execution(msgspec.Struct, frozen=True, gc=False):
    """One side of one trade. What its source does not say is empty or None."""

    trade_date: date
    side: str
    """`buy` or `sell`."""
    symbol: str
    quantity: Decimal
    price: Decimal
    execution_id: str = ""
    execution_time: time | None = None
    """In New York."""
    contra: str = ""
    order_id: str = ""
    account: str = ""
    cusip: str = ""
    settlement_date: date | None = None
    file: str = ""
    line: int = 0
    client_order_id: str = ""
    contra_parties: tuple[str, ...] = ()
    """Every name that the contra goes by, such as its clearing number and its executing broker."""
    rejection: str = ""
    """Why NSCC has not accepted the trade."""

    @property
    def money(self) -> Decimal:
        return self.quantity * self.price

    @property
    def label(self) -> str:
        """What a person finds the trade by."""
        return self.execution_id or place(self.file, self.line)

    def terms(self) -> str:
        """Tells a trade from others without its place in a file. Stored IDs are made of it, so it must not change."""
        amounts = f"{self.quantity.normalize():f}|{self.price.normalize():f}"
        return f"{self.execution_time}|{self.side}|{self.symbol}|{amounts}|{self.contra}|{self.execution_id}"


class ReportAction(StrEnum):
    NEW = "new"
    CORRECTION = "correction"
    BUST = "bust"


class ExecutionReport(msgspec.Struct, frozen=True, gc=False, kw_only=True):
    """What one FIX message or one row of a blotter says. Its IDs are unique only for its sender and trade date."""

    action: ReportAction
    sender: str
    trade_date: date
    report_id: str
    """The same in every repeat of the report."""
    execution_id: str
    """What a later correction or bust may name it by."""
    refers_to: str = ""
    """The `execution_id` of the report that this one corrects or busts."""
    execution: Execution | None = None
    """A bust has none."""
    rejection: str = ""
    states_trade_date: bool = True
    """False if the date is only that of the message, which for a correction may be later than the trade's."""
    sent: str = ""
    """When it was first sent, as FIX writes a time. With `sequence`, it says which of two corrections is the later."""
    sequence: int = 0
    file: str = ""
    line: int = 0


def place(file: str, line: int) -> str:
    return f"{file}, line {line}" if line else file


# Like the parsers of `tables.values`, these raise ValueError with a phrase that follows the value.


def checked_quantity(quantity: Decimal) -> Decimal:
    if not 0 <= quantity < MAX_QUANTITY:
        raise ValueError("is negative" if quantity < 0 else f"is past the limit of {MAX_QUANTITY:,}")
    return quantity


def checked_price(price: Decimal) -> Decimal:
    if not 0 <= price < MAX_PRICE:
        raise ValueError("is negative" if price < 0 else f"is past the limit of {MAX_PRICE:,}")
    return price


def checked_text(text: str) -> str:
    if len(text) > MAX_TEXT_LENGTH:
        raise ValueError(f"is longer than {MAX_TEXT_LENGTH} characters")
    return text
