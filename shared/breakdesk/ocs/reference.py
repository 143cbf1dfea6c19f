"""The user's reference files: firms and securities."""

import re
from collections.abc import Iterable, Iterator, Mapping
from typing import TypeVar

import msgspec

from breakdesk.ocs.heading import is_firm_name
from breakdesk.records.findings import Refused
from breakdesk.records.source import Source
from breakdesk.records.tables import TableRow, read_table

T = TypeVar("T")

_YES = {"yes", "y", "true", "t", "1", "x"}
_NO = {"no", "n", "false", "f", "0", ""}
# A spreadsheet may add a thousands separator, or zeros after the point.
_WHOLE_NUMBER = re.compile(r"([0-9]{1,9}|[1-9][0-9]{0,2}(?:[,' \xa0\u202f][0-9]{3}){1,2})(?:[.,]00?)?")


class Firm(msgspec.Struct, frozen=True):
    alpha: str
    number: str = ""
    """Its clearing number, four digits."""
    name: str = ""
    """What a request to OCS carries as the operator's name."""


class Firms:
    """Clearing firms by alpha and by number, and which of them are the user's own."""

    def __init__(self, firms: Iterable[Firm] = (), home: Iterable[str] = ()) -> None:
        self.by_alpha = {firm.alpha: firm for firm in firms}
        self._alphas = {firm.number: firm.alpha for firm in self.by_alpha.values() if firm.number}
        self.home = frozenset(self.alpha(name.upper()) for name in home)

    def alpha(self, name: str) -> str:
        """The alpha of a firm given by number. Any other name comes back as it is, less its blanks."""
        name = name.strip()
        return self._alphas.get(name.zfill(4), name) if name.isdigit() else name

    def is_foreign(self, alpha: str) -> bool:
        """True if the user has named their own firms, and this is none of them."""
        return bool(self.home) and alpha not in self.home

    def number(self, alpha: str) -> str:
        firm = self.by_alpha.get(alpha)
        return firm.number if firm else ""


class Security(msgspec.Struct, frozen=True):
    cusip: str = ""
    round_lot: int = 100
    when_issued: bool = False


Securities = Mapping[str, Security]


def read_firms(source: Source) -> list[Firm]:
    firms: dict[str, Firm] = {}
    alphas: dict[str, str] = {}
    for row in _rows(source, ["firm", "number"]):
        alpha = row.cells["firm"].upper()
        if not is_firm_name(alpha):
            raise row.refusal("firm", "is not a firm's alpha of one to four characters")
        number = f"{row.whole_number('number'):04}" if row.cells["number"] else ""
        if len(number) > 4:
            raise row.refusal("number", "is longer than four digits")
        row.enter(firms, "firm", alpha, Firm(alpha, number, row.cells.get("name", "")))
        if number:
            row.enter(alphas, "number", number, alpha)
    return list(firms.values())


def read_securities(source: Source) -> dict[str, Security]:
    securities: dict[str, Security] = {}
    for row in _rows(source, ["symbol", "cusip"]):
        if not row.cells["symbol"]:
            raise row.refusal("symbol", "is blank")
        if not (row.cells["symbol"].isascii() and row.cells["symbol"].isprintable()):
            raise row.refusal("symbol", "has a character that no symbol has")
        round_lot = row.whole_number("round_lot") if row.cells.get("round_lot") else 100
        if not round_lot:
            raise row.refusal("round_lot", "is zero")
        when_issued = row.cells.get("when_issued", "").lower()
        if when_issued not in _YES | _NO:
            raise row.refusal("when_issued", "is neither yes nor no")
        security = Security(_cusip(row), round_lot, when_issued in _YES)
        row.enter(securities, "symbol", row.cells["symbol"].upper(), security)
    return securities


class _Row:
    def __init__(self, file: str, row: TableRow) -> None:
        self._place, self.cells = f"{file}, line {row.line}", row.cells

    def refusal(self, column: str, problem: str) -> Refused:
        return Refused(f"{self._place}, {column}: {self.cells[column][:40]!r} {problem}")

    def whole_number(self, column: str) -> int:
        if not (found := _WHOLE_NUMBER.fullmatch(self.cells[column])):
            raise self.refusal(column, "is not a whole number")
        return int(re.sub("[^0-9]", "", found[1]))

    def enter(self, table: dict[str, T], column: str, key: str, value: T) -> None:
        if table.setdefault(key, value) != value:
            raise self.refusal(column, "is on an earlier line too, with other values")


def _rows(source: Source, required: list[str]) -> Iterator[_Row]:
    return (_Row(source.name, row) for row in read_table(source, required))


def _cusip(row: _Row) -> str:
    cusip = row.cells["cusip"].upper()
    if re.fullmatch("[0-9]{5,8}", cusip):  # a spreadsheet drops the leading zeros of an all-digit CUSIP
        from stdnum.cusip import is_valid

        if is_valid(cusip.zfill(9)):
            return cusip.zfill(9)
    if re.fullmatch(r"[0-9][.,]?[0-9]*E\+[0-9]+", cusip):
        raise row.refusal("cusip", "was turned into a number by a spreadsheet; format the column as text and retype it")
    if cusip and not re.fullmatch("[0-9A-Z*@#]{9}", cusip):
        raise row.refusal("cusip", "is not a CUSIP of nine characters")
    return cusip
