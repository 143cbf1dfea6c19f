"""Tables as spreadsheets and people save them, and CSV whose cells a spreadsheet will not run."""

import csv
import io
import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from itertools import chain, islice, repeat
from typing import NamedTuple

from breakdesk.findings import Refused
from breakdesk.fixedwidth import encodings
from breakdesk.fixedwidth.source import Source
from breakdesk.tables.workbooks import Lines, is_workbook, read_sheets

VERBATIM = "raw:"
"""Begins a cell that holds a field exactly as written, where its plain value would be written some other way."""

_HEADER_WITHIN_LINES = 50
_LONGEST_LINE = 1 << 20
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_END_MARK = "\ufeff"  # never in a line, since byte-order marks are dropped
_NUMBER = re.compile(r"-?[0-9]+(\.[0-9]+)?")
_APOSTROPHES = ("'", "\u2018", "\u2019")
_TEXT_FORMULA = re.compile('="(.*)"')


class TableRow(NamedTuple):
    line: int
    cells: dict[str, str]
    """By column name, as `column_name` spells it. A cell that the line lacks is empty.

    A value in a column with no heading is under the column's number, as `#1`.
    """


def column_name(heading: str) -> str:
    """`Round Lot`, `round-lot` and `ROUND_LOT` are all `round_lot`."""
    return re.sub(r"[\W_]+", "_", re.sub("(?<=[a-z])(?=[A-Z])", "_", heading).lower()).strip("_")


def read_table(
    source: Source, required: Collection[str], sheet: str | None = None, free_text: Collection[str] = ()
) -> Iterator[TableRow]:
    """The rows under the first line that names every required column, from a workbook or any kind of CSV.

    `free_text` names the columns, such as a person's name, whose value may itself begin with an apostrophe.
    """
    if source.head.startswith(b"\xd0\xcf\x11\xe0"):
        raise Refused(f"{source.name}: this is an old or encrypted workbook; save it as xlsx or CSV")
    lines = _sheet_lines(source, required, sheet) if is_workbook(source) else _text_lines(source, required)
    yield from _rows_under_header(source, lines, free_text)
    if source.damage:
        raise Refused(str(source.damage))


def _text_lines(source: Source, required: Collection[str]) -> Lines:
    lines = _lines(source)
    header_line, header, delimiter = _find_header(source.name, lines, required)
    line, row_size, row_lines = header_line, 0, list[str]()

    def bounded() -> Iterator[str]:
        """Quoted line ends could make one row of the whole file."""
        nonlocal row_size
        for text in lines:
            if (row_size := row_size + len(text)) > 2 * _LONGEST_LINE:
                raise csv.Error
            row_lines.append(text)
            yield text

    # An unclosed quote would swallow the rest of the file in silence, but then it swallows this mark too.
    reader = csv.reader(chain([header], bounded(), [_END_MARK]), delimiter=delimiter, skipinitialspace=True)
    try:
        for cells in reader:
            if cells and cells[-1].endswith(_END_MARK):
                if cells == [_END_MARK]:
                    return
                break
            if _has_stray_quote("".join(row_lines), delimiter):
                raise Refused(f"{source.name}, line {line}: text follows a closing quote mark; is one missing?")
            yield line, cells
            line, row_size = header_line + reader.line_num, 0
            row_lines.clear()
    except csv.Error:
        pass
    raise Refused(f"{source.name}, line {line}: a quote mark is never closed, or a cell is far too long")


def _has_stray_quote(row: str, delimiter: str) -> bool:
    """csv would drop such quote marks, and join the lines between them. Blanks after a closing one do no harm."""
    if '"' not in row:
        return False
    try:
        next(csv.reader([re.sub('" +', '"', row)], delimiter=delimiter, skipinitialspace=True, strict=True))
    except csv.Error:
        return True
    return False


def _sheet_lines(source: Source, required: Collection[str], wanted: str | None) -> Lines:
    sheets = read_sheets(source)
    if wanted is not None and wanted not in sheets:
        raise Refused(f"{source.name}: there is no sheet {wanted!r}, only {', '.join(sheets)}")
    tables, missing = {}, set(required)
    for name in sheets if wanted is None else [wanted]:
        for line, cells in islice(sheets[name], _HEADER_WITHIN_LINES):
            missing = min(missing, lacking := _lacking(cells, required), key=len)
            if not lacking:
                tables[name] = chain([(line, cells)], sheets[name])
                break
    if not tables:
        raise _no_header(source.name, missing)
    if len(tables) > 1:
        raise Refused(f"{source.name}: the sheets {' and '.join(tables)} have the same columns; only one can be read")
    return tables.popitem()[1]


