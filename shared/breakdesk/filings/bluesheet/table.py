"""A transaction as one row of a table: the columns, and what people may type in them.

`tables.cells` converts any cell. Most are plain, so each field first tries a short cut that gives the same result.
"""

import re
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import lru_cache, partial
from itertools import repeat
from operator import mul

from stdnum import cusip

from breakdesk.filings.bluesheet.codes import LEADING_ZERO_STATES, WORDS, CodeLists, state_code
from breakdesk.filings.bluesheet.field_rules import VALID_TIME
from breakdesk.filings.bluesheet.groups import TransactionBatch
from breakdesk.filings.bluesheet.layouts import ADDRESS_LINES, LARGE_TRADER_IDS, TAX_ID_FIELDS, SheetLayout
from breakdesk.fixedwidth.fields import Amount, Date, Field, Number, Text, Time
from breakdesk.tables.cells import CellConverter, Normalizer, plain_punctuation, without_decimal_point, zero_filled
from breakdesk.tables.reader import VERBATIM
from breakdesk.tables.values import ParseOptions
from breakdesk.tables.writer import csv_line

ADDRESS_PARTS = ("name", "address", "address_2", "city", "country")
"""Columns that are not fields of the layout. They are laid out over the six name and address lines."""
EXTRA_COLUMNS = (*ADDRESS_PARTS, "accounts_key")
FREE_TEXT = ("short_name", "employer", *ADDRESS_LINES, *ADDRESS_PARTS)

UNKNOWN_WORD = "is not a code"
"""Begins the problem with a cell that no code list has."""

_CACHE_SIZE = 2048
_DAYS_CACHED = 16_384  # accounts are opened on any day of several decades
_ZERO_BY_DEFAULT = ("quantity", "net_amount", "price", "average_price", "strike", "large_trader_qualifier")

# Text that needs only capitals: not a number that a spreadsheet has rewritten (17.0, 1.2E7), a formula or `raw:`.
_PLAIN_TEXT = re.compile(r"(?![0-9.,]+[eE]|[0-9]+\.)[A-Za-z0-9](?:[A-Za-z0-9 .,&'/#()-]*[A-Za-z0-9.)])?")
_PLAIN_NUMBER = re.compile(r"([0-9]+)(?:\.([0-9]+))?")
PLAIN_TIME = re.compile("(?:[01][0-9]|2[0-3]):[0-5][0-9]:[0-5][0-9]")
_WRITTEN_TIME = re.compile(VALID_TIME)
_FULL_LENGTH = {**dict.fromkeys(TAX_ID_FIELDS, 9), "zip_code": 5}

_Converter = Callable[[str], str]
Problems = dict[int, dict[str, str]]
"""By a row's index and a column, what is wrong with a cell."""


def capitals(cell: str) -> str:
    return plain_punctuation(cell).upper()


def _cusip(cell: str) -> str:
    filled = zero_filled(9)(cell)
    return filled if filled == cell or cusip.is_valid(filled) else cell


def _tax_id(cell: str) -> str:
    """One that has dashes was never taken for a number, so if it is short it has lost more than zeros."""
    digits = cell.replace("-", "").replace(" ", "")
    return digits if len(digits) == 9 and digits.isdigit() else zero_filled(9, fewest=7)(cell)


ZERO_FILLED: dict[str, Normalizer] = {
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
    "state": "the name of a state",
}


def _code(name: str, field: Field, listed: frozenset[str], cell: str) -> str:
    if cell in listed:
        return cell
    code = WORDS.get(name, {}).get(" ".join(re.split(r"[\s_-]+", cell.lower())), cell)
    if len(code) > field.width:
        words = _KNOWN_WORDS.get(name) or " or ".join(WORDS.get(name, ()))
        raise ValueError(f"{UNKNOWN_WORD}, nor {words}" if words else f"{UNKNOWN_WORD} of this field")
    return code


def _special_normalizer(name: str, field: Field, codes: CodeLists) -> Normalizer | None:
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


def _normalizer(name: str, special: Normalizer | None) -> Normalizer:
    if name in FREE_TEXT:
        return capitals
    return lambda cell: (special or str)(without_decimal_point(capitals(cell)))


