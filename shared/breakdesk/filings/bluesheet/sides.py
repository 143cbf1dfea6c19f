"""Finds sides that pass as the layout's codes, though the export probably means something else by them.

The letters `A` to `G` are the layout's cancels, but most systems mean a buy by `B`, and some a cover by `C`.
FIX's buy and sell, `1` and `2`, are the layout's sale and short sale.
"""

from collections.abc import Iterator, Sequence
from typing import Literal

import msgspec

from breakdesk.filings.bluesheet.codes import BUILT_IN_CODES, SIDE_NAMES
from breakdesk.findings import Finding
from breakdesk.fixedwidth.excerpts import as_warning
from breakdesk.tables.cells import without_decimal_point
from breakdesk.tables.profile import Profile
from breakdesk.tables.reader import VERBATIM

MeaningOfB = Literal["buy", "cancelled-sale"]

_CANCELS = frozenset("ABCDEFGabcdefg")


def with_sides_as_words(profile: Profile, column: str) -> Profile:
    """Makes the profile translate sides to words, so that any code left in the column is one that the export had."""
    if column not in profile.values:
        return profile
    words = {theirs: SIDE_NAMES.get(ours.upper(), ours) for theirs, ours in profile.values[column].items()}
    return msgspec.structs.replace(profile, values=profile.values | {column: words})


class SideColumn:
    """A column that has any word is not in the layout's codes, so a cancel's letter in it is ambiguous."""

    def __init__(self, b_means: MeaningOfB | None) -> None:
        self._b_word = b_means and SIDE_NAMES["0" if b_means == "buy" else "B"]
        self._first_word_line = 0
        self._codes: set[str] = set()
        self._accepted_cancels: dict[str, int] = {}
        """The first line of each cancel's letter that came before any word."""

    def read(self, lines: Sequence[int], cells: Sequence[str]) -> Sequence[str]:
        """Applies `--b-means`. Give it every row, since those that are left out also show how sides are spelled."""
        for cell in dict.fromkeys(cells):
            if (code := without_decimal_point(cell.upper())) in BUILT_IN_CODES["buy_sell"]:
                self._codes.add(code)
            elif cell and not cell.startswith(VERBATIM) and not self._first_word_line:
                self._first_word_line = lines[cells.index(cell)]
        return [self._b_word if cell in ("B", "b") else cell for cell in cells] if self._b_word else cells

    def faults(self, lines: Sequence[int], cells: Sequence[str]) -> dict[int, Finding]:
        """By index. Give it the rows that are to be written, as `read` returned them."""
        letters = _CANCELS.intersection(cells)
        if self._first_word_line and letters:
            return {index: self._ambiguous(cell.upper()) for index, cell in enumerate(cells) if cell in letters}
        for letter in sorted(letters):
            self._accepted_cancels.setdefault(letter, lines[cells.index(letter)])
        return {}

    def late_faults(self) -> Iterator[tuple[int, str, Finding]]:
        """The line, cell and finding of each letter that seemed to be a code until a word came further down."""
        if self._first_word_line:
            for letter, line in self._accepted_cancels.items():
                yield line, letter, self._ambiguous(letter.upper())

    def warnings(self) -> Iterator[Finding]:
        """With no word in the column, only the lack of purchases hints that its codes are another system's."""
        if self._first_word_line or not self._codes <= {"B", "1", "2"}:
            return
        if "B" in self._codes and not self._b_word:
            rule = "all-cancelled" if self._codes == {"B"} else "no-purchase"
            message = (
                "no row is a purchase, since B is the code of a cancelled sale; if it is a buy, give --b-means buy"
            )
            yield as_warning(Finding(rule=rule, message=message))
        elif self._codes == {"1", "2"}:
            message = (
                "no row is a purchase, since 1 is the code of a sale and 2 of a short sale; "
                "if they are FIX's buy and sell, translate them in the profile"
            )
            yield as_warning(Finding(rule="no-purchase", message=message))

    def _ambiguous(self, letter: str) -> Finding:
        since = f"since the side on line {self._first_word_line} is not a Blue Sheet code"
        if letter == "B":
            phrase = (
                f"is the code of a cancelled sale, but may mean a buy, {since}; "
                "say which with --b-means buy or --b-means cancelled-sale"
            )
            return Finding(field="buy_sell", rule="ambiguous-side", message=phrase)
        phrase = f"is written as the code for '{SIDE_NAMES[letter]}', but may mean something else, {since}"
        return Finding(field="buy_sell", rule="ambiguous-side", severity="warning", message=phrase)
