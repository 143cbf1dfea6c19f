"""Reads tables as spreadsheets and people save them."""

import csv
import io
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import chain, islice, repeat
from typing import NamedTuple

from breakdesk.findings import Finding, Refused, Report
from breakdesk.fixedwidth import encodings
from breakdesk.fixedwidth.source import Source
from breakdesk.tables.profile import Profile, Synonyms, UnknownHeadings, column_name, likely_columns, starter_profile
from breakdesk.tables.workbooks import NumberedRows, is_workbook, read_sheets
from breakdesk.tables.writer import is_escaped

VERBATIM = "raw:"
"""Begins a cell that holds a field exactly as written, where its plain value would be written some other way."""

_HEADER_WITHIN_LINES = 50
_BATCH_LINES = 256
_MAX_FOOTER_LINES = 50
_MAX_LINE_LENGTH = 1 << 20
_MAX_COLUMNS = 1 << 14  # as many as Excel has. Each cell takes memory, even an empty one
_TOO_MANY_CELLS = "more cells than the header has columns{}; is a quote mark missing?"
_STRAY_QUOTE = "text follows a closing quote mark; is one missing?"
_TOTAL = re.compile("(grand |sub-?)?totals?:?", re.IGNORECASE)
_END_MARK = "\ufeff"  # never in a line, since byte-order marks are dropped
_APOSTROPHES = ("'", "\u2018", "\u2019")
_LEADING_APOSTROPHE = re.compile(rf"\n[^\w\n]*?[{''.join(_APOSTROPHES)}]")
_TEXT_FORMULA = re.compile('="(.*)"')


class TableRow(NamedTuple):
    line: int
    cells: dict[str, str]
    """By column name, as `column_name` spells it. A cell that the line lacks is empty.

    A value in a column with no heading is under the column's number, as `#1`.
    """


class TableBatch(NamedTuple):
    """Some rows, by column."""

    lines: Sequence[int]
    columns: dict[str, Sequence[str]]


class PublishedFormat(NamedTuple):
    """A table that an exchange or a regulator publishes, and that is read without a profile from the user."""

    headings: frozenset[str]
    """The headings that identify it, as `column_name` spells them."""
    profile: Profile


