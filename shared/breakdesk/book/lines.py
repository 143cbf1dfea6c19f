"""The lines of book.csv."""

import re
from collections.abc import Callable, Iterable, Iterator
from operator import itemgetter

from breakdesk.book.entries import Trade
from breakdesk.book.fold import C, read, rows_of, trace
from breakdesk.book.gsd_entries import GsdEntry
from breakdesk.book.rows import AnyRow, Row
from breakdesk.book.terms import SIDES
from breakdesk.ocs.equity import EQUITY, EQUITY_ID

COLUMNS = (
    *("product", "firm", "trade_date", "control_number", "status", "side", "symbol", "quantity", "price"),
    *("contra", "refusal", "incomplete"),
)
Line = tuple[str, ...]
"""A row's cells, in the order of `COLUMNS`."""

_cut = itemgetter(*map(EQUITY.slice, ("side", "symbol", "quantity", "price", "price_code", "contra_firm")))
_has_decimal_price = re.compile(EQUITY.pattern(system_id=EQUITY_ID, price_code="[0-9]"), re.DOTALL).match


def line_of(row: Row) -> Line:
    return (
        *(row.product, row.firm, row.trade_date.isoformat(), row.control_number, row.status, row.side, row.symbol),
        *(f"{row.quantity:f}", f"{row.price:f}", row.contra, row.refusal, "yes" if row.incomplete else ""),
    )


def lines_of(trades: Iterable[tuple[str, Trade]], keep: Callable[[AnyRow], None]) -> Iterator[Line]:
    """A line for every row of these trades. Each open row is also handed to `keep`."""
    for key, trade in trades:
        rows = []
        if isinstance(trade[0], GsdEntry):
            rows = rows_of(trade)
        else:
            for cua, lineage in trace(trade):
                if not rows and cua is C and type(lineage) is str and _has_decimal_price(lineage):
                    yield _compared_line(key, lineage)
                else:
                    rows.append(read(lineage, cua))
        for row in rows:
            if row.is_open:
                keep(row)
            yield line_of(row)


def _compared_line(key: str, add: str) -> Line:
    """For an equity that compared as it was added. Most rows did, and need no more than these columns read."""
    product, firm, trade_date, control_number = key.split("/", 3)
    side, symbol, quantity, digits, places, contra = _cut(add)
    point = len(digits) - int(places)
    price = f"{digits[:point].lstrip(' 0') or '0'}.{digits[point:].replace(' ', '0')}".rstrip("0").rstrip(".")
    side, quantity = SIDES.get(side) or side.rstrip(), quantity.lstrip(" 0") or "0"
    return (
        product,
        firm,
        trade_date,
        control_number,
        "compared",
        side,
        symbol.rstrip(),
        quantity,
        price,
        contra.rstrip(),
        "",
        "",
    )
