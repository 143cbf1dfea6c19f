"""The lines of book.csv, and what the output folder is written from."""

from bisect import bisect_left
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator
from datetime import date
from functools import lru_cache
from typing import Protocol

from breakdesk.book.keys import identity_of, keys_of
from breakdesk.book.rows import OPEN_STATUSES, Row
from breakdesk.book.trades import EntriesInMemory, Trade, fold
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
    """Gives the book once, and empties it as it goes, so that the rows need no more memory than the messages had.

    Ask for `firms` and `trades_of` first, and for a firm's `open_rows` as soon as its `lines` have been read.
    """

    def __init__(self, trades: EntriesInMemory, progress: Callable[[list[str]], Iterable[str]] = iter) -> None:
        self._trades, self._keys, self._progress = trades, sorted(trades.entries), progress
        self._open_rows = defaultdict[tuple[str, str], list[Row]](list)
        self._tallies = Counter[tuple[str, str, str]]()

    def lines(self, firms: Firms) -> Iterator[Line]:
        for entries in map(self._trades.entries.pop, self._progress(self._keys)):
            for row in fold(entries):
                self._tallies[row.product, row.firm, row.status] += 1
                if row.status in OPEN_STATUSES:
                    self._open_rows[row.product, row.firm].append(row)
                yield line_of(row)

    def open_rows(self, product: str, firm: str) -> list[Row]:
        return self._open_rows.pop((product, firm), [])

    def trades_of(self, product: str) -> list[tuple[str, Trade]]:
        first, end = (bisect_left(self._keys, product + mark) for mark in "/0")
        return [(key, self._trades[key]) for key in self._keys[first:end]]

    def firms(self) -> set[str]:
        firms, at = set(), 0
        while at < len(self._keys):
            product, firm, _, _ = identity_of(self._keys[at])
            firms |= {firm} if product in FILE_NAMES else set()
            at = bisect_left(self._keys, keys_of(product, firm)[1], at + 1)
        return firms

    def tallies(self) -> list[tuple[str, str, str, int]]:
        return [(*name, rows) for name, rows in self._tallies.items()]
