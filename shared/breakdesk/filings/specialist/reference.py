"""The exchange's reference data, which some rules need. Each part is optional, and is None if the user gave none."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, time
from typing import NamedTuple

from breakdesk.filings.specialist.codes import CANNED_COMMENTS
from breakdesk.findings import Refused, Report
from breakdesk.fixedwidth.fields import Number
from breakdesk.fixedwidth.source import Source
from breakdesk.tables.cells import with_columns_checked
from breakdesk.tables.reader import TableRow, read_table
from breakdesk.tables.values import ParseOptions, parse_date, parse_number


class UnitSymbol(NamedTuple):
    unit: int
    symbol: str


Registrations = Mapping[UnitSymbol, Sequence[tuple[date, date]]]
"""The first and last day of each period in which a unit had a symbol."""


class NotChecked(NamedTuple):
    rule: str
    reason: str


@dataclass(frozen=True)
class ExchangeData:
    units: frozenset[int] | None = None
    registrations: Registrations | None = None
    officials: frozenset[int] | None = None
    alphas: Mapping[int, str] | None = None
    """By clearing number."""
    crossing_time: time | None = None
    """When Crossing Session I traded."""
    canned_comments: frozenset[str] = CANNED_COMMENTS
    has_earlier_files: bool = False
    has_position_minder: bool = False

    def may_trade(self, security: UnitSymbol, day: date) -> bool:
        """False only if the registrations were given, and this is not among that day's."""
        if self.registrations is None:
            return True
        return any(first <= day <= last for first, last in self.registrations.get(security, ()))

    def not_checked(self) -> Iterator[NotChecked]:
        """Each rule of which some part needs data that was not given."""
        for option, given, rules, question in (
            ("--units", self.units, "opening-1 detail-1", "whether the unit is known"),
            ("--registrations", self.registrations, "opening-3 detail-3", "whether the symbol is the unit's"),
            ("--crossing-time", self.crossing_time, "detail-5", "whether an OHT trade is near Crossing Session I"),
            ("--firms", self.alphas, "detail-6", "whether the alpha is the clearing number's"),
            ("--officials", self.officials, "detail-16 detail-30", "whether a badge is a floor official's"),
            (
                "--earlier",
                self.has_earlier_files or None,
                "opening-10 opening-11 detail-24 detail-26 detail-27",
                "keys and IDs against earlier files",
            ),
            (
                "--position-minder",
                self.has_position_minder or None,
                "detail-15 detail-24 detail-25 detail-28 detail-29 detail-30 detail-31",
                "Position Minder's records, and replacements of them",
            ),
        ):
            if given is None:
                yield from (NotChecked(rule, f"{question} (needs {option})") for rule in rules.split())


def read_units(source: Source) -> frozenset[int]:
    return frozenset(_number(source, row, "unit", 3) for row in read_table(source, ["unit"]))


def read_officials(source: Source) -> frozenset[int]:
    return frozenset(_number(source, row, "badge", 4) for row in read_table(source, ["badge"]))


def read_registrations(source: Source, report: Report) -> Registrations:
    """From the columns `unit` and `symbol`, and `from` and `to` where a registration began or ended."""
    registrations: dict[UnitSymbol, list[tuple[date, date]]] = {}
    rows = read_table(source, ["unit", "symbol"])
    for row in with_columns_checked(source.name, rows, ["unit", "symbol", "from", "to"], report):
        if not row.cells["symbol"]:
            raise Refused(f"{source.name}, line {row.line}, symbol: it is blank")
        period = (_day(source, row, "from") or date.min, _day(source, row, "to") or date.max)
        if period[0] > period[1]:
            raise _refusal(source, row, "to", f"is before the registration begins, on {period[0]}")
        security = UnitSymbol(_number(source, row, "unit", 3), row.cells["symbol"].upper())
        registrations.setdefault(security, []).append(period)
    return registrations


def _number(source: Source, row: TableRow, column: str, digits: int) -> int:
    try:
        return int(Number(1, digits).write(parse_number(row.cells[column], ParseOptions(), places=0)))
    except ValueError:
        raise _refusal(source, row, column, f"is not a number of up to {digits} digits") from None


def _day(source: Source, row: TableRow, column: str) -> date | None:
    try:
        return parse_date(row.cells[column], ParseOptions()) if row.cells.get(column) else None
    except ValueError:
        raise _refusal(source, row, column, "is no date, or can be read two ways; write it like 2026-03-05") from None


def _refusal(source: Source, row: TableRow, column: str, problem: str) -> Refused:
    return Refused(f"{source.name}, line {row.line}, {column}: {row.cells[column][:40]!r} {problem}")
