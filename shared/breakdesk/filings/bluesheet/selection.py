"""Which rows answer the regulator's request."""

import re
from collections.abc import Callable, Iterable, Iterator
from datetime import date, timedelta
from typing import NamedTuple

from breakdesk.filings.bluesheet.layouts import OPTION_TICKER
from breakdesk.filings.bluesheet.table import capitals

_COLUMNS = {"symbol": ("ticker", "derivative_symbol"), "account": ("account_number",)}

CellWriter = Callable[[str], str]
"""Gives a row's cell by its column, as the file would have it. Raises ValueError if it cannot go in."""


class LeftOut(NamedTuple):
    reason: str
    near_misses: list[str]
    """Columns whose value nearly matches one that was asked for. Each spelling is listed only the first time."""


class RowFilter:
    """With no symbols, accounts or dates given, it takes every row."""

    def __init__(
        self,
        symbols: Iterable[str] = (),
        accounts: Iterable[str] = (),
        first_day: date | None = None,
        last_day: date | None = None,
    ) -> None:
        given = {"symbol": symbols, "account": accounts}
        self._wanted = {kind: {capitals(value.strip()) for value in values} for kind, values in given.items()}
        self._unmatched = {kind: set(values) for kind, values in self._wanted.items()}
        self._normalized = {kind: set(map(normalized, values)) for kind, values in self._wanted.items()}
        self._first_day, self._last_day = first_day, last_day
        self.takes_all = not (first_day or last_day or any(self._wanted.values()))
        self._near_misses: set[tuple[str, str]] = set()

    def leaves_out(self, written: CellWriter, trade_date: date | None, margin: timedelta) -> LeftOut | None:
        """`margin` is how far off `trade_date` may be. A missing or unreadable value never excludes a row."""
        others = {}
        for kind, wanted in self._wanted.items():
            if wanted and (names := _names(written, _COLUMNS[kind])):
                self._unmatched[kind].difference_update(names)
                if wanted.isdisjoint(names):
                    others[kind] = names
        out_of_range = self._date_reason(trade_date, margin) if trade_date else None
        if not others:
            return LeftOut(out_of_range, []) if out_of_range else None
        return LeftOut(f"another {next(iter(others))}", [] if out_of_range else self._new_near_misses(others))

    def unmatched(self) -> Iterator[tuple[str, str]]:
        """Each symbol or account that was asked for and that no row had."""
        return ((kind, value) for kind, values in self._unmatched.items() for value in sorted(values))

    def _date_reason(self, day: date, margin: timedelta) -> str | None:
        if self._first_day and day + margin < self._first_day:
            return f"traded before {self._first_day}"
        if self._last_day and day - margin > self._last_day:
            return f"traded after {self._last_day}"
        return None

    def _new_near_misses(self, others: dict[str, dict[str, str]]) -> list[str]:
        near = set()
        for kind, names in others.items():
            if not (alike := {(column, name) for name, column in names.items() if self._is_near(kind, name)}):
                return []
            near |= alike
        new = near - self._near_misses
        self._near_misses |= new
        return sorted(column for column, _ in new)

    def _is_near(self, kind: str, name: str) -> bool:
        """An option may add to its symbol: a month and a strike in the older form, or a digit once it is adjusted."""
        root = re.split("[^A-Z]", name)[0]
        return normalized(name) in self._normalized[kind] or (kind == "symbol" and root in self._wanted[kind])


def _names(written: CellWriter, columns: Iterable[str]) -> dict[str, str]:
    """Maps each value in these columns to its column."""
    try:
        return {name: column for column in columns if (name := written(column).strip()) not in ("", OPTION_TICKER)}
    except ValueError:
        return {}


def normalized(name: str) -> str:
    return "".join(filter(str.isalnum, name)).lstrip("0")
