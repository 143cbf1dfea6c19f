"""The tables that come out of a merge."""

from collections.abc import Mapping

from breakdesk.filings.specialist.checking import Checker
from breakdesk.filings.specialist.entries import Entry
from breakdesk.filings.specialist.layouts import DETAIL
from breakdesk.filings.specialist.positions import Close, Missing, Positions
from breakdesk.filings.specialist.table import COLUMNS, Table
from breakdesk.findings import Finding, Report
from breakdesk.tables.values import ParseOptions

Row = dict[str, str]

MERGED, QUESTIONABLE = "merged.csv", "questionable-items.csv"
MISSING, POSITIONS = "missing-openings.csv", "positions.csv"
REPORTS = {
    MERGED: (*COLUMNS, "origin", "file", "record"),
    QUESTIONABLE: ("reason", *DETAIL.fields, "origin", "file", "record"),
    MISSING: Missing._fields,
    POSITIONS: Close._fields,
}
"""Each report's columns, by its file's name."""


def merge_reports(checker: Checker, report: Report) -> dict[str, list[Row]]:
    """The rows of each of `REPORTS`. A report that calls for action is also a warning."""
    table, positions = Table(ParseOptions()), Positions(checker.ledger)

    def row(entry: Entry) -> Row:
        origin = "firm" if not entry.is_position_minders else "amended" if entry.record.update else "position-minder"
        return table.row(entry.layout, entry.text) | {"origin": origin, "file": entry.file, "record": str(entry.number)}

    closes = list(positions.closes())
    reports = {
        MERGED: [row(entry) for entry in sorted(checker.ledger, key=_in_time_order)],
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
            "openings unlike the day before's close",
        ),
    ):
        if count:
            report(Finding(file=name, rule=rule, severity="warning", message=f"{what}: {count:,}"))
    return reports


def _in_time_order(entry: Entry) -> list[str]:
    names = ["trade_date", "unit", "symbol", "record_type", *["trade_time"] * (entry.layout is DETAIL)]
    return list(map(entry.written, names))


def _cells(values: Mapping[str, object]) -> Row:
    return {name: "" if value is None else str(value) for name, value in values.items()}
