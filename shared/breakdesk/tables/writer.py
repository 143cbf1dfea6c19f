"""Writes CSV in UTF-8, with cells that a spreadsheet will not run as formulas."""

import csv
import io
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import islice
from string import ascii_letters, digits

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_NUMBER = re.compile(r"-?[0-9]+(\.[0-9]+)?")
_PLAIN_CHARACTERS = f"{ascii_letters}{digits}.- ".encode()
_POSSIBLE_FORMULA_STARTS = ",-", ", ", "\n-", "\n "
"""How a cell of plain characters begins if it may still be a formula."""


def is_escaped(cell: str) -> bool:
    """True if the cell's first apostrophe is only there to keep a formula or digits as text."""
    bare = cell.lstrip("'")
    return bare != cell and (bare.startswith(_FORMULA_STARTS) or bare.isdigit())


def escape_formula(cell: str) -> str:
    """The cell with an apostrophe in front if a spreadsheet would take it for a formula, or drop an apostrophe."""
    if (cell.startswith(_FORMULA_STARTS) and not _NUMBER.fullmatch(cell)) or (cell[:1] == "'" and is_escaped(cell)):
        return "'" + cell
    return cell


def csv_line(cells: Iterable[str], line_end: bytes = b"\n") -> bytes:
    line = io.StringIO()
    # csv quotes only the characters of its own line end, so it is left to use CRLF, which is then replaced.
    csv.writer(line).writerow(map(escape_formula, cells))
    return line.getvalue().removesuffix("\r\n").encode() + line_end


def csv_lines(columns: Sequence[str], rows: Iterable[Mapping[str, str]]) -> Iterator[bytes]:
    """A header and a line for each row. A cell that a row lacks is empty."""
    yield csv_line(columns)
    for row in rows:
        yield csv_line([row.get(column, "") for column in columns])


def csv_chunks(lines: Iterable[Sequence[str]]) -> Iterator[bytes]:
    """For a large table. Most of its lines need no quotes and no escapes, and are simply joined."""
    lines = iter(lines)
    while some := list(islice(lines, 200)):
        text = "\n".join(map(",".join, some)) + "\n"
        chunk = text.encode(errors="replace")
        only_separators = (b"," * (len(some[0]) - 1) + b"\n") * len(some)
        is_plain = chunk.translate(None, _PLAIN_CHARACTERS) == only_separators
        if is_plain and not any(start in "," + text for start in _POSSIBLE_FORMULA_STARTS):
            yield chunk
        else:
            yield from (csv_line(line).replace(b"\r", b"\n") for line in some)
