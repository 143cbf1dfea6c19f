"""The lines of book.csv."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import lru_cache
from operator import itemgetter

from breakdesk.book.entries import Entry
from breakdesk.book.rows import AnyRow, Row
from breakdesk.book.terms import SIDES, equity_price
from breakdesk.feeds.gsd.entries import PRODUCT as GSD
from breakdesk.feeds.ocs.equity import EQUITY, EQUITY_ID
from breakdesk.feeds.ocs.fold import C, read, rows_of, trace
from breakdesk.feeds.ocs.omnibus import contra_name

COLUMNS = (
    *("product", "firm", "trade_date", "control_number", "status", "side", "symbol", "quantity", "price"),
    *("contra", "refusal", "incomplete"),
)
Line = tuple[str, ...]
"""A row's cells, in the order of `COLUMNS`."""

_cut = itemgetter(*map(EQUITY.slice, ("side", "symbol", "quantity", "price", "price_code", "contra_firm")))
_EQUITY = EQUITY_ID[0]


def line_of(row: Row) -> Line:
    return (
        *(row.product, row.firm, row.trade_date.isoformat(), row.control_number, row.status, row.side, row.symbol),
        *(f"{row.quantity:f}", f"{row.price:f}", row.contra, row.refusal, "yes" if row.incomplete else ""),
    )


def lines_of(trades: Iterable[tuple[str, Sequence[Entry | str]]], keep: Callable[[AnyRow], None]) -> Iterator[Line]:
    """A line for every row of these trades. Each open row is also handed to `keep`."""
    for key, trade in trades:
        if key.startswith(GSD):
            yield from _lines(rows_of([entry for entry in trade if not isinstance(entry, str)]), keep)
            continue
        for cua, lineage in trace(trade):
            if cua is C and type(lineage) is str and lineage[0] == _EQUITY:
                yield _compared_line(key, lineage)
            else:
                yield from _lines([read(lineage, cua)], keep)


def _lines(rows: list[AnyRow], keep: Callable[[AnyRow], None]) -> Iterator[Line]:
    for row in rows:
        if row.is_open:
            keep(row)
        yield line_of(row)


def _compared_line(key: str, add: str) -> Line:
    """For an equity that compared as it was added. Most rows did, and need no more than these columns read."""
    product, firm, trade_date, control_number = key.split("/", 3)
    side, symbol, quantity, price, code, contra = _cut(add)
    return (
        product,
        firm,
        trade_date,
        control_number,
        "compared",
        SIDES.get(side) or side.rstrip(),
        symbol.rstrip(),
        quantity.lstrip(" 0") or "0",
        _price(price, code),
        contra_name(contra.rstrip()),
        "",
        "",
    )


@lru_cache(1 << 15)
def _price(digits: str, code: str) -> str:
    return f"{equity_price(int(digits), code.rstrip())[0]:f}"
