"""The cells of an xlsx workbook as text, within limits that keep a hostile or runaway file from filling memory."""

import copy
import io
import operator
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime, time, timedelta
from decimal import Decimal
from functools import lru_cache
from typing import Any

from breakdesk.findings import Refused
from breakdesk.fixedwidth.source import ZIP_PROBLEM, ZIP_SIGNATURE, Source

_MB = 1 << 20
MAX_BYTES = 256 * _MB
MAX_HELD_BYTES = 64 * _MB
"""The limit for all parts but the sheets, which are streamed. The rest, mostly shared text, are held in memory."""
MAX_EXPANSION = 100
MAX_ROWS, MAX_COLUMNS = 1 << 20, 1 << 10
MAX_ROW_BYTES = 4 * _MB
"""openpyxl holds a whole row in memory, and also all that follows the last row."""
MAX_STYLE_ELEMENTS = 100_000
"""The limit for styles, names and properties. openpyxl makes a large object of each XML element, however small."""
_EXACT_DIGITS = 15

_SHEET_PART = re.compile(r"xl/worksheets/[^/]+\.xml")
_METADATA_PART = re.compile(r"xl/(styles|workbook)[^/]*|xl/chartsheets/.*|docProps/.*\.xml|\[Content_Types.*|.*\.rels")
_UNCALCULATED = re.compile(rb'<c r="(\w+)"(?![^>]*t="str")[^>]*><f[^>]*(?:/>|>[^<]*</f>)(?:<v ?/>|<v></v>)?</c>')

NumberedRows = Iterator[tuple[int, list[str]]]


def is_workbook(source: Source) -> bool:
    return source.head.startswith(ZIP_SIGNATURE)


def read_sheets(source: Source) -> dict[str, NumberedRows]:
    """Each sheet's numbered rows, by its name."""
    from openpyxl import load_workbook  # slow to import, and often not needed

    data = io.BytesIO()
    for chunk in source.chunks():
        if data.write(chunk) and data.tell() > MAX_BYTES:
            raise _too_large(source.name, f"is over {MAX_BYTES // _MB} MB")
    with _refusing_damage(source.name), warnings.catch_warnings(action="ignore"):
        _check_parts(source.name, zipfile.ZipFile(data), data.getbuffer().nbytes)
        book = load_workbook(data, read_only=True, data_only=True, keep_links=False)
        return {sheet.title: _lines(source.name, sheet) for sheet in book.worksheets}


@contextmanager
def _refusing_damage(file: str) -> Iterator[None]:
    try:
        yield
    except Refused:
        raise
    except Exception as error:  # openpyxl has no error of its own, and its messages may quote a cell
        raise Refused(f"{file}: this is no xlsx workbook, or a damaged one ({type(error).__name__})") from None


def _too_large(file: str, how: str) -> Refused:
    return Refused(f"{file}: the workbook {how}; save the sheet as CSV, which has no such limit")


def _check_parts(file: str, archive: zipfile.ZipFile, packed_bytes: int) -> None:
    """zipfile never gives more of a part than its stated size, so the limits are held against the stated sizes."""
    parts = archive.infolist()
    if not {"[Content_Types].xml", "mimetype"}.intersection(archive.namelist()):  # no office program wrote it
        raise Refused(f"{file}: {ZIP_PROBLEM}")
    sheets = [part for part in parts if _SHEET_PART.fullmatch(part.filename)]
    unpacked_bytes = sum(part.file_size for part in parts)
    if unpacked_bytes > max(4 * _MB, MAX_EXPANSION * packed_bytes):
        raise _too_large(file, f"unpacks to over {MAX_EXPANSION} times its size")
    if unpacked_bytes - sum(part.file_size for part in sheets) > MAX_HELD_BYTES:
        raise _too_large(file, f"has over {MAX_HELD_BYTES // _MB} MB of shared text, styles and pictures")
    elements = 0
    for part in parts:
        _check_stated_size(archive, part)
        if _METADATA_PART.fullmatch(part.filename):
            content = archive.read(part)
            if (elements := elements + content.count(b"<") - content.count(b"</")) > MAX_STYLE_ELEMENTS:
                raise _too_large(file, f"has over {MAX_STYLE_ELEMENTS:,} XML elements of styles, names and properties")
    for part in sheets:
        with archive.open(part) as xml:
            text, bytes_without_row, rows = b"", 0, 0
            while more := xml.read(_MB):
                text = text[-(1 << 14) :] + more
                bytes_without_row = 0 if b"row>" in more or b"<row " in more else bytes_without_row + len(more)
                if bytes_without_row >= MAX_ROW_BYTES:
                    raise _too_large(file, f"has a row of over {MAX_ROW_BYTES // _MB} MB, or as much outside its rows")
                rows += text[-len(more) - 5 :].count(b"</row>")  # a tag may have begun in the last piece
                if rows > MAX_ROWS:  # sooner than openpyxl would get there
                    raise _too_large(file, f"has a sheet of over {MAX_ROWS:,} rows")
                if b"<f" in text and (found := _UNCALCULATED.search(text)):
                    cell = found[1].decode()
                    raise Refused(f"{file}: the formula in {cell} has no saved result; open the workbook and save it")