class TableReader:
    """The rows under the first line that names every required column, from a workbook or any kind of CSV.

    `free_text` names the columns, such as a person's name, whose value may itself begin with an apostrophe.
    `optional` and `synonyms` serve to check a profile, and to offer one.
    `bad_row` gets a finding for each row whose cells may have shifted. The row is left out, or by default refused.

    Unlike `read_table`, it allows a profile to name headings that this file lacks, so that one profile can serve
    several files. Call `profile.check_headings` with the headings of them all.
    """

    def __init__(
        self,
        source: Source,
        required: Collection[str],
        sheet: str | None = None,
        free_text: Collection[str] = (),
        *,
        profile: Profile | None = None,
        optional: Collection[str] = (),
        synonyms: Synonyms | None = None,
        published: Sequence[PublishedFormat] = (),
        bad_row: Report | None = None,
    ) -> None:
        if source.head.startswith(b"\xd0\xcf\x11\xe0"):
            raise Refused(f"{source.name}: this is an old or encrypted workbook; save it as xlsx or CSV")
        self._source, self._required, self._free_text, self._bad_row = source, required, free_text, bad_row
        if profile:
            profile.check_columns([*required, *optional])
        search = _HeaderSearch(source.name, required, optional, profile, synonyms or {}, published)
        if is_workbook(source):
            self._lines = _sheet_lines(source, search, sheet)
        else:
            self._lines = _text_lines(source, search, self._reject)
        line, self.headings = next(self._lines)
        self.published = search.published_format(self.headings)
        self._profile = self.published.profile if self.published else profile or Profile()
        self._names = [column_name(heading) for heading in self.headings]
        if twice := next((name for name, times in Counter(self._names).items() if name and times > 1), None):
            raise Refused(f"{source.name}, line {line}: two columns are named {twice}")
        while self._names and not self._names[-1]:
            self._names.pop()
        sources = self._profile.sources(self._names, required)
        self.positions = {ours: self._names.index(name) for ours, name in sources.items()}
        """By our name, where each of the file's own columns stands. The profile's constants are not among them."""
        self._counts = None if is_workbook(source) else _CellCounts(source, len(self.headings), len(self._names))
        self._not_yet_warned = set(free_text).intersection(self.positions)
        self._possible_footer: list[tuple[int, list[str]]] = []

    def __iter__(self) -> Iterator[TableRow]:
        yield from self._rows(self._lines)
        self._finish()

    def batches(self, wanted: Collection[str]) -> Iterator[TableBatch]:
        """The same cells by column, for those of `wanted` that the table has. On a large table it is far quicker."""
        names = [name for name in wanted if name in self.positions or name in self._profile.constants]
        while lines := list(islice(self._lines, _BATCH_LINES)):
            if batch := self._regular_batch(lines, names):
                yield batch
            elif rows := list(self._rows(lines)):
                yield TableBatch([row.line for row in rows], {n: [row.cells[n] for row in rows] for n in names})
        self._finish()

    def _regular_batch(self, lines: list[tuple[int, list[str]]], names: list[str]) -> TableBatch | None:
        """None if some row may be empty, short, long, a footer or a repeat of the header, and needs a closer look."""
        numbers, rows = zip(*lines, strict=True)
        if set(map(len, rows)) != {len(self._names)} or self.headings in rows:
            return None
        cells = list(zip(*rows, strict=True))
        for name in filter(self.positions.__contains__, self._free_text):  # it keeps a leading apostrophe
            if _LEADING_APOSTROPHE.search("\n" + "\n".join(cells[self.positions[name]])):
                return None
        columns = {name: _plain_column(cells[self.positions[name]]) for name in names if name in self.positions}
        if not any(map(all, columns.values())):
            return None
        if self._possible_footer or self._could_be_footer(list(_plain_column(rows[-1]))):
            return None
        if self._counts and not self._counts.is_usual(numbers[0], len(self._names)):
            return None
        for name in self._profile.values.keys() & columns.keys():
            columns[name] = list(map(self._profile.translator(name), columns[name]))
        constants = {name: [self._profile.constants[name]] * len(rows) for name in names if name not in columns}
        return TableBatch(numbers, {**columns, **constants})

    def _rows(self, lines: Iterable[tuple[int, list[str]]]) -> Iterator[TableRow]:
        source, profile, positions, width = self._source, self._profile, self.positions, len(self._names)
        counts, not_yet_warned = self._counts, self._not_yet_warned
        unnamed = [position for position, name in enumerate(self._names) if not name]
        constants = {name: value for name, value in profile.constants.items() if name not in positions}
        translators = [(name, profile.translator(name)) for name in profile.values if name in positions]
        for line, cells in self._without_footer(self._plain_lines(lines)):
            if any(cells[width:]):
                self._reject(line, _TOO_MANY_CELLS.format(""))
                continue
            if counts and (fault := counts.fault(line, len(cells))):
                faulty_line, problem = fault
                if faulty_line == line:
                    self._reject(line, problem)
                    continue
                self._reject(faulty_line, problem + (" That row was read as it stands" if self._bad_row else ""))
            cells += [""] * (width - len(cells))
            row = {name: cells[position] for name, position in positions.items()}
            if unnamed:
                row.update((f"#{position + 1}", cells[position]) for position in unnamed if cells[position])
            for name, translate in translators:
                row[name] = translate(row[name])
            row.update(constants)
            for name in sorted(name for name in not_yet_warned if row[name].startswith(_APOSTROPHES)):
                not_yet_warned.remove(name)
                message = "a leading apostrophe is kept as part of the text, here and further down this column"
                source.warn("apostrophe-kept", message, line, name)
            yield TableRow(line, row)

    def _reject(self, line: int, problem: str) -> None:
        place = f"{self._source.name}, line {line}"
        if not self._bad_row:
            raise Refused(f"{place}: {problem}")
        self._bad_row(Finding(file=place, rule="bad-row", message=problem))

    def _plain_lines(self, lines: Iterable[tuple[int, list[str]]]) -> NumberedRows:
        """Empty lines and repeats of the header are passed over."""
        free_text_positions = {self.positions.get(name) for name in self._free_text}
        are_free_text = [position in free_text_positions for position in range(len(self._names))]
        for line, raw in lines:
            cells = list(map(_plain_cell, raw, chain(are_free_text, repeat(False))))
            if any(cells) and raw != self.headings:
                yield line, cells

    def _without_footer(self, lines: NumberedRows) -> NumberedRows:
        """Totals and sentences are a footer only at the very end. Anywhere else they are rows like any other."""
        held = self._possible_footer
        for line, cells in lines:
            if self._could_be_footer(cells) and len(held) < _MAX_FOOTER_LINES:
                held.append((line, cells))
                continue
            if held:
                yield from held
                held.clear()
            yield line, cells

    def _finish(self) -> None:
        if self._source.damage:
            raise Refused(str(self._source.damage))
        if (held := self._possible_footer) and not self.published:
            which = "this line is" if len(held) == 1 else f"the {len(held)} lines from here on are"
            self._source.warn("footer", f"{which} taken for a footer, and passed over", held[0][0])

    def _could_be_footer(self, cells: list[str]) -> bool:
        """A total, or a sentence alone on its line. A line that fills every required column is always a row."""
        first_value = cells[0] or next(filter(None, cells))
        is_sentence = cells.count("") == len(cells) - 1 and len(first_value.split()) >= 3
        if not (is_sentence or _TOTAL.fullmatch(first_value)):
            return False
        required = (self.positions[name] for name in self._required if name in self.positions)
        return bool(self.published) or not all(position < len(cells) and cells[position] for position in required)


