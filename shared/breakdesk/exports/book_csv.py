"""The lines of book.csv, and what the output folder is written from."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from datetime import date
from functools import lru_cache
from typing import Protocol

from breakdesk.book.rows import OPEN_STATUSES, Row
from breakdesk.book.trades import Trade, TradesInMemory, fold
from breakdesk.feeds.ocs.snapshots import FILE_NAMES
from breakdesk.reference import Firms

COLUMNS = (
    *("product", "firm", "trade_date", "control_number", "status", "side", "symbol", "quantity", "price"),
    *("contra", "refusal", "incomplete"),
)
Line = tuple[str, ...]
"""A row's cells, in the order of `COLUMNS`."""

_iso_date = lru_cache(date.isoformat)


def line_of(row: Row) -> Line:
    return (
        row.product,
        row.firm,
        _iso_date(row.trade_date),
        row.control_number,
        row.status,
        row.side,
        row.symbol,
        f"{row.quantity:f}",
        f"{row.price:f}",
        row.contra,
        row.refusal,
        "yes" if row.incomplete else "",
    )


class ExportSource(Protocol):
    """A book in a database or in memory. Everything comes in the order of the trades' keys."""

    def lines(self, firms: Firms) -> Iterable[Line]: ...

    def open_rows(self, product: str, firm: str) -> Iterable[Row]: ...

    def trades_of(self, product: str) -> Iterable[tuple[str, Trade]]: ...

    def firms(self) -> set[str]:
        """The firms that get 400-byte files."""

    def tallies(self) -> list[tuple[str, str, str, int]]:
        """Product, firm, status and the number of rows."""


class MemorySource:
    """Read `lines` to its end first: it notes what the other methods need.

    The rows are not kept, since they would take half as much memory again as the messages.
    """

    def __init__(self, trades: TradesInMemory, keys_in_order: Iterable[str]) -> None:
        self._trades, self._keys = trades, keys_in_order
        self._open_trades = defaultdict[tuple[str, str], dict[str, Trade]](dict)
        self._tallies = Counter[tuple[str, str, str]]()

    def lines(self, firms: Firms) -> Iterator[Line]:
        for key in self._keys:
            trade = self._trades[key]
            for row in fold(trade.entries):
                self._tallies[row.product, row.firm, row.status] += 1
                if row.status in OPEN_STATUSES:
                    self._open_trades[row.product, row.firm][key] = trade
                yield line_of(row)

    def open_rows(self, product: str, firm: str) -> Iterator[Row]:
        trades = self._open_trades[product, firm].values()
        return (row for trade in trades for row in fold(trade.entries) if row.is_open)

    def trades_of(self, product: str) -> list[tuple[str, Trade]]:
        return sorted(self._trades.with_prefix(f"{product}/"))

    def firms(self) -> set[str]:
        prefixes = {key[: key.index("/", key.index("/") + 1)] for key in self._trades}
        return {firm for product, firm in (prefix.split("/") for prefix in prefixes) if product in FILE_NAMES}

    def tallies(self) -> list[tuple[str, str, str, int]]:
        return [(*name, rows) for name, rows in self._tallies.items()]
