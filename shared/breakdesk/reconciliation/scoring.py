"""How two rows differ, and how likely it is that they are two firms' versions of one trade."""

from decimal import Decimal
from enum import StrEnum
from math import log2
from typing import Any

from breakdesk.book.rows import Row


class Cause(StrEnum):
    PRICE = "price"
    QUANTITY = "quantity"
    SIDE = "side"
    SYMBOL = "symbol"
    CONTRA = "contra"
    DATE = "date"
    TERMS = "terms"
    BADGES = "badges"
    DUPLICATE = "duplicate"
    SPLIT = "split"
    """Several rows add up to one."""
    ALONE = "alone"
    """Nothing in the firm's book looks like the other side."""


# The fields on which sides must agree, each with the cause that a difference is given and its match cost.
_FIELDS = {
    "side": (Cause.SIDE, 3.0),
    "symbol": (Cause.SYMBOL, 3.5),
    "contra": (Cause.CONTRA, 3.0),
    "trade_date": (Cause.DATE, 3.0),
    "quantity": (Cause.QUANTITY, 2.4),
    "price": (Cause.PRICE, 2.0),
    "net_money": (Cause.PRICE, 1.0),
    "settlement": (Cause.TERMS, 2.5),
    "special_trade": (Cause.TERMS, 2.5),
    "step": (Cause.TERMS, 2.5),
    "reversal": (Cause.TERMS, 4.0),
    "major_badge": (Cause.BADGES, 2.5),
    "contra_badge": (Cause.BADGES, 2.5),
    "settlement_date": (Cause.DATE, 2.5),
    "start_date": (Cause.DATE, 2.5),
    "transaction_type": (Cause.TERMS, 4.0),
    "price_method": (Cause.TERMS, 2.5),
    "amount": (Cause.PRICE, 1.0),
    "start_amount": (Cause.PRICE, 1.0),
}
MATCHED_ON = tuple(_FIELDS)
MAX_MATCH_COST = 8.0
"""Two rows whose match cost is higher than this are different trades."""
_UNKNOWN_TIME_COST = 1.0


class MatchTerms:
    """The values of a row that matching compares."""

    __slots__ = ("row", "second", "values")

    def __init__(self, row: Row) -> None:
        self.row = row
        self.values: tuple[Any, ...] = tuple(getattr(row, name, "") for name in MATCHED_ON)
        self.second = _second_of(row)


def differing(one: MatchTerms, other: MatchTerms) -> tuple[str, ...]:
    """The fields that differ, the most significant first."""
    return tuple(
        [name for name, ours, theirs in zip(MATCHED_ON, one.values, other.values, strict=True) if ours != theirs]
    )


def cause_of(fields: tuple[str, ...]) -> Cause:
    """If no field that we can see differs, some other term must."""
    return _FIELDS[fields[0]][0] if fields else Cause.TERMS


def match_cost(one: MatchTerms, other: MatchTerms, fields: tuple[str, ...]) -> float:
    """How unlike two rows are: zero for equal sides executed in the same second. It is not a probability."""
    total = time_cost(one, other)
    for name in fields:
        total += _FIELDS[name][1]
    if "price" in fields:
        total += _price_cost(one.row.price, other.row.price)
    if "trade_date" in fields:
        total += min(3.0, abs((one.row.trade_date - other.row.trade_date).days) / 5)
    return total


def time_cost(one: MatchTerms, other: MatchTerms) -> float:
    """The same second is strong evidence. A minute apart is common, since brokers' clocks differ."""
    if one.second is None or other.second is None:
        return _UNKNOWN_TIME_COST
    apart = abs(one.second - other.second)
    return min(4.0, 0.5 + log2(1 + apart / 60) * 0.8) if apart else 0.0


def _price_cost(one: Decimal, other: Decimal) -> float:
    """A small difference is likelier than a large one, unless only the decimal point is misplaced."""
    if one.normalize().as_tuple().digits == other.normalize().as_tuple().digits:
        return 0.5
    return min(2.0, float(abs(one - other) / max(abs(one), abs(other))) * 20)


def _second_of(row: Row) -> int | None:
    time = row.time_of_trade()
    if len(time) < 4 or not (time.isascii() and time.isdigit()):
        return None
    return int(time[:2]) * 3600 + int(time[2:4]) * 60 + int(time[4:6] or 0)
