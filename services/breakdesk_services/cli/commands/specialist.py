import sys
from collections.abc import Callable, Iterator
from datetime import date
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any

import click

from breakdesk.calendars import NEW_YORK
from breakdesk.filings.specialist.checker import FILE_ORDER, SpecialistChecker
from breakdesk.filings.specialist.codes import CANNED_COMMENTS
from breakdesk.filings.specialist.envelope import with_envelope
from breakdesk.filings.specialist.layouts import DATATRAK, SPECIALIST_FILE
from breakdesk.filings.specialist.reference import ExchangeData, read_officials, read_registrations, read_units
from breakdesk.filings.specialist.reports import REPORTS, merge_reports
from breakdesk.filings.specialist.table import COLUMNS, SpecialistTable, body_records, rows_of
from breakdesk.fixedwidth.excerpts import MarkedFinding
from breakdesk.fixedwidth.framing import Record
from breakdesk.fixedwidth.recognition import is_empty, records_of
from breakdesk.fixedwidth.source import Source
from breakdesk.tables.profile import Profile
from breakdesk.tables.writer import csv_lines
from breakdesk_services.cli import filings
from breakdesk_services.cli.console import Findings, counted
from breakdesk_services.cli.inputs import (
    CSV_OUTPUT,
    DATE,
    FILE,
    FOLDER,
    RECORDS_OUTPUT,
    code_page_option,
    json_option,
    opened,
    packing,
    read_if_given,
    refuse_to_overwrite,
)
from breakdesk_services.cli.reference import firms_option, load_firms

reference_options: Callable[[Any], Any] = filings.options(
    click.option(
        "--position-minder",
        type=FILE,
        help="A file of the exchange's own records of your trades, from its Position Minder system. "
        "Give an empty file if there are none.",
    ),
    firms_option,
    click.option("--units", type=FILE, metavar="CSV", help="The valid specialist units, in a column named unit."),
    click.option(
        "--registrations",
        type=FILE,
        metavar="CSV",
        help="The symbols that each unit may trade, in the columns unit and symbol. "
        "The optional columns from and to give the dates.",
    ),
    click.option("--officials", type=FILE, metavar="CSV", help="The floor officials' badges, in a column named badge."),
    click.option(
        "--crossing-time",
        type=click.DateTime(["%H:%M:%S", "%H:%M"]),
        help="When Crossing Session I traded, such as 17:00. "
        "A trade with the comment OHT must be within five minutes of it.",
    ),
    click.option(
        "--comment",
        "comments",
        multiple=True,
        metavar="CODE",
        help="Accept this code as a canned comment, besides the built-in ones; repeat for more.",
    ),
)
earlier_option = click.option(
    "--earlier",
    multiple=True,
    type=FILE,
    help="A file that you submitted before; repeat for more, oldest first. Give an empty file if there are none.",
)


def _plausible(context: click.Context, option: click.Parameter, day: date | None) -> date | None:
    if day and day.year < 1900:
        raise click.BadParameter(f"{day} is before NYSE's calendar begins")
    return day


@click.group("specialist", short_help="Check, merge, read and write the specialist file.")
def command() -> None:
    """Check, merge, read and write NYSE's Specialist Transaction Data file.

    In this file a specialist firm reports its opening positions, and amends the exchange's record of its trades.
    """


@command.command()
@click.argument("file")
@click.option(
    "--as-of",
    required=True,
    type=DATE,
    callback=_plausible,
    help="The day on which the file is submitted. Trade dates are checked against it.",
)
@earlier_option
@reference_options
@json_option
@code_page_option
def check(file: str, as_of: date, as_json: bool, **given: Any) -> int:
    """Check a file against the exchange's rules.

    Each finding names the exchange's rule, such as detail-14. Some rules need data that only the exchange has, which
    you give with the options below. The report ends with the rules that could not be checked for lack of it.
    """
    checker = SpecialistChecker(_exchange_data(given, bool(given["earlier"])))
    with opened(file) as source:
        records = records_of(source, SPECIALIST_FILE, given["code_page"])
        report = filings.FindingsReport(source.name, as_json)
        for found in chain(_load_history(checker, given), checker.submit(source.name, records, as_of)):
            report.add(found)
    for _, found in checker.questionable_items():
        report.add(found)
    not_checked = [part._asdict() for part in checker.reference.not_checked()]
    status = report.finish(_tally(checker), not_checked=not_checked)
    for line in _not_checked_lines(checker.reference):
        report.say(line)
    return status


@command.command()
@click.argument("files", nargs=-1, required=True, metavar="FILE...")
@click.option(
    "--out", required=True, type=FOLDER, metavar="DIR", help="The folder for the merged records and the reports."
)
@reference_options
@code_page_option
def merge(files: tuple[str, ...], out: Path, **given: Any) -> int:
    """Show what the exchange will hold after your files.

    Give all your files, oldest first. Each is checked as of the date in its header, and applied to the records of
    --position-minder. This writes the resulting records, the daily positions, the missing opening positions and the
    items that the exchange will question. One run covers at most a year.
    """
    refuse_to_overwrite([out / name for name in REPORTS], [*files, *filings.files_in(given)])
    checker, findings = SpecialistChecker(_exchange_data(given, has_earlier_files=True)), Findings()
    for finding, _ in _load_history(checker, given):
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
    for line in _not_checked_lines(checker.reference):
        print(line)
    return findings.exit_status


