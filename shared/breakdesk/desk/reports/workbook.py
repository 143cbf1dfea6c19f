"""A report, or a part of the audit trail, as a workbook to send on."""

import io
from collections.abc import Mapping, Sequence
from datetime import date, datetime
from decimal import Decimal
from typing import Any

from breakdesk.calendars import NEW_YORK
from breakdesk.desk.audit_trail import AuditFilter, audit_entries
from breakdesk.desk.context import RequestContext
from breakdesk.desk.errors import Invalid
from breakdesk.desk.reports.report import PeriodReport, ReportDay, TrendPoint
from breakdesk.desk.reports.resolved import ContraScore, DisputeTotal, minutes_to_resolve
from breakdesk.reconciliation.disputes import Dispute
from breakdesk.storage.records import AuditEntry
from breakdesk.tables.sheets import AFTER_NUMBER, HEADING, MONEY, Sheet

MAX_AUDIT_LINES = 100_000

_SheetRow = Mapping[str, str | int | Decimal | date | None]
"""By heading."""

_NUMBER_FORMATS = {"Exposure": MONEY, "At stake": MONEY, "Compared": "0.0%", "Hours": "0.0", "Median hours": "0.0"}
_MAX_WIDTH = 60
_NOTES = (
    "A dispute is our side and the contra's, counted once. At stake is the difference in money if only the price or",
    "the quantity differs, and else the larger side. Exposure is quantity times price, summed over the open rows.",
    "A signed day shows the figures that were signed, which never change. Any other shows the book as it is known now.",
    "Amounts are in dollars. Times are New York's.",
)


def report_workbook(context: RequestContext, report: PeriodReport, firm: str) -> bytes:
    """`firm` is the one that was asked for, if any. The audit trail is then only that firm's."""
    from xlsxwriter import Workbook

    trail, file = _audit_lines(context, AuditFilter(report.first, report.last, firm)), io.BytesIO()
    with Workbook(file, {"in_memory": True}) as workbook:
        summary = Sheet(workbook, "Summary")
        _write_summary(summary, context, report)
        _write_table(workbook, "Days", [_day_line(day) for day in report.days])
        _write_table(workbook, "Trend", [{"Session": one.session, **_figures(one)} for one in report.trend])
        _write_table(workbook, "Contras", [_contra_line(score) for score in report.contras])
        _write_table(workbook, "Resolved", [_dispute_line(one) for one in report.resolved])
        _write_table(workbook, "Audit trail", trail)
        for place, heading in ("E2", "Open disputes"), ("E18", "At stake"):
            if report.trend:
                summary.worksheet.insert_chart(place, _trend_chart(workbook, report.trend, heading))
    return file.getvalue()


def audit_workbook(context: RequestContext, wanted: AuditFilter) -> bytes:
    from xlsxwriter import Workbook

    trail, file = _audit_lines(context, wanted), io.BytesIO()
    with Workbook(file, {"in_memory": True}) as workbook:
        _write_table(workbook, "Audit trail", trail)
    return file.getvalue()


def _write_summary(sheet: Sheet, context: RequestContext, report: PeriodReport) -> None:
    sheet.worksheet.hide_gridlines(2)
    sheet.worksheet.set_landscape()
    sheet.worksheet.set_column(0, 0, 32)
    sheet.worksheet.set_column(1, 2, 19)
    sheet.write(0, 0, "Trade disputes", bold=True, font_size=16)
    about: _SheetRow = {
        "From": report.first,
        "To": report.last,
        "Firms": ", ".join(report.firms),
        **({"Only in Days": ", ".join(report.left_out)} if report.left_out else {}),
        "Made": _local(context.now),
        "Days signed off": f"{sum(bool(day.signed_by) for day in report.days)} of {len(report.days)}",
        **({"Incomplete days": sum(bool(day.incomplete) for day in report.days)} if _is_incomplete(report) else {}),
        "Disputes resolved": len(report.resolved),
        "Median hours to resolve": _hours(report.median_minutes),
    }
    for row, (label, value) in enumerate(about.items(), 1):
        sheet.write(row, 0, label, bold=True)
        sheet.write(row, 1, value, align="left", **({"num_format": "0.0"} if isinstance(value, Decimal) else {}))
    row = _write_totals(sheet, len(about) + 2, "Time to resolve", report.time_to_resolve)
    row = _write_totals(sheet, row, "How they were resolved", report.resolutions)
    for place, note in enumerate(_NOTES, max(row, 33)):  # below the charts
        sheet.write(place, 0, note, italic=True)


def _is_incomplete(report: PeriodReport) -> bool:
    return any(day.incomplete for day in report.days)


def _write_totals(sheet: Sheet, first_row: int, title: str, totals: Sequence[DisputeTotal]) -> int:
    """Returns the row at which the next table can begin."""
    sheet.write_headings(first_row, title, "Disputes", "At stake")
    for row, total in enumerate(totals, first_row + 1):
        sheet.write(row, 0, total.name)
        sheet.write(row, 1, total.disputes)
        sheet.write(row, 2, total.at_stake, num_format=MONEY)
    return first_row + len(totals) + 2


