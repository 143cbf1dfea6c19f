"""A transaction as one row of a table: the columns, and what people may type in them."""

import re
from collections.abc import Iterator, Mapping
from datetime import UTC, date, datetime
from typing import Literal
from zoneinfo import ZoneInfo

from stdnum import cusip

from breakdesk.calendars import NEW_YORK
from breakdesk.filings.bluesheet.codes import BUY_SELL, LEADING_ZERO_STATES
from breakdesk.filings.bluesheet.groups import RecordGroup
from breakdesk.filings.bluesheet.layouts import ADDRESS_LINES, CODE_OF_FIELD, LARGE_TRADER_IDS, TRANSACTION
from breakdesk.findings import Finding
from breakdesk.tables.cells import Cells, Tidy, plain_punctuation, spelled, without_point, zero_filled
from breakdesk.tables.reader import VERBATIM
from breakdesk.tables.values import ParseOptions, parse_date, parse_time

COLUMNS = tuple(CODE_OF_FIELD)
_OPTIONAL_RECORDS = "67"
FREE_TEXT = ("short_name", "employer", *ADDRESS_LINES)

MeaningOfB = Literal["buy", "cancelled-sale"]

_CODES = frozenset(BUY_SELL.values())
_BUY_AND_SELL = {"B": BUY_SELL["buy"], "S": BUY_SELL["sell"]}

_DATED = re.compile(r"(?:(?P<day>.{6,}?)[ T]+(?=[0-9]{1,2}:))?(?P<time>.*)", re.DOTALL)


def capitals(cell: str) -> str:
    return plain_punctuation(cell).upper()


def _cusip(cell: str) -> str:
    filled = zero_filled(9)(cell)
    return filled if cusip.is_valid(filled) else cell


def _tax_id(cell: str) -> str:
    digits = cell.replace("-", "").replace(" ", "")
    return zero_filled(9, fewest=7)(digits if digits.isdigit() else cell)


ZERO_FILLED: dict[str, Tidy] = {
    **dict.fromkeys(["submitting_broker", "opposing_broker", "prime_broker"], zero_filled(4)),
    **dict.fromkeys(["tin_1", "tin_2"], _tax_id),
    "zip_code": zero_filled(5, 9, fewest=3),
    "cusip": _cusip,
}
"""CodeLists of a known length, whose leading zeros can be put back."""

_YES_OR_NO = spelled(yes="1", y="1", true="1", no="0", n="0", false="0")
_OWN_TIDIES: dict[str, Tidy] = {
    **ZERO_FILLED,
    **dict.fromkeys(
        ["quantity", "net_amount", "price", "average_price", "strike", "large_trader_qualifier"],
        lambda cell: cell or "0",
    ),
    **dict.fromkeys(LARGE_TRADER_IDS, lambda cell: cell.rjust(TRANSACTION["7"].fields["large_trader_1"].width, "0")),
    **dict.fromkeys(["broker_dealer", "solicited"], _YES_OR_NO),
    **dict.fromkeys(["tin_1_indicator", "tin_2_indicator"], spelled(ssn="1", tin="2", ein="2")),
    "buy_sell": spelled(**BUY_SELL, sale=BUY_SELL["sell"], sell_short=BUY_SELL["short_sale"]),
    "call_put": spelled(call="C", put="P"),
}


def _tidy(name: str) -> Tidy:
    if name in FREE_TEXT:
        return capitals
    own = _OWN_TIDIES.get(name, str)
    return lambda cell: own(without_point(capitals(cell)))