def _rows_under_header(source: Source, lines: Lines, free_text: Collection[str]) -> Iterator[TableRow]:
    """Names each line's cells by the first line's. Empty lines and repeats of the header are passed over."""
    line, headings = next(lines)
    names = [column_name(heading) for heading in headings]
    if twice := next((name for name, times in Counter(names).items() if name and times > 1), None):
        raise Refused(f"{source.name}, line {line}: two columns are named {twice}")
    while not names[-1]:
        names.pop()
    counts = None if is_workbook(source) else _CellCounts(source, len(headings), len(names))
    are_free_text = [name in free_text for name in names]
    not_yet_warned = set(free_text).intersection(names)
    for line, raw in lines:
        cells = list(map(_plain_cell, raw, chain(are_free_text, repeat(False))))
        if not any(cells) or raw == headings:
            continue
        if any(cells[len(names) :]):
            raise _too_many_cells(source, line)
        if counts:
            counts.check(line, len(cells))
        columns = enumerate(zip(names, chain(cells, repeat("")), strict=False), 1)
        row = {name or f"#{number}": cell for number, (name, cell) in columns if name or cell}
        for name in sorted(name for name in not_yet_warned if row[name].startswith(_APOSTROPHES)):
            not_yet_warned.remove(name)
            message = "a leading apostrophe is kept as part of the text, here and further down this column"
            source.warn("apostrophe-kept", message, line, name)
        yield TableRow(line, row)


class _CellCounts:
    """In CSV, only the number of a row's cells shows that a delimiter too many or too few has shifted them."""

    def __init__(self, source: Source, in_header: int, named: int) -> None:
        self._source, self._in_header, self._named = source, in_header, named
        self._first_line = self._in_first_row = 0
        self._has_warned = False

    def check(self, line: int, count: int) -> None:
        """Empty cells past the last heading pass only if every row has as many."""
        if not self._first_line:
            self._first_line, self._in_first_row = line, count
        if count != self._in_first_row and max(count, self._in_first_row) > self._in_header:
            longer, other = (line, self._first_line) if count > self._in_first_row else (self._first_line, line)
            raise _too_many_cells(self._source, longer, f", and than line {other}")
        if count < self._named and not self._has_warned:
            self._has_warned = True
            message = (
                f"the row has {count} of {self._named} cells; the last ones are taken as empty, here and in any "
                "later short row. Check that no delimiter is missing and that the file is not cut"
            )
            self._source.warn("short-row", message, line)


def _too_many_cells(source: Source, line: int, detail: str = "") -> Refused:
    return Refused(
        f"{source.name}, line {line}: more cells than the header has columns{detail}; is a quote mark missing?"
    )


def _plain_cell(cell: str, is_free_text: bool) -> str:
    """Undoes the ways of keeping a cell as text: `="0101"`, `'0101`, `'0101'` and what `escape_formula` does."""
    if cell.startswith(VERBATIM):
        return cell.rstrip(" ")
    cell = (cell if cell.isascii() else unicodedata.normalize("NFC", cell).strip("\u200b")).strip()
    if cell.startswith("=") and (found := _TEXT_FORMULA.fullmatch(cell)):
        return found[1].strip()
    if not cell.startswith(_APOSTROPHES):
        return cell
    if _is_guarded(cell):
        return cell[1:]
    return cell if is_free_text else cell[1 : -1 if cell.endswith(_APOSTROPHES) else None].strip()


def _is_guarded(cell: str) -> bool:
    bare = cell.lstrip("'")
    return bare != cell and (bare.startswith(_FORMULA_STARTS) or bare.isdigit())


def escape_formula(cell: str) -> str:
    """The cell with an apostrophe in front if a spreadsheet would take it for a formula, or drop an apostrophe."""
    if (cell.startswith(_FORMULA_STARTS) and not _NUMBER.fullmatch(cell)) or (cell[:1] == "'" and _is_guarded(cell)):
        return "'" + cell
    return cell


def csv_line(cells: Iterable[str]) -> bytes:
    """In UTF-8, with formulas escaped."""
    line = io.StringIO()
    csv.writer(line).writerow(
        map(escape_formula, cells)
    )  # csv quotes a cell for CR and LF only if its line end has both
    return line.getvalue().removesuffix("\r\n").encode() + b"\n"


def csv_lines(columns: Sequence[str], rows: Iterable[Mapping[str, str]]) -> Iterator[bytes]:
    """A header and a line for each row. A cell that a row lacks is empty."""
    yield csv_line(columns)
    for row in rows:
        yield csv_line([row.get(column, "") for column in columns])


def _lines(source: Source) -> Iterator[str]:
    rest = ""
    for text in encodings.decode_table(source.head, source.chunks()):
        *lines, rest = io.StringIO(rest + text, newline="").readlines() or [""]
        yield from lines
        if len(rest) > _LONGEST_LINE:
            raise Refused(f"{source.name}: a line is longer than {_LONGEST_LINE:,} characters")
    yield rest


def _find_header(file: str, lines: Iterable[str], required: Collection[str]) -> tuple[int, str, str]:
    """Passes over titles and Excel's `sep=` line."""
    missing = set(required)
    for number, line in zip(range(1, _HEADER_WITHIN_LINES + 1), lines, strict=False):
        for delimiter in sorted(",;\t|", key=line.count, reverse=True):
            lacking = _lacking(line.split(delimiter), required)
            if not lacking:
                return number, line, delimiter
            missing = min(missing, lacking, key=len)
    raise _no_header(file, missing)


def _lacking(headings: Iterable[str], required: Collection[str]) -> set[str]:
    return set(required) - {column_name(heading) for heading in headings}


def _no_header(file: str, missing: Collection[str]) -> Refused:
    return Refused(f"{file}: found no header line with the columns {', '.join(sorted(missing))}")
