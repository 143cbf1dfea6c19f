"""The reports of a merge: the active records, questionable items, missing openings and positions."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from datetime import date, timedelta
from typing import NamedTuple

from breakdesk.calendars import add_business_days, is_business_day
from breakdesk.filings.specialist.body_record import BodyRecord
from breakdesk.filings.specialist.checker import SpecialistChecker
from breakdesk.filings.specialist.codes import NOT_THE_DEALERS
from breakdesk.filings.specialist.layouts import DETAIL, DetailRecord, OpeningRecord
from breakdesk.filings.specialist.reference import ExchangeData, UnitSymbol
from breakdesk.filings.specialist.table import COLUMNS, SpecialistTable
from breakdesk.findings import Finding, Refused, Report
from breakdesk.tables.values import ParseOptions

_MAX_SPAN = timedelta(days=366)


@dataclass
class _DayTotals:
    opening: OpeningRecord | None = None
    bought: int = 0
    sold: int = 0


class DailyPosition(NamedTuple):
    """One security's dealer account over one business day. The last four fields need the next day's opening."""

    unit: int
    symbol: str
    trade_date: date
    opening: int
    bought: int
    sold: int
    closing: int
    next_trade_date: date | None = None
    next_opening: int | None = None
    difference: int | None = None
    comment: str = ""


class MissingOpening(NamedTuple):
    unit: int
    symbol: str
    trade_date: date


class Positions:
    """Compares each day's closing dealer position with the next day's opening."""

    def __init__(self, active: Iterable[BodyRecord]) -> None:
        self._days: defaultdict[tuple[UnitSymbol, date], _DayTotals] = defaultdict(_DayTotals)
        records = [entry.record for entry in active if entry.record.unit is not None]
        self._span = _span([record.trade_date for record in records if record.trade_date])
        for record in records:
            if record.unit is not None and (day := record.trade_date):
                # A trade abroad on a day when NYSE is closed shows in the next opening, like one on the day before.
                business_day = day if is_business_day(day) else add_business_days(day, -1)
                _count(self._days[UnitSymbol(record.unit, record.symbol), business_day], record)

    def closes(self) -> Iterator[DailyPosition]:
        for (security, day), totals in sorted(self._days.items(), key=lambda item: item[0]):
            if totals.opening is None:
                continue
            opening = totals.opening.dealer or 0
            close = DailyPosition(
                *security, day, opening, totals.bought, totals.sold, opening + totals.bought - totals.sold
            )
            next_day = add_business_days(day, 1)
            if following := self._opening(security, next_day):
                shares = following.dealer or 0
                yield close._replace(
                    next_trade_date=next_day,
                    next_opening=shares,
                    difference=shares - close.closing,
                    comment=following.comment,
                )
            else:
                yield close

    def missing(self, reference: ExchangeData) -> Iterator[MissingOpening]:
        """The openings that are missing, on any business day from the first trade date to the last.

        Without registrations, the securities are those that have any record.
        """
        seen = {security for security, _ in self._days}
        for security in sorted(seen if reference.registrations is None else reference.registrations):
            for day in self._span:
                if not self._opening(security, day) and reference.may_trade(security, day):
                    yield MissingOpening(*security, day)

    def _opening(self, security: UnitSymbol, day: date) -> OpeningRecord | None:
        totals = self._days.get((security, day))
        return totals.opening if totals else None


def _count(day: _DayTotals, record: OpeningRecord | DetailRecord) -> None:
    if isinstance(record, OpeningRecord):
        day.opening = record
    elif not record.canned & NOT_THE_DEALERS:
        day.bought += (record.quantity or 0) * (record.side == "B")
        day.sold += (record.quantity or 0) * (record.side == "S")


def _span(days: list[date]) -> list[date]:
    if not days:
        return []
    first, last = min(days), max(days)
    if last - first > _MAX_SPAN or not 1900 <= first.year < 9999:
        raise Refused(f"the trade dates run from {first} to {last}; is one mistyped? Merge at most a year at a time")
    return list(filter(is_business_day, (first + timedelta(days=n) for n in range((last - first).days + 1))))


MERGED, QUESTIONABLE = "merged.csv", "questionable-items.csv"
MISSING, POSITIONS = "missing-openings.csv", "positions.csv"
REPORTS = {
    MERGED: (*COLUMNS, "origin", "file", "record"),
    QUESTIONABLE: ("reason", *DETAIL.fields, "origin", "file", "record"),
    MISSING: MissingOpening._fields,
    POSITIONS: DailyPosition._fields,
}
"""Each report's columns, by its file's name."""


def merge_reports(checker: SpecialistChecker, report: Report) -> dict[str, list[dict[str, str]]]:
    """The rows of each of `REPORTS`. A report that calls for action is also a warning."""
    table, positions = SpecialistTable(ParseOptions()), Positions(checker.active)

    def row(entry: BodyRecord) -> dict[str, str]:
        origin = (
            "firm" if not entry.is_from_position_minder else "amended" if entry.record.update else "position-minder"
        )
        return table.row(entry.layout, entry.text) | {"origin": origin, "file": entry.file, "record": str(entry.number)}

    closes = list(positions.closes())
    reports = {
        MERGED: [row(entry) for entry in sorted(checker.active, key=_in_time_order)],
        QUESTIONABLE: [row(entry) | {"reason": found.finding.message} for entry, found in checker.questionable_items()],
        MISSING: [_cells(missing._asdict()) for missing in positions.missing(checker.reference)],
        POSITIONS: [_cells(close._asdict()) for close in closes],
    }
    for rule, name, count, what in (
        ("detail-30", QUESTIONABLE, len(reports[QUESTIONABLE]), "questionable items"),
        ("missing-opening", MISSING, len(reports[MISSING]), "missing opening positions"),
        (
            "position-break",
            POSITIONS,
            sum(bool(c.difference) for c in closes),
            "opening positions that differ from the previous close",
        ),
    ):
        if count:
            report(Finding(file=name, rule=rule, severity="warning", message=f"{what}: {count:,}"))
    return reports


def _in_time_order(entry: BodyRecord) -> list[str]:
    names = ["trade_date", "unit", "symbol", "record_type", *["trade_time"] * (entry.layout is DETAIL)]
    return list(map(entry.written, names))


def _cells(values: Mapping[str, object]) -> dict[str, str]:
    return {name: "" if value is None else str(value) for name, value in values.items()}