def read_table(
    source: Source,
    required: Collection[str],
    sheet: str | None = None,
    free_text: Collection[str] = (),
    *,
    profile: Profile | None = None,
    optional: Collection[str] = (),
    synonyms: Synonyms | None = None,
) -> Iterator[TableRow]:
    """The rows of a `TableReader`, for a file that must have every heading that its profile names."""
    table = TableReader(source, required, sheet, free_text, profile=profile, optional=optional, synonyms=synonyms)
    if profile:
        profile.check_headings(source.name, table.headings)
    yield from table


class _HeaderSearch:
    """Tells whether a line is the header, and remembers enough to explain if none is."""

    def __init__(
        self,
        file: str,
        required: Collection[str],
        optional: Collection[str],
        profile: Profile | None,
        synonyms: Synonyms,
        published: Sequence[PublishedFormat],
    ) -> None:
        self._file, self._required, self._optional = file, required, optional
        self._profile, self._synonyms = profile, synonyms
        mapping = profile or Profile()
        self._published = published if mapping == Profile() else ()
        self._wanted = {column: mapping.heading_of(column) for column in required if column not in mapping.constants}
        self._fewest_missing = list(self._wanted)
        self._likely_headings: list[str] = []

    def published_format(self, cells: Sequence[str]) -> PublishedFormat | None:
        names = set(map(column_name, cells))
        return next((published for published in self._published if published.headings <= names), None)

    def is_header(self, cells: Sequence[str]) -> bool:
        names = set(map(column_name, cells))
        missing = [column for column, heading in self._wanted.items() if names.isdisjoint([heading, column])]
        self._fewest_missing = min(self._fewest_missing, missing, key=len)
        headings = [cell.strip() for cell in cells if column_name(cell)]
        if len(headings) > max(1, len(self._likely_headings)) and all(map(_could_be_heading, headings)):
            self._likely_headings = headings
        return not missing or bool(self.published_format(cells))

    def refusal(self, lines_searched: int) -> Refused:
        message = f"{self._file}: found no header line with the columns {', '.join(sorted(self._fewest_missing))}"
        if lines_searched >= _HEADER_WITHIN_LINES:
            message += f" in the first {_HEADER_WITHIN_LINES} lines"
        headings, profile = self._likely_headings, self._profile
        if profile is None or not headings:
            return Refused(message)
        if mapped := {column: profile.columns[column] for column in self._fewest_missing if column in profile.columns}:
            Profile(file=profile.file, columns=mapped).check_headings(self._file, headings)
        if profile.file:
            return Refused(f"{message}; add them to {profile.file}, under [columns] or [constants]")
        likely = likely_columns(headings, [*self._required, *self._optional], self._synonyms)
        starter = starter_profile(headings, likely, self._required, self._optional)
        return UnknownHeadings(f"{message}; a profile can map its headings", headings, Profile(columns=likely), starter)


