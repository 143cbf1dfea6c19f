"""CSV files as spreadsheets and people save them, and CSV cells that a spreadsheet will not run."""

import codecs
import csv
import io
import re
from collections.abc import Collection, Iterable, Iterator
from itertools import chain
from typing import NamedTuple

from breakdesk.records import encodings
from breakdesk.records.findings import Refused
from breakdesk.records.source import Source

_HEADER_WITHIN_LINES = 50
_LONGEST_LINE = 1 << 20
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_NUMBER = re.compile(r"[-+]?[0-9]+(\.[0-9]+)?")
_TEXT_FORMULA = re.compile('="(.*)"')


class TableRow(NamedTuple):
    line: int
    cells: dict[str, str]
    """By column name, as `column_name` spells it. A cell that the line lacks is empty."""


def column_name(heading: str) -> str:
    """`Round Lot`, `round-lot` and `ROUND_LOT` are all `round_lot`."""
    return re.sub(r"[\W_]+", "_", re.sub("(?<=[a-z])(?=[A-Z])", "_", heading).lower()).strip("_")


def read_table(source: Source, required: Collection[str]) -> Iterator[TableRow]:
    """The rows under the first line that names every required column, in any delimiter and encoding."""
    if source.head.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise Refused(f"{source.name}: this is a workbook; save it as CSV")
    lines = _lines(source)
    header_line, header, delimiter = _find_header(source.name, lines, required)
    reader = csv.reader(chain([header], lines), delimiter=delimiter, skipinitialspace=True, strict=False)
    numbered = ((header_line + reader.line_num - 1, cells) for cells in reader)
    try:
        yield from rows_under_header(source.name, numbered)
    except csv.Error as error:
        raise Refused(f"{source.name}, line {header_line + reader.line_num - 1}: {error}") from None
    if source.damage:
        raise Refused(str(source.damage))


def rows_under_header(file: str, lines: Iterator[tuple[int, list[str]]]) -> Iterator[TableRow]:
    """Names each line's cells by the first line's. Empty lines and repeats of the header are passed over."""
    line, headings = next(lines)
    names = [column_name(heading) for heading in headings]
    if twice := next((name for name in names if name and names.count(name) > 1), None):
        raise Refused(f"{file}, line {line}: two columns are named {twice}")
    for line, raw in lines:
        cells = [plain_cell(cell) for cell in raw]
        if not any(cells) or raw == headings:
            continue
        if any(cells[len(names) :]):
            raise Refused(f"{file}, line {line}: more cells than the header has columns; is a quote mark missing?")
        yield TableRow(line, {name: cell for name, cell in zip(names, cells + [""] * len(names), strict=False) if name})


def plain_cell(cell: str) -> str:
    """Undoes the ways of keeping a cell as text: `="0101"`, `'0101` and what `inert` does."""
    cell = cell.strip().strip("\u200b")
    if found := _TEXT_FORMULA.fullmatch(cell):
        return found[1]
    if cell.startswith("'") and (cell.lstrip("'").startswith(_FORMULA_STARTS) or cell[1:].isdigit()):
        return cell[1:]
    return cell


def inert(cell: str) -> str:
    """The cell with an apostrophe in front if a spreadsheet would take it for a formula."""
    if cell.lstrip("'").startswith(_FORMULA_STARTS) and not _NUMBER.fullmatch(cell):
        return "'" + cell
    return cell


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("breakdesk-windows-1252", _as_windows_1252)


def _lines(source: Source) -> Iterator[str]:
    head = source.head[:4096]
    if head.startswith(codecs.BOM_UTF16_LE) or head[1::2].count(0) > len(head) // 4:
        encoding = "utf-16-le"
    elif head.startswith(codecs.BOM_UTF16_BE) or head[::2].count(0) > len(head) // 4:
        encoding = "utf-16-be"
    else:
        encoding = encodings.DEFAULT_EBCDIC if sum(byte > 0x7F for byte in head) > len(head) // 2 else "utf-8"
    decoder = codecs.getincrementaldecoder(encoding)("breakdesk-windows-1252" if encoding == "utf-8" else "replace")
    rest = ""
    for chunk in source.chunks():
        text = decoder.decode(chunk).replace("\ufeff", "").replace("\x1a", "").replace("\x85", "\n")
        *lines, rest = io.StringIO(rest + text, newline="").readlines() or [""]
        yield from lines
        if len(rest) > _LONGEST_LINE:
            raise Refused(f"{source.name}: a line is longer than {_LONGEST_LINE:,} characters")
    yield rest + decoder.decode(b"", final=True)


def _find_header(file: str, lines: Iterable[str], required: Collection[str]) -> tuple[int, str, str]:
    """Passes over titles and Excel's `sep=` line."""
    missing = set(required)
    for number, line in zip(range(1, _HEADER_WITHIN_LINES + 1), lines, strict=False):
        for delimiter in sorted(",;\t|", key=line.count, reverse=True):
            lacking = set(required) - {column_name(heading) for heading in line.split(delimiter)}
            if not lacking:
                return number, line, delimiter
            missing = min(missing, lacking, key=len)
    raise Refused(f"{file}: found no header line with the columns {', '.join(sorted(missing))}")
