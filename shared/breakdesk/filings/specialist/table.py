"""Opening positions and details as the rows of a table, and back."""

from collections.abc import Iterable, Iterator, Mapping
from datetime import date
from decimal import Decimal
from typing import Any

from breakdesk.filings.causes import in_table
from breakdesk.filings.specialist.body_record import BodyRecord
from breakdesk.filings.specialist.checker import SpecialistChecker
from breakdesk.filings.specialist.codes import PRICE_CODES
from breakdesk.filings.specialist.envelope import EnvelopeCheck
from breakdesk.filings.specialist.layouts import (
    ADD,
    DELETE,
    DETAIL,
    DETAIL_TYPE,
    OPENING,
    OPENING_TYPE,
    POSITIONS,
    REPLACE,
    layout_of,
)
from breakdesk.findings import Finding, Report
from breakdesk.fixedwidth.excerpts import filler_faults, marked, with_value
from breakdesk.fixedwidth.fields import Amount
from breakdesk.fixedwidth.framing import Record
from breakdesk.fixedwidth.layout import Layout
from breakdesk.fixedwidth.source import Source
from breakdesk.tables.cells import (
    CellConverter,
    Normalizer,
    plain_punctuation,
    with_columns_checked,
    without_decimal_point,
    words_to_codes,
    zero_filled,
)
from breakdesk.tables.profile import Profile
from breakdesk.tables.reader import VERBATIM, read_table
from breakdesk.tables.values import ParseOptions, parse_number

COLUMNS = tuple(dict.fromkeys([*OPENING.fields, *DETAIL.fields]))
REQUIRED = ("record_type", "unit", "clearing_number", "symbol", "trade_date")
_USUAL_HEADINGS = {"symbol": ["Ticker"], "trade_date": ["Date"], "trade_time": ["Time"], "quantity": ["Qty", "Shares"]}
_WORD_COLUMNS = ("record_type", "update", "side", "tick", "trade_indicator")
_RULES_OF_KEYS = ("opening-10", "detail-24", "detail-25", "detail-26", "detail-28", "detail-31")
"""These name a column of words, but are about other records, so no translation mends them."""
FREE_TEXT = ("comment", "free_form_comment")

_LAYOUTS: dict[str, Layout[Any]] = {OPENING_TYPE: OPENING, DETAIL_TYPE: DETAIL}
_RECORD_TYPE = words_to_codes(opening=OPENING_TYPE, detail=DETAIL_TYPE)
_NORMALIZERS: dict[str, Normalizer] = {
    **dict.fromkeys([*POSITIONS[1:], "price"], lambda cell: cell or "0"),  # the dealer's position must be stated
    **dict.fromkeys(["unique_id", "contra_badge", "tick", "turnaround_code"], without_decimal_point),
    "record_type": _RECORD_TYPE,
    **dict.fromkeys(["symbol", "clearing_firm", "contra_firm", "trade_indicator", "market"], str.upper),
    "update": words_to_codes(add=ADD, replace=REPLACE, delete=DELETE),
    "side": words_to_codes(buy="B", sell="S"),
    "settlement": lambda cell: zero_filled(3)(cell.upper()),
}
_PRICE = DETAIL.fields["price"]


def price_of(digits: str, code: str) -> str:
    """A plain decimal. Digits that make no price stay as they are."""
    if digits.isdigit() and digits.isascii() and code in PRICE_CODES:
        return f"{Decimal(digits).scaleb(-PRICE_CODES.index(code)):f}"
    return digits


def _normalizer(name: str) -> Normalizer:
    def normalize(cell: str) -> str:
        if not (cell := plain_punctuation(cell)).isascii():
            raise ValueError("has a character outside ASCII")
        return _NORMALIZERS.get(name, str)(cell)

    return normalize


class SpecialistTable:
    def __init__(self, parse_options: ParseOptions) -> None:
        self._parse_options = parse_options
        normalizers = {name: _normalizer(name) for name in COLUMNS}
        self._cells = {layout: CellConverter(layout, normalizers, parse_options) for layout in _LAYOUTS.values()}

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
                row = {
                    **row,
                    **self._price_cells(row.get("price", ""), without_decimal_point(row.get("price_code", ""))),
                }
            except ValueError as error:
                row, problems["price"] = {**row, "price": ""}, str(error)
        text, unfit = self._cells[layout].record(row)
        return layout, text, problems | unfit

    def _price_cells(self, typed: str, code: str) -> dict[str, str]:
        """With no code given, a price keeps the decimal places that it was typed with."""
        if not typed or typed.startswith(VERBATIM) or (code and code not in PRICE_CODES):
            return {}
        price = parse_number(typed, self._parse_options, places=len(PRICE_CODES) - 1)
        places = PRICE_CODES.index(code) if code else min(len(f"{price:f}".partition(".")[2]), len(PRICE_CODES) - 1)
        if not code and len(f"{price:f}".replace(".", "").lstrip("-0")) > _PRICE.width:
            raise ValueError(f"does not fit {_PRICE.width} digits, its decimal places included")
        digits = Amount(_PRICE.first, _PRICE.last, places=places).write(price)
        return {"price": digits, "price_code": PRICE_CODES[places]}


def rows_of(file: str, records: Iterable[Record], report: Report) -> Iterator[dict[str, str]]:
    """A row for every opening position and detail, whatever rules it fails. What a row cannot hold is reported."""
    table, envelope = SpecialistTable(ParseOptions()), EnvelopeCheck(file)
    for record in records:
        faults, layout = envelope.faults(record), layout_of(record.text)
        if not record.fault and layout in (OPENING, DETAIL):
            faults += [marked(f.at(file, record.number), record.text) for f in filler_faults(layout, record.text)]
            yield table.row(layout, record.text)
        for finding, _ in faults:
            report(finding)
    for finding, _ in envelope.last_faults():
        report(finding)


def body_records(
    source: Source, sheet: str | None, profile: Profile, table: SpecialistTable, checker: SpecialistChecker, as_of: date
) -> Iterator[str]:
    """Makes a record of each row and checks it. Discard the records if an error reaches `source.report`."""
    file, report = source.name, source.report
    rows = read_table(source, REQUIRED, sheet, FREE_TEXT, profile=profile, optional=COLUMNS, synonyms=_USUAL_HEADINGS)
    for row in with_columns_checked(file, rows, COLUMNS, report):
        layout, text, problems = table.record(row.cells)
        findings = [Finding(field=name, rule="does-not-fit", message=phrase) for name, phrase in problems.items()]
        if layout:
            faults = checker.check_and_apply(BodyRecord(file, row.line, text, layout, counted_in="line"), as_of)
            explained = {*problems, "price_code"} if "price" in problems else problems  # the code comes from the price
            findings += [finding for finding in faults if finding.field not in explained]
        for finding in findings:
            cell = row.cells.get(finding.field or "", "")
            is_word = finding.field in _WORD_COLUMNS and finding.rule not in _RULES_OF_KEYS
            report(in_table(with_value(cell, finding), file, row.line, profile, cell[:60] if is_word else ""))
        yield text
