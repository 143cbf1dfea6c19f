"""Says whether an evening file looks cut. The format has no trailer and no stated order, so this is a judgement."""

from collections.abc import Callable, Sequence
from datetime import date
from functools import lru_cache
from itertools import pairwise
from math import prod
from typing import Any

from breakdesk.book.reconcile import Item
from breakdesk.ocs.evening import EVENING

_TRADE_DATE, _CONTROL_NUMBER = EVENING.slice("trade_date"), EVENING.slice("control_number")
_MOST_OUT_OF_ORDER, _LEAST_CHANCE = 0.1, 0.01

Order = Callable[[str], Any]


def why_cut(ours: Sequence[str], theirs: Sequence[str], only_ours: Sequence[Item]) -> str:
    """Empty if the file looks whole. A firm at service level 2 keeps many rows that have closed, but not in one run."""
    if not only_ours:
        return ""
    if not theirs:
        return "It is empty, but we have open rows."
    order = next((order for order in _ORDERS if _is_in_order(theirs, order)), None)
    if order is None:
        return f"It lacks {len(only_ours):,} of our {len(ours):,} open rows." if 2 * len(only_ours) > len(ours) else ""
    end = max(map(order, theirs))
    beyond = sum(order(record) > end for record in ours)
    # That the last rows would all be among those that have closed, if any row were as likely to have as another.
    chance = prod((len(only_ours) - n) / (len(ours) - n) for n in range(min(beyond, len(only_ours))))
    if beyond >= len(only_ours) or 2 * beyond > len(ours) or chance < _LEAST_CHANCE:
        return f"It ends before the last {beyond:,} of our {len(ours):,} open rows."
    return ""


@lru_cache(50_000)
def day_entered(record: str) -> date:
    """An as-of row was entered after its trade date, on the Julian day that ends its control number."""
    traded, julian = date.fromisoformat(record[_TRADE_DATE]), record[_CONTROL_NUMBER].strip()[8:]
    if not julian.isdecimal() or not 1 <= int(julian) <= 366:
        return traded
    days = (date.fromordinal(date(traded.year + later, 1, 1).toordinal() + int(julian) - 1) for later in (0, 1))
    return next((day for day in days if 0 <= (day - traded).days < 300), traded)


def _as_entered(record: str) -> tuple[date, str]:
    return day_entered(record), record[_CONTROL_NUMBER][1:8]


def _by(*names: str) -> Order:
    columns = [EVENING.slice(name) for name in names]
    return lambda record: [record[column] for column in columns]


_ORDERS = (
    _as_entered,
    _by("trade_date", "control_number"),
    *map(_by, ("control_number", "symbol", "cusip", "contra_firm")),
)


def _is_in_order(records: Sequence[str], order: Order) -> bool:
    falls = [after < before for before, after in pairwise(map(order, records)) if after != before]
    return len(records) == 1 or (bool(falls) and sum(falls) <= _MOST_OUT_OF_ORDER * len(falls))
