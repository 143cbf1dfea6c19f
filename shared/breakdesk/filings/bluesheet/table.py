"""A transaction as one row of a table: the columns, and what people may type in them."""

from collections.abc import Mapping

from stdnum import cusip

from breakdesk.filings.bluesheet.codes import BUY_SELL, LEADING_ZERO_STATES
from breakdesk.filings.bluesheet.groups import Group
from breakdesk.filings.bluesheet.layouts import ADDRESS_LINES, CODE_OF_FIELD, LARGE_TRADER_IDS, TRANSACTION
from breakdesk.tables.cells import Cells, Tidy, plain_punctuation, spelled, without_point, zero_filled
from breakdesk.tables.reader import VERBATIM
from breakdesk.tables.values import ParseOptions

COLUMNS = tuple(CODE_OF_FIELD)
_OPTIONAL_RECORDS = "67"
FREE_TEXT = ("short_name", "employer", *ADDRESS_LINES)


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
"""Codes of a known length, whose leading zeros can be put back."""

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


class Table:
    def __init__(self, habits: ParseOptions) -> None:
        tidies = {name: _tidy(name) for name in COLUMNS}
        self._cells = {code: Cells(layout, tidies, habits, omit="code") for code, layout in TRANSACTION.items()}

    def row(self, group: Group) -> dict[str, str]:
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
