"""What `B` means in a table's `buy_sell`: it is the layout's code for a cancelled sale, and most systems' for a buy."""

from collections.abc import Iterator
from typing import Literal

from breakdesk.filings.bluesheet.codes import BUY_SELL
from breakdesk.findings import Finding
from breakdesk.tables.cells import without_point
from breakdesk.tables.reader import VERBATIM

MeaningOfB = Literal["buy", "cancelled-sale"]

_CODES = frozenset(BUY_SELL.values())
_BUY_AND_SELL = {"B": BUY_SELL["buy"], "S": BUY_SELL["sell"]}


class SideColumn:
    """Follows the column down one table. Beside a word or `S`, `B` is an error until the user explains it."""

    def __init__(self, b_means: MeaningOfB | None) -> None:
        self._b_means = b_means
        self._first_word_line = 0
        self._first_passed_b_line = 0
        self._is_all_b = True

    def read(self, line: int, cell: str) -> str:
        """The cell as the user has explained it. Rows that are left out show how the column is spelled, too."""
        letter = without_point(cell.upper())
        if not self._first_word_line and letter and letter not in _CODES and not cell.startswith(VERBATIM):
            self._first_word_line = line
        return _BUY_AND_SELL.get(letter, cell) if self._b_means == "buy" else cell

    def faults(self, line: int, cell: str) -> Iterator[Finding]:
        """Of a row that is to be written."""
        if self._b_means or cell.upper() != "B":
            self._is_all_b = False
        elif self._first_word_line:
            yield self._ambiguous()
        elif not self._first_passed_b_line:
            self._first_passed_b_line = line

    def late_faults(self) -> Iterator[tuple[int, Finding]]:
        """The first `B` that seemed to be a code until a word came further down, with its line."""
        if self._first_passed_b_line and self._first_word_line:
            yield self._first_passed_b_line, self._ambiguous()

    @property
    def is_all_b(self) -> bool:
        """Whether the table holds nothing to tell what `B` means."""
        return self._is_all_b and not self._first_word_line

    def _ambiguous(self) -> Finding:
        phrase = (
            f"is the code of a cancelled sale, but may mean a buy, since line {self._first_word_line} has no code; "
            "say which with --b-means buy or --b-means cancelled-sale"
        )
        return Finding(field="buy_sell", rule="ambiguous-side", message=phrase)