def _could_be_heading(cell: str) -> bool:
    """Headings are shown to the user, so a row of data, which may hold a tax ID, must not pass for them."""
    return len(cell) <= 200 and any(map(str.isalpha, cell)) and sum(map(str.isdigit, cell)) <= 4


def _text_lines(source: Source, search: _HeaderSearch, reject: Callable[[int, str], None]) -> NumberedRows:
    lines = _lines(source)
    header_line, header, delimiter = _find_header(source.name, lines, search)
    if delimiter == "|" and search.published_format(header.split("|")):  # these files quote nothing
        for line, text in enumerate(chain([header], lines), header_line):
            yield line, text.rstrip("\r\n").split("|")
        return
    first_line, block = header_line, [header]
    # Until a quote mark or a long line comes, each line is one row and needs none of the checks below.
    while block and max(map(len, block)) < _MAX_COLUMNS and '"' not in "".join(block):
        yield from enumerate(csv.reader(block, delimiter=delimiter, skipinitialspace=True), first_line)
        first_line += len(block)
        block = list(islice(lines, _BATCH_LINES))
    line, row_size, row_lines = first_line, 0, list[str]()

    def bounded() -> Iterator[str]:
        """Quoted line ends could make one row of the whole file."""
        nonlocal row_size
        for text in chain(block, lines):
            if (row_size := row_size + len(text)) > 2 * _MAX_LINE_LENGTH:
                raise csv.Error
            row_lines.append(text)
            yield text

    # An unclosed quote would swallow the rest of the file in silence, but then it swallows this end marker too.
    reader = csv.reader(chain(bounded(), [_END_MARK]), delimiter=delimiter, skipinitialspace=True)
    try:
        for cells in reader:
            if cells and cells[-1].endswith(_END_MARK):
                if not row_lines:
                    return
                break
            _check_width(source.name, line, cells)
            if not _has_stray_quote("".join(row_lines), delimiter):
                yield line, cells
            elif len(row_lines) == 1:
                reject(line, _STRAY_QUOTE)
            else:  # the rows that it swallowed cannot be told apart
                raise Refused(f"{source.name}, line {line}: {_STRAY_QUOTE}")
            line, row_size = first_line + reader.line_num, 0
            row_lines.clear()
    except csv.Error:
        pass
    too_long = f"a cell is longer than {csv.field_size_limit():,} characters"
    raise Refused(f"{source.name}, line {line}: a quote mark is never closed, or {too_long}")


def _check_width(file: str, line: int, cells: Sequence[str]) -> None:
    if len(cells) > _MAX_COLUMNS:
        raise Refused(f"{file}, line {line}: a table may have at most {_MAX_COLUMNS:,} columns")


def _has_stray_quote(row: str, delimiter: str) -> bool:
    """csv would drop such quote marks, and join the lines between them. Blanks after a closing one do no harm."""
    if '"' not in row:
        return False
    try:
        next(csv.reader([re.sub('" +', '"', row)], delimiter=delimiter, skipinitialspace=True, strict=True))
    except csv.Error:
        return True
    return False


