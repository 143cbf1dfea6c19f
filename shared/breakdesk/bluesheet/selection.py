"""Which rows answer the regulator's request."""

from collections.abc import Iterable, Iterator, Mapping
from datetime import date

from breakdesk.bluesheet.layouts import OPTION_TICKER
from breakdesk.bluesheet.table import capitals
from breakdesk.records.tables import VERBATIM

_COLUMNS = {"symbol": ("ticker", "derivative_symbol"), "account": ("account_number",)}


class Selection:
    """With no symbols, accounts or dates given, it takes every row."""

    def __init__(
        self,
        symbols: Iterable[str] = (),
        accounts: Iterable[str] = (),
        first_day: date | None = None,
        last_day: date | None = None,
    ) -> None:
        self._wanted = {"symbol": {*map(_plain, symbols)}, "account": {*map(_plain, accounts)}}
        self._unmatched = {kind: set(values) for kind, values in self._wanted.items()}
        self._first_day, self._last_day = first_day, last_day

    def reason_to_leave_out(self, row: Mapping[str, str], trade_date: date | None) -> str | None:
        """A row with no symbol, account or readable date is never left out for that: its fault must be seen."""
        reasons = []
        for kind, wanted in self._wanted.items():
            if wanted and (names := _names(row, _COLUMNS[kind])):
                self._unmatched[kind] -= names
                if names.isdisjoint(wanted):
                    reasons.append(f"another {kind}")
        if trade_date and self._first_day and trade_date < self._first_day:
            reasons.append(f"traded before {self._first_day}")
        if trade_date and self._last_day and trade_date > self._last_day:
            reasons.append(f"traded after {self._last_day}")
        return reasons[0] if reasons else None

    def unmatched(self) -> Iterator[tuple[str, str]]:
        """Each symbol or account that was asked for and that no row had."""
        return ((kind, value) for kind, values in self._unmatched.items() for value in sorted(values))


def _names(row: Mapping[str, str], columns: Iterable[str]) -> set[str]:
    return {_plain(row.get(column, "")) for column in columns} - {"", OPTION_TICKER}


def _plain(cell: str) -> str:
    return capitals(cell.removeprefix(VERBATIM).strip())