class TransactionTable:
    def __init__(self, parse_options: ParseOptions) -> None:
        tidies = {name: _tidy(name) for name in COLUMNS}
        self._cells = {code: Cells(layout, tidies, parse_options, omit="code") for code, layout in TRANSACTION.items()}

    def row(self, group: RecordGroup) -> dict[str, str]:
        row: dict[str, str] = {}
        for code, record in group.whole.items():
            if code in self._cells:
                row |= self._cells[code].of(_without_plus_sign(record.text) if code == "1" else record.text)
        return row

    def written(self, row: Mapping[str, str], name: str) -> str:
        """Raises ValueError if the cell cannot go into its field."""
        return self._cells[CODE_OF_FIELD[name]].written(name, row.get(name, ""))

    def records(self, row: Mapping[str, str]) -> tuple[dict[str, str], dict[str, str]]:
        """The transaction's records by code, and by column what is wrong with each cell that could not go in."""
        postcode, state = without_point(row.get("zip_code", "")), row.get("state", "").upper()
        if postcode.isdigit() and state not in LEADING_ZERO_STATES:  # it lost no zeros, and may be a foreign one
            row = {**row, "zip_code": VERBATIM + postcode}
        records: dict[str, str] = {}
        problems: dict[str, str] = {}
        for code, cells in self._cells.items():
            if code not in _OPTIONAL_RECORDS or any(map(row.get, cells.names)):
                records[code], found = cells.record(row)
                problems |= found
        return records, problems


def _without_plus_sign(text: str) -> str:
    """Only a negative amount is written with a sign, so a positive one's is not worth keeping as written."""
    layout = TRANSACTION["1"]
    if text[layout.slice("net_amount")].isdigit() or (amount := layout.read_leniently(text)[0].net_amount) is None:
        return text
    return layout.patch(text, net_amount=amount)


class SideColumn:
    """Detects an ambiguous `B` in `buy_sell`: the layout's code for a cancelled sale, and most systems' for a buy.

    If the column also has a word or `S`, a `B` is an error until the user says which it is.
    """

    def __init__(self, b_means: MeaningOfB | None) -> None:
        self._b_means = b_means
        self._first_word_line = 0
        self._first_passed_b_line = 0
        self._is_all_b = True

    def read(self, line: int, cell: str) -> str:
        """Applies `--b-means`. Call it for every row, since those left out also show how the column is spelled."""
        letter = without_point(cell.upper())
        if not self._first_word_line and letter and letter not in _CODES and not cell.startswith(VERBATIM):
            self._first_word_line = line
        return _BUY_AND_SELL.get(letter, cell) if self._b_means == "buy" else cell

    def faults(self, line: int, cell: str) -> Iterator[Finding]:
        """Call it only for rows that are to be written."""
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
        """Whether every row has `B`, so that nothing shows what it means."""
        return self._is_all_b and not self._first_word_line

    def _ambiguous(self) -> Finding:
        phrase = (
            f"is the code of a cancelled sale, but may mean a buy, since line {self._first_word_line} has no code; "
            "say which with --b-means buy or --b-means cancelled-sale"
        )
        return Finding(field="buy_sell", rule="ambiguous-side", message=phrase)


def in_eastern(trade_date: date, cell: str, zone: ZoneInfo | None, parse_options: ParseOptions) -> datetime:
    """Converts an execution time to Eastern. The cell is a time on `trade_date`, or has a date of its own.

    An offset in the cell overrules `zone`. Raises ValueError with a phrase that follows the cell's value.
    """
    parts = _DATED.fullmatch(cell)
    assert parts
    day = parse_date(parts["day"], parse_options) if parts["day"] else trade_date
    moment = datetime.combine(day, parse_time(parts["time"], parse_options))
    if moment.tzinfo is None and zone not in (None, NEW_YORK):
        moment = moment.replace(tzinfo=zone)
        if moment.utcoffset() != moment.replace(fold=1).utcoffset():
            happened = moment.astimezone(UTC).astimezone(zone).time() == moment.time()
            how = "came twice" if happened else "never came"
            raise ValueError(f"{how} in {zone} on {day}, when the clocks changed; add its offset, such as -06:00")
    eastern = moment.astimezone(NEW_YORK) if moment.tzinfo else moment
    if trade_date not in (day, eastern.date()):
        raise ValueError(f"is not on the trade date, {trade_date}")
    return eastern
