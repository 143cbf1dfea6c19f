"""The rows of the book: an open side, an advisory of the contra's side, or a compared part."""

from collections.abc import Sequence
from datetime import date
from decimal import Decimal
from enum import StrEnum
from functools import lru_cache
from typing import ClassVar, TypeAlias

import msgspec

from breakdesk.calendars import Market


class Cua(StrEnum):
    """Compared, uncompared or advisory. Step-outs call these affirmed, unaffirmed and alert."""

    COMPARED = "C"
    UNCOMPARED = "U"
    ADVISORY = "A"


CUAS = {
    "uncompared": Cua.UNCOMPARED,
    "advisory": Cua.ADVISORY,
    "compared": Cua.COMPARED,
    "unaffirmed": Cua.UNCOMPARED,
    "alert": Cua.ADVISORY,
    "affirmed": Cua.COMPARED,
}
"""Every status that a row may have, and which of the three kinds of row it is."""

OPEN_STATUSES = frozenset(status for status, cua in CUAS.items() if cua != Cua.COMPARED)


class Row(msgspec.Struct, frozen=True, gc=False, tag_field="product"):
    """The columns of book.csv. Each product has a subclass, which adds its own fields and says how it is shown."""

    product: ClassVar[str]
    open_statuses: ClassVar[tuple[str, ...]] = "uncompared", "advisory"
    market: ClassVar[Market] = Market.NYSE
    """Whose business days a break's age is counted in."""
    section: ClassVar[str] = ""
    """A heading under which the worklist lists this product apart, if its amounts would dwarf the others."""
    venue: ClassVar[str] = ""
    """Where a product with a section is compared. It labels that section's total."""
    urgent_flags: ClassVar[tuple[str, ...]] = ()
    """The `flags` that the desk shows in red, as it does a refusal."""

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
        """The row's value in dollars."""
        return self.quantity * self.price

    def can_change_after(self, day: date) -> bool:
        """A trade is never pruned while this is true of one of its rows."""
        return self.is_open

    def time_of_trade(self) -> str:
        """HHMMSS, or empty if the row does not say."""
        return ""

    def flags(self) -> list[str]:
        """Short labels that the desk shows beside the row."""
        return [flag for flag in (self.refusal, "incomplete" * self.incomplete) if flag]

    def warning(self) -> str:
        """A sentence that the desk shows above the row's details, if there is anything to warn of."""
        return ""


Rows: TypeAlias = Sequence[Row]


@lru_cache(8192)
def plain(amount: Decimal | int) -> Decimal:
    """The same number without trailing zeros or an exponent, so that equal amounts are written alike."""
    return Decimal(f"{Decimal(amount).normalize():f}")
