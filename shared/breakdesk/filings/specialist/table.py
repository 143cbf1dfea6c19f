"""An opening position or a detail as one row of a table: the columns, and what people may type in them."""

from collections.abc import Mapping
from decimal import Decimal
from typing import Any

from breakdesk.filings.specialist.codes import PRICE_CODES
from breakdesk.filings.specialist.layouts import (
    ADD,
    DELETE,
    DETAIL,
    DETAIL_TYPE,
    OPENING,
    OPENING_TYPE,
    POSITIONS,
    REPLACE,
)
from breakdesk.fixedwidth.fields import Amount
from breakdesk.fixedwidth.layout import Layout
from breakdesk.tables.cells import Cells, Tidy, plain_punctuation, spelled, without_point, zero_filled
from breakdesk.tables.reader import VERBATIM
from breakdesk.tables.values import ParseOptions, parse_number

COLUMNS = tuple(dict.fromkeys([*OPENING.fields, *DETAIL.fields]))
REQUIRED = ("record_type", "unit", "clearing_number", "symbol", "trade_date")
FREE_TEXT = ("comment", "free_form_comment")

_LAYOUTS: dict[str, Layout[Any]] = {OPENING_TYPE: OPENING, DETAIL_TYPE: DETAIL}
_RECORD_TYPE = spelled(opening=OPENING_TYPE, detail=DETAIL_TYPE)
_TIDIES: dict[str, Tidy] = {
    **dict.fromkeys([*POSITIONS[1:], "price"], lambda cell: cell or "0"),  # the dealer's position must be stated
    **dict.fromkeys(["unique_id", "contra_badge", "tick", "turnaround_code"], without_point),
    "record_type": _RECORD_TYPE,
    **dict.fromkeys(["symbol", "clearing_firm", "contra_firm", "trade_indicator", "market"], str.upper),
    "update": spelled(add=ADD, replace=REPLACE, delete=DELETE),
    "side": spelled(buy="B", sell="S"),
    "settlement": lambda cell: zero_filled(3)(cell.upper()),
}
_PRICE = DETAIL.fields["price"]


def price_of(digits: str, code: str) -> str:
    """A plain decimal. Digits that make no price stay as they are."""
    if digits.isdigit() and digits.isascii() and code in PRICE_CODES:
        return f"{Decimal(digits).scaleb(-PRICE_CODES.index(code)):f}"
    return digits


def _tidy(name: str) -> Tidy:
    def tidy(cell: str) -> str:
        if not (cell := plain_punctuation(cell)).isascii():
            raise ValueError("has a character outside ASCII")
        return _TIDIES.get(name, str)(cell)

    return tidy


class Table:
    def __init__(self, habits: ParseOptions) -> None:
        self._habits = habits
        tidies = {name: _tidy(name) for name in COLUMNS}
        self._cells = {layout: Cells(layout, tidies, habits) for layout in _LAYOUTS.values()}

    def row(self, layout: Layout[Any], text: str) -> dict[str, str]:
        """The price is a plain decimal. Its code has a column too, since a spreadsheet drops a price's last zeros."""
        row = self._cells[layout].of(text)
        if layout is DETAIL:
            row["price"] = price_of(row["price"], row["price_code"])
            if row["price_code"] not in PRICE_CODES:
                row["price_code"] = VERBATIM + text[DETAIL.slice("price_code")].strip()
        return row

    def record(self, row: Mapping[str, str]) -> tuple[Layout[Any] | None, str, dict[str, str]]:
        """The record's layout and text, and by column what is wrong with each cell that could not go in."""
        if not (layout := _LAYOUTS.get(_RECORD_TYPE(row["record_type"]))):
            return None, "", {"record_type": f"is not {OPENING_TYPE} (opening) or {DETAIL_TYPE} (detail)"}
        strays = [name for name in COLUMNS if row.get(name) and name not in layout.fields]
        problems = dict.fromkeys(strays, "has no place in a record of this type")
        if layout is DETAIL:
            try:
                row = {**row, **self._price_cells(row.get("price", ""), without_point(row.get("price_code", "")))}
            except ValueError as error:
                row, problems["price"] = {**row, "price": ""}, str(error)
        text, unfit = self._cells[layout].record(row)
        return layout, text, problems | unfit

    def _price_cells(self, typed: str, code: str) -> dict[str, str]:
        """With no code given, a price keeps the decimal places that it was typed with."""
        if not typed or typed.startswith(VERBATIM) or (code and code not in PRICE_CODES):
            return {}
        price = parse_number(typed, self._habits, places=len(PRICE_CODES) - 1)
        places = PRICE_CODES.index(code) if code else min(len(f"{price:f}".partition(".")[2]), len(PRICE_CODES) - 1)
        digits = Amount(_PRICE.first, _PRICE.last, places=places).write(price)
        return {"price": digits, "price_code": PRICE_CODES[places]}
