"""A trade's key: `product/firm/trade date/control number`, the same in memory, in the database and on the topics."""

from datetime import date
from functools import lru_cache
from typing import NamedTuple

UNDATED = "undated"
"""In place of the trade date of a rejection whose date was the thing at fault."""


class Identity(NamedTuple):
    product: str
    firm: str
    trade_date: date | None
    control_number: str


def trade_key(product: str, firm: str, trade_date: date | None, control_number: str) -> str:
    return _prefix(product, firm, trade_date) + control_number


@lru_cache(4096)
def _prefix(product: str, firm: str, trade_date: date | None) -> str:
    return f"{product}/{firm}/{trade_date or UNDATED}/"


def identity_of(key: str) -> Identity:
    product, firm, day, control_number = key.split("/", 3)
    return Identity(product, firm, None if day == UNDATED else date.fromisoformat(day), control_number)


def keys_of(product: str, firm: str) -> tuple[str, str]:
    """A firm's keys sort from the first of these up to, but not including, the second."""
    return f"{product}/{firm}/", f"{product}/{firm}0"
