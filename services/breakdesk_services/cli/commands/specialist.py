from datetime import date
from itertools import chain
from pathlib import Path
from typing import Any

import click

from breakdesk.filings.specialist.checking import Checker
from breakdesk.filings.specialist.composing import body
from breakdesk.filings.specialist.envelope import enveloped
from breakdesk.filings.specialist.layouts import DATATRAK, SPECIALIST_FILE
from breakdesk.filings.specialist.reading import rows_of
from breakdesk.filings.specialist.reports import REPORTS, merge_reports
from breakdesk.filings.specialist.table import COLUMNS, FREE_TEXT, REQUIRED, Table
from breakdesk.fixedwidth.recognition import records_of
from breakdesk.tables.reader import csv_lines, read_table
from breakdesk_services.cli import filings
from breakdesk_services.cli.inputs import (
    CSV_OUTPUT,
    DATE,
    FOLDER,
    RECORDS_OUTPUT,
    code_page_option,
    json_option,
    opened,
    packing,
    refuse_to_overwrite,
)
from breakdesk_services.cli.reporting import Findings, counted
from breakdesk_services.cli.specialist_options import (
    earlier_option,
    load_history,
    not_checked_lines,
    reference_of,
    reference_options,
)


def _plausible(context: click.Context, option: click.Parameter, day: date | None) -> date | None:
    if day and day.year < 1900:
        raise click.BadParameter(f"{day} is before NYSE's calendar begins")
    return day


@click.group("specialist", short_help="Check, merge, read and write the specialist file.")
def command() -> None:
    """Check, merge, read and write NYSE's Specialist Transaction Data file."""


@command.command()
@click.argument("file")
@click.option("--as-of", required=True, type=DATE, callback=_plausible, help="The day of submission.")
@earlier_option
@reference_options
@json_option
@code_page_option
def check(file: str, as_of: date, as_json: bool, **given: Any) -> int:
    """Report every rule that a file fails, and then the rules that could not be checked."""
    checker = Checker(reference_of(given, bool(given["earlier"])))
    with opened(file) as source:
        records, report = (
            records_of(source, SPECIALIST_FILE, given["code_page"]),
            filings.CheckReport(source.name, as_json),
        )
        for found in chain(load_history(checker, given), checker.submit(source.name, records, as_of)):
            report.add(found)
    for _, found in checker.questionable_items():
        report.add(found)
    not_checked = [part._asdict() for part in checker.reference.not_checked()]
    status = report.finish(_tally(checker), not_checked=not_checked)
    for line in not_checked_lines(checker.reference):
        report.say(line)
    return status


@command.command()
@click.argument("files", nargs=-1, required=True, metavar="FILE...")
@click.option("--out", required=True, type=FOLDER, metavar="DIR", help="Where the merged records and reports go.")
@reference_options
@code_page_option
def merge(files: tuple[str, ...], out: Path, **given: Any) -> int:
    """Apply files, oldest first, to Position Minder's records. Each is judged as of the date in its header."""
    refuse_to_overwrite([out / name for name in REPORTS], [*files, *filings.files_in(given)])
    checker, findings = Checker(reference_of(given, has_earlier_files=True)), Findings()
    for finding, _ in load_history(checker, given):
        findings(finding)
    for file in files:
        with opened(file) as source:
            for finding, _ in checker.submit(source.name, records_of(source, SPECIALIST_FILE, given["code_page"])):
                findings(finding)
    reports = merge_reports(checker, findings)
    print(_tally(checker))
    for name, rows in reports.items():
        filings.write_whole(out / name, csv_lines(REPORTS[name], rows))
        print(f"{out / name}: {counted(len(rows), 'row')}")
    for line in not_checked_lines(checker.reference):
        print(line)
    return findings.exit_status


@command.command()
@click.argument("file")
@click.option("--out", required=True, type=CSV_OUTPUT, metavar="CSV", help="The table to write.")
@code_page_option
def read(file: str, out: Path, code_page: str) -> int:
    """Turn a file into CSV, a line a record. Only faults of the envelope, and what CSV cannot hold, are reported."""
    refuse_to_overwrite([out], [file])
    findings = Findings()
    with opened(file) as source:
        rows = list(rows_of(source.name, records_of(source, SPECIALIST_FILE, code_page), findings))
    filings.write_whole(out, csv_lines(COLUMNS, rows))
    print(f"{out}: {counted(len(rows), 'record')}")
    return findings.exit_status


@command.command()
@click.argument("table", metavar="CSV")
@click.option("--out", required=True, type=RECORDS_OUTPUT, help="The file to write.")
@click.option("--as-of", type=DATE, callback=_plausible, help="The day of submission.  [default: today in New York]")
@earlier_option
@reference_options
@filings.writing_options
def write(table: str, out: Path, as_of: date | None, **given: Any) -> int:
    """Make a file from CSV or xlsx. If `check` with the same options would fail it, no file is written."""
    refuse_to_overwrite([out], [table, *filings.files_in(given)])
    as_of = as_of or filings.now_in_new_york().date()
    header = filings.datatrak_header(DATATRAK, given, as_of)
    checker, findings = Checker(reference_of(given, bool(given["earlier"]))), Findings()
    for finding, _ in load_history(checker, given):
        findings(finding)
    with opened(table) as source:
        rows, cells = read_table(source, REQUIRED, given["sheet"], FREE_TEXT), Table(filings.habits_of(source, given))
        records = enveloped(header, body(source.name, rows, cells, checker, as_of, findings))
        form = packing(given["fixed_block"], given["ebcdic"], given["code_page"])
        if filings.write_if_clean(out, records, form, findings):
            print(f"{out}: {counted(checker.applied, 'record')}", *not_checked_lines(checker.reference), sep="\n")
    return findings.exit_status


def _tally(checker: Checker) -> str:
    return f"{counted(checker.applied, 'record')} applied, {checker.refused:,} not"