@command.command()
@click.argument("file")
@click.option("--out", required=True, type=CSV_OUTPUT, metavar="CSV", help="The table to write.")
@code_page_option
def read(file: str, out: Path, code_page: str) -> int:
    """Turn a specialist file into CSV.

    Each opening position or trade becomes one row. This reports only faults in the header and trailers, and values
    that CSV cannot hold. To apply the exchange's rules, use `specialist check`.
    """
    refuse_to_overwrite([out], [file])
    findings = Findings()
    with opened(file) as source:
        rows = list(rows_of(source.name, records_of(source, SPECIALIST_FILE, code_page), findings))
    filings.write_whole(out, csv_lines(COLUMNS, rows))
    print(f"{out}: {counted(len(rows), 'record')}")
    return findings.exit_status


@command.command()
@click.argument("table", metavar="CSV")
@click.option("--out", required=True, type=RECORDS_OUTPUT, help="The specialist file to write.")
@click.option(
    "--as-of",
    type=DATE,
    callback=_plausible,
    help="The day on which the file is submitted.  [default: today in New York]",
)
@earlier_option
@reference_options
@filings.writing_options
def write(table: str, out: Path, as_of: date | None, as_json: bool, profile: Profile, **given: Any) -> int:
    """Make a specialist file from a table in CSV or xlsx.

    The table has one row for each opening position or trade. If `specialist check` with the same options would find
    an error, no file is written.
    """
    refuse_to_overwrite([out], [table, profile.file, *filings.files_in(given)])
    if profile.zone is not NEW_YORK:
        raise profile.refusal("time_zone", "specialist write takes only New York's times")
    as_of = as_of or filings.now_in_new_york().date()
    header = filings.datatrak_header(DATATRAK, given, as_of)
    checker = SpecialistChecker(_exchange_data(given, bool(given["earlier"])))
    with opened(table) as source, filings.FindingsReport(source.name, as_json, by_cause=True) as report:
        source.report = report
        for finding, _ in _load_history(checker, given):
            report(finding)
        cells = SpecialistTable(filings.parse_options_of(source, given))
        records = with_envelope(header, body_records(source, given["sheet"], profile, cells, checker, as_of))
        form = packing(given["fixed_block"], given["ebcdic"], given["code_page"])
        is_written = filings.write_if_clean(out, records, form, report)
        report.close(checker.applied + checker.refused)
    if is_written:
        report.say("\n".join([f"{out}: {counted(checker.applied, 'record')}", *_not_checked_lines(checker.reference)]))
    else:
        report.say_not_written(out)
    return report.exit_status


def _tally(checker: SpecialistChecker) -> str:
    return f"{counted(checker.applied, 'record')} applied, {checker.refused:,} not"


def _exchange_data(given: dict[str, Any], has_earlier_files: bool) -> ExchangeData:
    firms = load_firms(given["firms"]).by_alpha.values()
    return ExchangeData(
        units=read_if_given(given["units"], read_units),
        registrations=read_if_given(given["registrations"], partial(read_registrations, report=Findings())),
        officials=read_if_given(given["officials"], read_officials),
        alphas={int(firm.number): firm.alpha for firm in firms if firm.number} if given["firms"] else None,
        crossing_time=given["crossing_time"] and given["crossing_time"].time(),
        canned_comments=CANNED_COMMENTS | {comment.upper() for comment in given["comments"]},
        has_earlier_files=has_earlier_files,
        has_position_minder=given["position_minder"] is not None,
    )


def _load_history(checker: SpecialistChecker, given: dict[str, Any]) -> list[MarkedFinding]:
    """Applies Position Minder's records, then the earlier files. Returns the findings that this run should report."""
    faults: list[MarkedFinding] = []
    if given["position_minder"]:
        with opened(given["position_minder"]) as source:
            faults += checker.load_position_minder(source.name, _records(source, given["code_page"]))
    for path in given.get("earlier", ()):
        with opened(path) as source:
            found = list(checker.submit(source.name, _records(source, given["code_page"])))
            faults += [fault for fault in found if fault.finding.rule == FILE_ORDER]
            if errors := sum(finding.severity == "error" for finding, _ in found):
                note = f"has {counted(errors, 'error')} as of its own date; a record that fails is not applied"
                print(f"{source.name}: {note}", file=sys.stderr)
    checker.applied = checker.refused = 0
    return faults


def _records(source: Source, code_page: str) -> Iterator[Record]:
    """An empty file is allowed, since it is how the user says that there are no such records."""
    return iter(()) if is_empty(source) else records_of(source, SPECIALIST_FILE, code_page)


def _not_checked_lines(reference: ExchangeData) -> list[str]:
    rules: dict[str, list[str]] = {}
    for rule, reason in reference.not_checked():
        rules.setdefault(reason, []).append(rule)
    return [f"not checked: {', '.join(names)}: {reason}" for reason, names in rules.items()]
