"""A transaction as one row of a table: the columns, and what people may type in them.

`tables.cells` converts any cell. Most are plain, so each field first tries a short cut that gives the same result.
"""

import re
from collections.abc import Callable, Mapping
from functools import lru_cache, partial
from itertools import repeat
from operator import call, itemgetter

from stdnum import cusip

from breakdesk.filings.bluesheet.codes import LEADING_ZERO_STATES, WORDS, CodeLists
from breakdesk.filings.bluesheet.field_rules import VALID_TIME
from breakdesk.filings.bluesheet.groups import RecordGroup
from breakdesk.filings.bluesheet.layouts import ADDRESS_LINES, LARGE_TRADER_IDS, TAX_ID_FIELDS, SheetLayout
from breakdesk.fixedwidth.fields import Amount, Field, Number, Text, Time
from breakdesk.tables.cells import Cells, Tidy, plain_punctuation, without_point, zero_filled
from breakdesk.tables.reader import VERBATIM
from breakdesk.tables.values import ParseOptions

ADDRESS_PARTS = ("name", "address", "address_2", "city", "country")
"""Columns that are no fields. They are laid out over the six name and address lines."""
EXTRA_COLUMNS = (*ADDRESS_PARTS, "accounts_key")
FREE_TEXT = ("short_name", "employer", *ADDRESS_LINES, *ADDRESS_PARTS)

UNKNOWN_WORD = "is not a code"
"""Begins the problem with a cell that no code list has."""

_CACHE_SIZE = 16_384
_ZERO_BY_DEFAULT = ("quantity", "net_amount", "price", "average_price", "strike", "large_trader_qualifier")

# Text that needs only capitals: not a number that a spreadsheet has rewritten (17.0, 1.2E7), a formula or `raw:`.
_PLAIN_TEXT = re.compile(r"(?![0-9.,]+[eE]|[0-9]+\.)[A-Za-z0-9](?:[A-Za-z0-9 .,&'/#()-]*[A-Za-z0-9.)])?")
_PLAIN_NUMBER = re.compile(r"([0-9]+)(?:\.([0-9]+))?")
PLAIN_TIME = re.compile("(?:[01][0-9]|2[0-3]):[0-5][0-9]:[0-5][0-9]")
_WRITTEN_TIME = re.compile(VALID_TIME)
_FULL_LENGTH = {**dict.fromkeys(TAX_ID_FIELDS, 9), "zip_code": 5}

_Converter = Callable[[str], str]


def capitals(cell: str) -> str:
    return plain_punctuation(cell).upper()


def _cusip(cell: str) -> str:
    filled = zero_filled(9)(cell)
    return filled if filled == cell or cusip.is_valid(filled) else cell


def _tax_id(cell: str) -> str:
    digits = cell.replace("-", "").replace(" ", "")
    return zero_filled(9, fewest=7)(digits if digits.isdigit() else cell)


ZERO_FILLED: dict[str, Tidy] = {
    **dict.fromkeys(["submitting_broker", "opposing_broker", "prime_broker"], zero_filled(4)),
    **dict.fromkeys(TAX_ID_FIELDS, _tax_id),
    "zip_code": zero_filled(5, 9, fewest=3),
    "cusip": _cusip,
}
"""Codes of a known length, whose leading zeros can be put back."""

_KNOWN_WORDS = {
    "buy_sell": "a word such as buy, sell, sell short, buy to open or sell to close",
    "exchange": "a market identifier code or name that the layout has a code for, such as XNYS or NASDAQ",
    **dict.fromkeys(["solicited", "broker_dealer"], "yes or no"),
}


def _code(name: str, field: Field, listed: frozenset[str], cell: str) -> str:
    if cell in listed:
        return cell
    code = WORDS.get(name, {}).get(" ".join(re.split(r"[\s_-]+", cell.lower())), cell)
    if len(code) > field.width:
        words = _KNOWN_WORDS.get(name) or " or ".join(WORDS.get(name, ()))
        raise ValueError(f"{UNKNOWN_WORD}, nor {words}" if words else f"{UNKNOWN_WORD} of this field")
    return code


def _special_tidy(name: str, field: Field, codes: CodeLists) -> Tidy | None:
    """None for a field whose cells are only put in capitals."""
    if name in ZERO_FILLED:
        return ZERO_FILLED[name]
    if name in _ZERO_BY_DEFAULT:
        return lambda cell: cell or "0"
    if name in LARGE_TRADER_IDS:
        return lambda cell: cell.rjust(field.width, "0")
    if name in WORDS or name in codes:
        return partial(_code, name, field, codes.get(name, frozenset()))
    return None


def _tidy(name: str, special: Tidy | None) -> Tidy:
    if name in FREE_TEXT:
        return capitals
    return lambda cell: (special or str)(without_point(capitals(cell)))