def _write_table(workbook: Any, name: str, lines: Sequence[_SheetRow]) -> None:
    sheet = Sheet(workbook, name)
    if not lines:
        sheet.write(0, 0, "There is nothing in this period.")
        return
    for column, heading in enumerate(lines[0]):
        cells = [line[heading] for line in lines]
        is_number = any(isinstance(cell, int | Decimal) for cell in cells)
        longest = max(len(f"{cell:,}" if isinstance(cell, int | Decimal) else str(cell or "")) for cell in cells)
        style: dict[str, object] = {"valign": "top"} | ({"align": "right"} if is_number else AFTER_NUMBER)
        sheet.worksheet.set_column(column, column, min(max(longest, len(heading) + 2) + 3, _MAX_WIDTH))
        sheet.write(0, column, heading, **HEADING, **style)
        style |= {"num_format": _NUMBER_FORMATS[heading]} if heading in _NUMBER_FORMATS else {}
        for row, cell in enumerate(cells, 1):
            sheet.write(row, column, cell, text_wrap=longest > _MAX_WIDTH, **style)
    sheet.worksheet.freeze_panes(1, 0)
    sheet.worksheet.autofilter(0, 0, len(lines), len(lines[0]) - 1)
    sheet.worksheet.set_landscape()
    sheet.worksheet.repeat_rows(0)


def _trend_chart(workbook: Any, trend: Sequence[TrendPoint], heading: str) -> Any:
    column, chart = 1 + list(_figures(trend[0])).index(heading), workbook.add_chart({"type": "column"})
    cells = {"categories": ["Trend", 1, 0, len(trend), 0], "values": ["Trend", 1, column, len(trend), column]}
    chart.add_series(cells | {"name": heading, "fill": {"color": "#4A6785"}, "gap": 60})
    chart.set_title({"name": f"{heading} at the end of each day", "name_font": {"size": 11}})
    chart.set_x_axis({"text_axis": True, "num_format": "mmm d"})
    chart.set_y_axis({"num_format": "#,##0", "major_gridlines": {"visible": True, "line": {"color": "#E0E0E0"}}})
    chart.set_legend({"none": True})
    chart.set_size({"width": 560, "height": 300})
    return chart


def _figures(day: ReportDay | TrendPoint) -> _SheetRow:
    return {
        "Our sides": day.sides,
        "Compared": Decimal(1000 * day.compared // day.sides) / 1000 if day.sides else None,  # rounded down
        "Opened": day.opened,
        "Resolved": day.resolved,
        "Open disputes": day.disputes,
        "At stake": day.at_stake,
        "Past settlement": day.past_settlement,
        "Open rows": day.open_rows,
        "Exposure": day.exposure,
    }


def _day_line(day: ReportDay) -> _SheetRow:
    return {
        "Session": day.session,
        "Firm": day.firm,
        **_figures(day),
        "Figures": "as signed" if day.as_signed else "incomplete" if day.incomplete else "as known now",
        "Signed by": day.signed_by,
        "Signed at": _local(day.signed_at),
        "Sign-offs": day.sign_offs,
        "Comment": " ".join(filter(None, (day.comment, day.incomplete))),
    }


def _contra_line(score: ContraScore) -> _SheetRow:
    return {
        "Contra": score.contra,
        "Disputes": score.disputes,
        "At stake": score.at_stake,
        "Commonest cause": score.commonest_cause.value,
        "Still open": score.still_open,
        "Resolved": score.resolved,
        "By us": score.by_us,
        "By them": score.by_them,
        "After settlement": score.after_settlement,
        "Median hours": _hours(score.median_minutes),
    }


def _dispute_line(dispute: Dispute) -> _SheetRow:
    return {
        "Firm": dispute.firm,
        "Contra": dispute.contra,
        "Symbol": dispute.symbol,
        "Cause": dispute.cause.value,
        "At stake": dispute.at_stake,
        "Traded": dispute.trade_date,
        "Settles": dispute.settlement_date,
        "Opened": _local(dispute.opened_at) or dispute.opened_session,
        "Resolved": _local(dispute.resolved_at) or dispute.resolved_session,
        "Hours": _hours(minutes_to_resolve(dispute)),
        "How": str(dispute.resolution),
        "Owner": dispute.owner,
        "Last note": dispute.note,
        "Dispute ID": dispute.id,
    }


def _audit_lines(context: RequestContext, wanted: AuditFilter) -> list[_SheetRow]:
    """Oldest first."""
    entries = audit_entries(context, wanted, MAX_AUDIT_LINES + 1)
    if len(entries) > MAX_AUDIT_LINES:
        raise Invalid(to=f"a workbook takes at most {MAX_AUDIT_LINES:,} lines of the audit trail; choose fewer days")
    return list(map(_audit_line, reversed(entries)))


def _audit_line(entry: AuditEntry) -> _SheetRow:
    return {
        "No.": entry.number,
        "When": _local(entry.at),
        "Who": entry.user,
        "What": entry.what,
        "Firm": entry.firm,
        "Subject": entry.subject,
        "Detail": entry.detail,
    }


def _local(moment: datetime | None) -> datetime | None:
    """A spreadsheet's times have no zone."""
    return moment.astimezone(NEW_YORK).replace(tzinfo=None, microsecond=0) if moment else None


def _hours(minutes: int | None) -> Decimal | None:
    return None if minutes is None else round(Decimal(minutes) / 60, 2)
