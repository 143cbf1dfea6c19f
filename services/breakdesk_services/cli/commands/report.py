from collections.abc import Iterator
from datetime import date
from pathlib import Path

import click
import msgspec

from breakdesk.desk.audit_trail import Period
from breakdesk.desk.disputes.updating import update_disputes
from breakdesk.desk.reports.report import PeriodReport, ReportDay, report
from breakdesk.desk.reports.workbook import report_workbook
from breakdesk.findings import Finding, Refused
from breakdesk.fixedwidth.output import replacing
from breakdesk.storage.location import Location
from breakdesk.tables.writer import csv_line
from breakdesk_services.cli import inputs
from breakdesk_services.cli.console import Findings, counted, echo_json, echo_table
from breakdesk_services.cli.desk_context import open_context

_DAY_HEADINGS = "session", "firm", "opened", "resolved", "disputes", "at stake", "open rows", "signed by"
_CONTRA_HEADINGS = "contra", "disputes", "at stake", "still open", "fixed by us", "by them", "commonest cause"


@click.command("report", short_help="Report on a period: days, trends, contras and resolutions.")
@inputs.db_option
@click.option("--from", "first", type=inputs.DATE, help="The first day.  [default: 30 days before the last]")
@click.option("--to", "last", type=inputs.DATE, help="The last day.  [default: the book's latest session]")
@click.option("--firm", default="", help="Only this firm.")
@click.option("--out", type=inputs.FILE, help="Write an .xlsx of everything, a .csv of the days, or a .json.")
@inputs.json_option
def command(db: Location, first: date | None, last: date | None, firm: str, out: Path | None, as_json: bool) -> int:
    """Report each day's figures as they were signed, the trend, how disputes ended, and a scorecard of contras."""
    if out and out.suffix.lower() not in (".xlsx", ".csv", ".json"):
        raise Refused(f"{out}: the name must end in .xlsx, .csv or .json")
    period, findings = Period(first, last, firm), Findings()
    with open_context(db) as context:
        update_disputes(context.store, context.journal)
        found = report(context, period)
        if out:
            with replacing(out) as file:
                if out.suffix.lower() == ".xlsx":
                    file.write(report_workbook(context, found, firm))
                elif out.suffix.lower() == ".csv":
                    file.writelines(_csv_lines(found.days))
                else:
                    file.write(msgspec.json.format(msgspec.json.encode(found)) + b"\n")
    for day in found.days:
        if day.incomplete:
            findings(Finding(rule="incomplete", message=f"{day.firm} {day.session}: {day.incomplete}"))
    if as_json:
        echo_json(found)
    elif out:
        click.echo(f"Wrote the report on {found.first} to {found.last} to {out}.")
    else:
        _echo(found)
    return findings.exit_status


def _csv_lines(days: list[ReportDay]) -> Iterator[bytes]:
    names = list(dict.fromkeys(("session", "firm", *ReportDay.__struct_fields__)))
    yield csv_line(names)
    for day in msgspec.to_builtins(days):
        yield csv_line("" if day[name] is None else str(day[name]) for name in names)


def _echo(found: PeriodReport) -> None:
    click.echo(f"From {found.first} to {found.last}: {counted(len(found.resolved), 'dispute')} resolved.\n")
    days = [
        [
            *(str(day.session), day.firm, f"{day.opened:,}", f"{day.resolved:,}", f"{day.disputes:,}"),
            *(f"{day.at_stake:,}", f"{day.open_rows:,}", day.signed_by or "-"),
        ]
        for day in found.days
    ]
    if days:
        echo_table(_DAY_HEADINGS, days, right=_DAY_HEADINGS[2:-1])
    else:
        click.echo("No day has ended in this period.")
    contras = [
        [
            *(one.contra, f"{one.disputes:,}", f"{one.at_stake:,}", f"{one.still_open:,}"),
            *(f"{one.by_us:,}", f"{one.by_them:,}", one.commonest_cause),
        ]
        for one in found.contras
    ]
    if contras:
        click.echo()
        echo_table(_CONTRA_HEADINGS, contras, right=_CONTRA_HEADINGS[1:-1])