class TransactionTable:
    def __init__(self, layout: SheetLayout, codes: CodeLists, parse_options: ParseOptions) -> None:
        self._layout = layout
        self.columns = [layout.shown_name(name) for name in layout.fields]
        special = {name: _special_normalizer(name, field, codes) for name, field in layout.fields.items()}
        normalizers = {name: _normalizer(name, normalize) for name, normalize in special.items()}
        self.cells = {
            code: CellConverter(record, normalizers, parse_options, "code")
            for code, record in layout.transaction.items()
        }
        """Each record's full conversions, without the short cuts."""
        self.writers: dict[str, _Converter] = {}
        """By field: gives a cell's text, unpadded, or raises ValueError."""
        self.readers: dict[str, _Converter] = {}
        """By field: gives the cell for its text, escaped and quoted for CSV."""
        for name, field in layout.fields.items():
            cells = self.cells[layout.record_of[name]]
            cached = lru_cache(0 if field.secret else _DAYS_CACHED if isinstance(field, Date) else _CACHE_SIZE)
            write: _Converter = partial(cells.written, name)
            read: _Converter = partial(_csv_cell, partial(cells.cell, name))
            if isinstance(field, Number) and parse_options.decimal_mark != "comma":
                write, read = partial(_write_number, field, write), partial(_read_number, field, read)
            elif isinstance(field, Time):
                write, read = partial(_write_time, write), partial(_read_time, read)
            elif name in _FULL_LENGTH and field.width >= (digits := _FULL_LENGTH[name]):
                write, read = partial(_as_digits, digits, write), partial(_as_digits, digits, read)
            elif isinstance(field, Text) and not special[name]:
                write, read = partial(_write_text, field.width, write), partial(_read_text, read)
            self.writers[name], self.readers[name] = cached(write), cached(read)

    def csv_rows(self, batch: TransactionBatch) -> bytes:
        """A line of CSV for each transaction."""
        columns = []
        for name, read in self.readers.items():
            texts = batch.column(self._layout, name)
            if name == "net_amount" and not "".join(texts).isdigit():
                texts = list(map(self._without_plus_sign, texts))
            columns.append([read(texts[0])] * len(texts) if _is_constant(texts) else list(map(read, texts)))
        return ("\n".join(map(",".join, zip(*columns, strict=True))) + "\n").encode()

    def _without_plus_sign(self, text: str) -> str:
        """Only a negative amount is written with a sign, so a positive one's is not worth keeping as written."""
        field = self._layout.fields["net_amount"]
        try:
            amount = None if text.isdigit() else field.read(text.rstrip())
        except ValueError:
            return text
        return text if amount is None else field.write(amount)

    def written(self, row: Mapping[str, str], name: str) -> str:
        """Raises ValueError if the cell cannot go into its field."""
        return self.writers[name](row.get(name, "")) if name in self.writers else ""

    def batch(self, lines: Sequence[int], columns: Mapping[str, Sequence[str]]) -> tuple[TransactionBatch, Problems]:
        """The rows as transactions. A cell that cannot go into its field leaves it blank, and is among the problems."""
        problems: Problems = defaultdict(dict)
        if "zip_code" in columns and not set(map(len, columns["zip_code"])) <= {0, 5}:
            states = columns.get("state", repeat(""))
            columns = {**columns, "zip_code": list(map(_postcode, columns["zip_code"], states))}
        records = {}
        for code, cells in self.cells.items():
            given = [name for name in cells.names if any(columns.get(name, ()))]
            if not given and code not in self._layout.required_records:
                records[code] = [""] * len(lines)
                continue
            written = [self._written_column(name, columns[name], problems) for name in given]
            template = code + "".join(self._placeholder(name, name in given) for name in cells.names)
            texts = list(map(template.__mod__, zip(*written, strict=True))) if given else [template] * len(lines)
            if code not in self._layout.required_records:
                texts = list(map(mul, texts, map(any, zip(*(columns[name] for name in given), strict=True))))
            records[code] = texts
        return TransactionBatch(lines, records), problems

    def _placeholder(self, name: str, is_given: bool) -> str:
        width = self._layout.fields[name].width
        return f"%-{width}s" if is_given else self.writers[name]("").ljust(width)

    def _written_column(self, name: str, cells: Sequence[str], problems: Problems) -> list[str]:
        write = self.writers[name]
        with suppress(ValueError):
            return [write(cells[0])] * len(cells) if _is_constant(cells) else list(map(write, cells))
        texts = []
        for index, cell in enumerate(cells):
            try:
                texts.append(write(cell))
            except ValueError as error:
                texts.append("")
                problems[index][name] = str(error)
        return texts


def _is_constant(column: Sequence[str]) -> bool:
    return column[0] == column[-1] and column.count(column[0]) == len(column)


def _postcode(cell: str, state: str) -> str:
    """Outside the states whose ZIP codes begin with 0, a short one lost no zeros. It may be a foreign one."""
    digits = without_decimal_point(cell)
    return VERBATIM + digits if digits.isdigit() and state_code(state) not in LEADING_ZERO_STATES else cell


def _csv_cell(read: _Converter, text: str) -> str:
    """The text is empty if the transaction lacks the field's record."""
    return csv_line([read(text), ""]).decode().removesuffix(",\n") if text else ""


def _write_text(width: int, otherwise: _Converter, cell: str) -> str:
    return cell.upper() if len(cell) <= width and _PLAIN_TEXT.fullmatch(cell) else otherwise(cell)


def _read_text(otherwise: _Converter, text: str) -> str:
    cell = text.rstrip(" ")
    if _PLAIN_TEXT.fullmatch(cell) and cell == cell.upper():
        return f'"{cell}"' if "," in cell else cell
    return otherwise(text)


def _as_digits(count: int, otherwise: _Converter, text: str) -> str:
    digits = text.rstrip(" ")
    return digits if not digits or (len(digits) == count and digits.isdigit() and digits.isascii()) else otherwise(text)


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