def _check_stated_size(archive: zipfile.ZipFile, part: zipfile.ZipInfo) -> None:
    """Asked for a whole part, zipfile unpacks up to a gigabyte before it cuts that down to the stated size."""
    if part.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):  # it unpacks the others without a bound
        raise zipfile.BadZipFile
    one_byte_more = copy.copy(part)
    one_byte_more.file_size += 1
    with archive.open(one_byte_more) as content:
        if sum(map(len, iter(lambda: content.read(_MB), b""))) != part.file_size:
            raise zipfile.BadZipFile


def _lines(file: str, sheet: Any) -> NumberedRows:
    sheet.reset_dimensions()  # some writers state too small a size, and rows past it would be lost
    with _refusing_damage(file):
        for line, row in enumerate(sheet.iter_rows(), 1):
            if line > MAX_ROWS or len(row) > MAX_COLUMNS:
                raise _too_large(file, f"has a sheet of over {MAX_ROWS:,} rows or {MAX_COLUMNS:,} columns")
            if row:
                yield line, [_text(cell) for cell in row]


def _text(cell: Any) -> str:
    match value := cell.value:
        case None:
            return ""
        case bool():
            return str(value).upper()
        case int() | float():
            return _number(value, cell.number_format or "")
        case datetime() | time():
            return str(value.isoformat()).replace("T", " ")
        case timedelta() if value.days == 0:
            return str(value).zfill(8)
    return str(value)


def _number(value: float, number_format: str) -> str:
    """The number as a spreadsheet knows it, to fifteen digits, with the leading zeros that its format shows."""
    if abs(value) >= 10**_EXACT_DIGITS:
        return f"{value:E}"  # its last digits are lost, and every reader of cells refuses this form
    number = Decimal(f"{value:.{_EXACT_DIGITS}g}")
    section = _format_section(value, number_format)
    if "%" in section:
        return f"{number.scaleb(2):f}%"  # no reader of amounts takes this, where 0.995 would pass for a price of 99.5%
    text = f"{number:f}"
    digits_shown = re.sub("[^0#?]", "", re.split("[.Ee]", section)[0]).lstrip("#?")
    return text.zfill(len(digits_shown)) if text.isdigit() else text


_FORMAT_TEXT = re.compile(r'"[^"]*"|[\\_*].|\[(?![<>=])[^]]*\]')  # literals, padding, colours and currencies
_CONDITION = re.compile(r"\[(<=|>=|<>|<|>|=) *(-?[0-9]+(?:\.[0-9]+)?)\]")
_COMPARISONS = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "=": operator.eq,
    "<>": operator.ne,
}


def _format_section(value: float, number_format: str) -> str:
    """The section of a number format that shows this value, such as `00000` of `[<=99999]00000;00000-0000`."""
    for section in _sections(number_format):
        condition = _CONDITION.search(section)
        if not condition or _COMPARISONS[condition[1]](value, float(condition[2])):
            return _CONDITION.sub("", section)
    return ""


@lru_cache(256)
def _sections(number_format: str) -> list[str]:
    return _FORMAT_TEXT.sub("", number_format).split(";")
