"""Converts a record's fields to the cells of a table, and back to exactly the same record."""

import re
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from datetime import date, time
from decimal import Decimal
from functools import lru_cache, partial
from typing import Any

from breakdesk.findings import Finding, Report
from breakdesk.fixedwidth.fields import Amount, Date, Field, Number, Text, Time
from breakdesk.fixedwidth.layout import Layout
from breakdesk.tables.profile import Synonyms, likely_columns, suggestion
from breakdesk.tables.reader import VERBATIM, TableRow
from breakdesk.tables.values import SCIENTIFIC, SCIENTIFIC_PROBLEM, ParseOptions, parse_date, parse_number, parse_time

Normalizer = Callable[[str], str]
"""Puts a cell as people type it into its field's own form. It may raise ValueError, as a field does."""

SPREADSHEET_ERROR = re.compile(r"#(N/A|NAME\?|[A-Z][A-Z/0]+!|##+)|Err:[0-9]{3}")
_ASCII_FORMS = {
    "'": "\u2018\u2019",
    '"': "\u201c\u201d",
    "-": "\u2010\u2011\u2013\u2014\u2212",
    " ": "\xa0\u2007\u2009\u202f",
}
_AUTOCORRECTED = {ord(fancy): plain for plain, group in _ASCII_FORMS.items() for fancy in group}
_CACHED_VALUES = 1024


class CellConverter:
    """Converts one layout's records. Fields that are not named are written as the layout's defaults."""

    def __init__(
        self, layout: Layout[Any], normalizers: Mapping[str, Normalizer], options: ParseOptions, omit: str = ""
    ) -> None:
        self._blank, self._options = layout.write(layout.record_type()), options
        fields = {name: field for name, field in layout.fields.items() if name != omit}
        self.names = tuple(fields)
        self._slices = [layout.slice(name) for name in fields]
        self._writers = [
            _cached(partial(self._field_text, f, normalizers.get(name, str)), f) for name, f in fields.items()
        ]
        self._readers = [
            _cached(partial(_cell_text, field, write), field)
            for field, write in zip(fields.values(), self._writers, strict=True)
        ]

    def of(self, text: str) -> dict[str, str]:
        return {n: read(text[at]) for n, read, at in zip(self.names, self._readers, self._slices, strict=True)}

    def cell(self, name: str, text: str) -> str:
        """The cell for one field's text."""
        return self._readers[self.names.index(name)](text)

    def written(self, name: str, cell: str) -> str:
        """One field's text, unpadded. Raises ValueError if the cell cannot go into it."""
        return self._writers[self.names.index(name)](cell)

    def record(self, cells: Mapping[str, str]) -> tuple[str, dict[str, str]]:
        """The record, and by name what is wrong with each cell that could not go into it."""
        text, problems = self._blank, {}
        for name, write, at in zip(self.names, self._writers, self._slices, strict=True):
            try:
                if written := write(cells.get(name, "")):
                    text = text[: at.start] + written + text[at.start + len(written) :]
            except ValueError as error:
                problems[name] = str(error)
        return text, problems

    def _field_text(self, field: Field, normalize: Normalizer, cell: str) -> str:
        if cell.startswith(VERBATIM):
            written = Text(field.first, field.last).write(cell.removeprefix(VERBATIM))
        elif SPREADSHEET_ERROR.fullmatch(cell):
            raise ValueError("is a spreadsheet's error, not a value")
        else:
            cell = normalize(cell)
            written = field.write(self._value(field, cell)) if cell else ""
        if len(written) > field.width:
            raise ValueError(f"does not fit {field.width} character{'s' * (field.width > 1)}")
        return written

    def _value(self, field: Field, cell: str) -> str | Decimal | date | time:
        if isinstance(field, Number):
            return parse_number(cell, self._options, field.places if isinstance(field, Amount) else 0)
        if isinstance(field, Date):
            return parse_date(cell, self._options)
        if isinstance(field, Time):
            if (value := parse_time(cell, self._options)).tzinfo:
                raise ValueError("has an offset from UTC, where New York's time belongs")
            return value
        if SCIENTIFIC.fullmatch(cell):
            raise ValueError(SCIENTIFIC_PROBLEM)
        return cell


def _cached(convert: Callable[[str], str], field: Field) -> Callable[[str], str]:
    return convert if field.secret else lru_cache(_CACHED_VALUES)(convert)


def _cell_text(field: Field, write: Callable[[str], str], text: str) -> str:
    """The field's plain value, or its text marked as verbatim if that value would be written back differently."""
    text = text.rstrip(" ")
    try:
        value = field.read(text)
        cell = "" if value is None else f"{value:f}" if isinstance(value, Decimal) else str(value).strip()
        if write(cell) == text and not cell.startswith("'"):  # reading the table might drop an apostrophe
            return cell
    except ValueError:
        pass
    return VERBATIM + text


def plain_punctuation(cell: str) -> str:
    """Undoes the curly quotes, dashes and no-break spaces that office software puts in."""
    return cell if cell.isascii() else cell.translate(_AUTOCORRECTED)


def without_decimal_point(cell: str) -> str:
    """Some programs take a code of digits for a number, and save it as `17.0`."""
    return cell.partition(".")[0] if "." in cell and re.fullmatch(r"[0-9]+\.00?", cell) else cell


def zero_filled(*widths: int, fewest: int = 1) -> Normalizer:
    """Gives a code of digits back the leading zeros that a spreadsheet drops, up to the nearest of its widths."""

    def normalize(cell: str) -> str:
        digits = without_decimal_point(cell)
        if digits.isdigit() and len(digits) >= fewest:
            return digits.zfill(next((width for width in widths if width >= len(digits)), 0))
        return cell

    return normalize


def words_to_codes(**codes: str) -> Normalizer:
    """Takes a word for its code: with `short_sale="2"`, `Short Sale` is `2`. A code is put in capitals."""
    return lambda cell: codes.get("_".join(cell.lower().replace("-", " ").split()), without_decimal_point(cell.upper()))


def with_columns_checked(
    file: str, rows: Iterable[TableRow], known: Collection[str], report: Report
) -> Iterator[TableRow]:
    """Passes the rows on, and warns of each unknown column, since a misspelt heading would drop it in silence."""
    seen = set(known)
    for row in rows:
        if not seen.issuperset(row.cells):
            for name in [name for name in row.cells if name not in seen]:
                seen.add(name)
                report(unknown_column(file, name, known))
        yield row


def overlooked_columns(file: str, unused: Sequence[str], absent: Collection[str], usual: Synonyms) -> Iterator[Finding]:
    """Warns of each heading that a profile leaves unused, if it looks like one of our columns that is absent."""
    for column, name in likely_columns(unused, absent, usual).items():
        message = f"the column {name} is passed over; if it is {column}, add it to the profile, under [columns]"
        yield Finding(file=file, rule="unknown-column", severity="warning", message=message)


def unknown_column(file: str, name: str, known: Collection[str]) -> Finding:
    message = f"the column {name} is unknown, and is passed over{suggestion(name, known)}"
    return Finding(file=file, rule="unknown-column", severity="warning", message=message)