def _sheet_lines(source: Source, search: _HeaderSearch, wanted: str | None) -> NumberedRows:
    sheets = read_sheets(source)
    if wanted is not None and wanted not in sheets:
        raise Refused(f"{source.name}: there is no sheet {wanted!r}, only {', '.join(sheets)}")
    tables, last_line = {}, 0
    for name in sheets if wanted is None else [wanted]:
        for line, cells in islice(sheets[name], _HEADER_WITHIN_LINES):
            last_line = max(last_line, line)
            if search.is_header(cells):
                tables[name] = chain([(line, cells)], sheets[name])
                break
    if not tables:
        raise search.refusal(last_line)
    if len(tables) > 1:
        raise Refused(f"{source.name}: the sheets {' and '.join(tables)} have the same columns; only one can be read")
    return tables.popitem()[1]


class _CellCounts:
    """In CSV, only the number of a row's cells shows that a delimiter too many or too few has shifted them."""

    def __init__(self, source: Source, in_header: int, named: int) -> None:
        self._source, self._in_header, self._named = source, in_header, named
        self._first_line = self._in_first_row = 0
        self._has_warned = False

    def is_usual(self, line: int, count: int) -> bool:
        """True if the row has as many cells as the first one had."""
        if not self._first_line:
            self._first_line, self._in_first_row = line, count
        return count == self._in_first_row

    def fault(self, line: int, count: int) -> tuple[int, str] | None:
        """The line at fault, if any, and why. Empty cells past the last heading pass only if every row has as many."""
        if not self.is_usual(line, count) and max(count, self._in_first_row) > self._in_header:
            longer, other = (line, self._first_line) if count > self._in_first_row else (self._first_line, line)
            if longer != line:  # so that the first row is blamed only once
                self._first_line, self._in_first_row = line, count
            return longer, _TOO_MANY_CELLS.format(f", and than line {other}")
        if count < self._named and not self._has_warned:
            self._has_warned = True
            message = (
                f"the row has {count} of {self._named} cells; the last ones are taken as empty, here and in any "
                "later short row. Check that no delimiter is missing and that the file is not cut"
            )
            self._source.warn("short-row", message, line)
        return None


def _plain_cell(cell: str, is_free_text: bool) -> str:
    """Undoes the ways of keeping a cell as text: `="0101"`, `'0101`, `'0101'` and what `escape_formula` does."""
    if cell.startswith(VERBATIM):
        return cell.rstrip(" ")
    cell = (cell if cell.isascii() else unicodedata.normalize("NFC", cell).strip("\u200b")).strip()
    if cell.startswith("=") and (found := _TEXT_FORMULA.fullmatch(cell)):
        return found[1].strip()
    if not cell.startswith(_APOSTROPHES):
        return cell
    if is_escaped(cell):
        return cell[1:]
    return cell if is_free_text else cell[1 : -1 if cell.endswith(_APOSTROPHES) else None].strip()


def _plain_column(cells: Sequence[str]) -> Sequence[str]:
    text = "".join(cells)
    if text.isascii() and "'" not in text and "=" not in text and VERBATIM not in text:
        return cells if " " not in text and text.isprintable() else list(map(str.strip, cells))
    return [_plain_cell(cell, is_free_text=False) for cell in cells]


def _lines(source: Source) -> Iterator[str]:
    rest, line = "", 1
    for text in encodings.decode_table(source.head, source.chunks()):
        *lines, rest = io.StringIO(rest + text, newline="").readlines() or [""]
        if len((lines[0] if lines else rest).rstrip("\r\n")) > _MAX_LINE_LENGTH:  # the others fit one chunk
            raise Refused(f"{source.name}, line {line}: a line is longer than {_MAX_LINE_LENGTH:,} characters")
        yield from lines
        line += len(lines)
    yield rest


def _find_header(file: str, lines: Iterable[str], search: _HeaderSearch) -> tuple[int, str, str]:
    """The header's line number, text and delimiter. Titles and Excel's `sep=` line are passed over."""
    number = 0
    for number, line in enumerate(islice(lines, _HEADER_WITHIN_LINES), 1):
        for delimiter in sorted(",;\t|", key=line.count, reverse=True):
            with suppress(csv.Error):
                cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
                _check_width(file, number, cells)
                if search.is_header(cells):
                    return number, line, delimiter
    raise search.refusal(number)