class TransactionTable:
    def __init__(self, layout: SheetLayout, codes: CodeLists, parse_options: ParseOptions) -> None:
        self._layout = layout
        self.columns = [layout.shown_name(name) for name in layout.fields]
        special = {name: _special_tidy(name, field, codes) for name, field in layout.fields.items()}
        tidies = {name: _tidy(name, tidy) for name, tidy in special.items()}
        self.cells = {code: Cells(record, tidies, parse_options, "code") for code, record in layout.transaction.items()}
        """Each record's full conversions, without the short cuts."""
        self.writers: dict[str, _Converter] = {}
        """By field: gives a cell's text, unpadded, or raises ValueError."""
        self.readers: dict[str, _Converter] = {}
        for name, field in layout.fields.items():
            cells, cached = self.cells[layout.record_of[name]], lru_cache(0 if field.secret else _CACHE_SIZE)
            write: _Converter = partial(cells.written, name)
            read: _Converter = partial(cells.cell, name)
            if isinstance(field, Number) and parse_options.decimal_mark != "comma":
                write, read = partial(_write_number, field, write), partial(_read_number, field, read)
            elif isinstance(field, Time):
                write, read = partial(_write_time, write), partial(_read_time, read)
            elif name in _FULL_LENGTH and field.width >= (digits := _FULL_LENGTH[name]):
                write, read = partial(_as_digits, digits, write), partial(_as_digits, digits, read)
            elif isinstance(field, Text) and not special[name]:
                write, read = partial(_write_text, field.width, write), partial(_read_text, read)
            self.writers[name], self.readers[name] = cached(write), cached(read)
        self._record_writers = {code: self._record_writer(code) for code in layout.transaction}
        self._record_readers = {code: self._record_reader(code) for code in layout.transaction}

    def row(self, group: RecordGroup) -> list[str]:
        """A cell for each of `columns`."""
        row: list[str] = []
        for code, read in self._record_readers.items():
            record = group.whole.get(code)
            row += read(record.text) if record else [""] * len(self.cells[code].names)
        return row

    def written(self, row: Mapping[str, str], name: str) -> str:
        """Raises ValueError if the cell cannot go into its field."""
        return self.writers[name](row.get(name, "")) if name in self.writers else ""

    def records(self, row: Mapping[str, str]) -> tuple[dict[str, str], dict[str, str]]:
        """The transaction's records by code, and by column what is wrong with each cell that could not go in."""
        postcode = without_point(row.get("zip_code", ""))
        if postcode.isdigit() and len(postcode) != 5 and row.get("state", "").upper() not in LEADING_ZERO_STATES:
            row = {**row, "zip_code": VERBATIM + postcode}  # it lost no zeros, and may be a foreign one
        records: dict[str, str] = {}
        problems: dict[str, str] = {}
        for code, cells in self.cells.items():
            if code in self._layout.required_records or any(map(row.get, cells.names)):
                try:
                    records[code] = self._record_writers[code](row)
                except ValueError:
                    records[code], found = cells.record(row)
                    problems |= found
        return records, problems

    def _record_writer(self, code: str) -> Callable[[Mapping[str, str]], str]:
        names = self.cells[code].names
        template = code + "".join(f"%-{self._layout.fields[name].width}s" for name in names)
        writers = [self.writers[name] for name in names]
        return lambda row: template % tuple(map(call, writers, map(row.get, names, repeat(""))))

    def _record_reader(self, code: str) -> Callable[[str], list[str]]:
        names, record = self.cells[code].names, self._layout.transaction[code]
        cut, readers = itemgetter(*map(record.slice, names), slice(0)), [self.readers[name] for name in names]
        signed = record.slice("net_amount") if "net_amount" in names else None

        def read(text: str) -> list[str]:
            # Only a negative amount is written with a sign, so a positive one's sign is not worth keeping as written.
            if signed and not text[signed].isdigit():
                amount = record.read_leniently(text)[0].net_amount
                text = text if amount is None else record.patch(text, net_amount=amount)
            return list(map(call, readers, cut(text)))

        return read


def _write_text(width: int, otherwise: _Converter, cell: str) -> str:
    return cell.upper() if len(cell) <= width and _PLAIN_TEXT.fullmatch(cell) else otherwise(cell)


def _read_text(otherwise: _Converter, text: str) -> str:
    cell = text.rstrip(" ")
    return cell if _PLAIN_TEXT.fullmatch(cell) and cell == cell.upper() else otherwise(text)


def _as_digits(count: int, otherwise: _Converter, text: str) -> str:
    digits = text.rstrip(" ")
    return digits if len(digits) == count and digits.isdigit() and digits.isascii() else otherwise(text)


def _write_number(field: Number, otherwise: _Converter, cell: str) -> str:
    if found := _PLAIN_NUMBER.fullmatch(cell):
        whole, fraction = found.groups("")
        places, width = field.places if isinstance(field, Amount) else 0, field.width
        if len(fraction) <= places and len(whole) + places <= width:
            return (whole + fraction.ljust(places, "0")).zfill(width)
    return otherwise(cell)


def _read_number(field: Number, otherwise: _Converter, text: str) -> str:
    if not (text.isdigit() and text.isascii()):
        return otherwise(text)
    if isinstance(field, Amount):
        return f"{int(text[: -field.places])}.{text[-field.places :]}"
    return str(int(text))


def _write_time(otherwise: _Converter, cell: str) -> str:
    return cell.replace(":", "") if PLAIN_TIME.fullmatch(cell) else otherwise(cell)


def _read_time(otherwise: _Converter, text: str) -> str:
    return f"{text[:2]}:{text[2:4]}:{text[4:]}" if _WRITTEN_TIME.fullmatch(text) else otherwise(text)
