from collections.abc import Callable, Iterator
from contextlib import ExitStack
from datetime import date, datetime
from functools import partial
from pathlib import Path
from tempfile import TemporaryFile
from typing import Any, get_args
from zoneinfo import ZoneInfo

import click

from breakdesk.filings.bluesheet.amendments import read_amendments
from breakdesk.filings.bluesheet.audit import RowAudit
from breakdesk.filings.bluesheet.checker import BlueSheetChecker
from breakdesk.filings.bluesheet.codes import CodeLists, code_lists
from breakdesk.filings.bluesheet.exports import Exports
from breakdesk.filings.bluesheet.groups import TransactionBatch, batches_of
from breakdesk.filings.bluesheet.layouts import DATATRAK, HEADER, LAYOUT_2012, SheetHeader, SheetLayout
from breakdesk.filings.bluesheet.selection import RowFilter
from breakdesk.filings.bluesheet.sides import MeaningOfB
from breakdesk.filings.bluesheet.table import TransactionTable
from breakdesk.filings.bluesheet.writer import BlueSheetWriter, WriteOptions
from breakdesk.findings import BadRecord
from breakdesk.fixedwidth.output import replacing
from breakdesk.fixedwidth.recognition import records_of
from breakdesk.tables.cells import zero_filled
from breakdesk.tables.profile import Profile, named_zone
from breakdesk.tables.values import ParseOptions
from breakdesk.tables.writer import csv_line
from breakdesk_services.cli import filings
from breakdesk_services.cli.console import counted, progress
from breakdesk_services.cli.inputs import (
    CSV_OUTPUT,
    DATE,
    FILE,
    RECORDS_OUTPUT,
    code_page_option,
    json_option,
    opened,
    packing,
    read_if_given,
    refuse_to_overwrite,
)

layout_options: Callable[[Any], Any] = filings.options(
    click.option(
        "--amendments",
        type=FILE,
        metavar="TOML",
        help="A file of your changes to the layout of 2012, such as moved or added fields.",
    ),
    click.option(
        "--codes",
        type=FILE,
        metavar="CSV",
        help="Your own lists of codes for exchange, requestor or transaction_type, in the columns field and code. "
        "They replace the built-in lists.",
    ),
)


def _load_layout(amendments: Path | None, codes: Path | None) -> tuple[SheetLayout, CodeLists]:
    layout = read_if_given(amendments, read_amendments) or LAYOUT_2012
    return layout, read_if_given(codes, partial(code_lists, layout)) or code_lists(layout)


def _zone(context: click.Context, option: click.Parameter, name: str | None) -> ZoneInfo | None:
    try:
        return None if name is None else named_zone(name)
    except ValueError as error:
        raise click.BadParameter(str(error)) from None


@click.group("bluesheet", short_help="Check, read and write Electronic Blue Sheets.")
def command() -> None:
    """Check, read and write Electronic Blue Sheets, the files in which a firm answers a regulator's request for trades.

    These commands follow the layout of 2012. Regulators have changed it since; give their changes with --amendments.
    """


@command.command()
@click.argument("file")
@json_option
@layout_options
@click.option("--show-tax-ids", is_flag=True, help="Do not mask tax IDs in findings.")
@code_page_option
def check(
    file: str, as_json: bool, amendments: Path | None, codes: Path | None, show_tax_ids: bool, code_page: str
) -> int:
    """Report the faults in a Blue Sheet.

    Faults with the same cause are reported together; --json lists every one. The exit status is 1 if there is an
    error, and 0 if there are only warnings.
    """
    layout, lists = _load_layout(amendments, codes)
    checker = BlueSheetChecker(layout, lists)
    with opened(file) as source, filings.FindingsReport(source.name, as_json, by_cause=True) as report:
        records = progress(records_of(source, layout.format, code_page), "Checking", None)
        for found in checker.check(records, show_tax_ids):
            report.add(found)
    return report.finish(counted(checker.transactions, "transaction"))


@command.command(short_help="Turn a Blue Sheet into CSV.")
@click.argument("file")
@click.option(
    "--out", required=True, type=CSV_OUTPUT, metavar="CSV", help="The CSV file to write. It holds tax IDs in full."
)
@layout_options
@code_page_option
def read(file: str, out: Path, amendments: Path | None, codes: Path | None, code_page: str) -> int:
    """Turn a Blue Sheet into CSV, with one row for each transaction.

    A file with errors is converted too, and its errors are reported. `bluesheet write` turns the CSV back into a
    Blue Sheet.
    """
    refuse_to_overwrite([out], [file, amendments, codes])
    layout, lists = _load_layout(amendments, codes)
    checker, table = BlueSheetChecker(layout, lists), TransactionTable(layout, lists, ParseOptions())
    with opened(file) as source, filings.FindingsReport(source.name, as_json=False, by_cause=True) as report:
        records = records_of(source, layout.format, code_page)

        def lines() -> Iterator[bytes]:
            yield csv_line(table.columns)
            for part in batches_of(progress(records, "Reading", None)):
                for group, findings in checker.faulty_groups(part):
                    if errors := [finding for finding in findings if finding.severity == "error"]:
                        for finding, _ in checker.marked_in(group, errors):
                            report(finding)
                if isinstance(part, TransactionBatch):
                    yield table.csv_rows(part)
                elif part.is_transaction:
                    yield table.csv_rows(part.as_batch())

        filings.write_whole(out, lines())
    print(f"{out}: {counted(checker.transactions, 'transaction')}")
    return report.exit_status


@command.command()
@click.argument("table", metavar="CSV")
@click.option("--out", required=True, type=RECORDS_OUTPUT, help="The Blue Sheet to write.")
@click.option(
    "--accounts",
    "accounts_file",
    type=FILE,
    metavar="CSV",
    help="A table of customers' accounts, matched to the trades by account number.",
)
@click.option("--accounts-sheet", metavar="NAME", help="The sheet that holds the accounts, if they are in a workbook.")
@click.option("--broker", required=True, metavar="NUMBER", help="Your firm's clearing number.")
@click.option(
    "--requestor",
    required=True,
    metavar="CODE",
    help="The code of the regulator that asked, such as X for the SEC, R for FINRA or A for NYSE.",
)
@click.option("--request-number", default="", help="Your firm's own number for the request.")
@click.option("--requestor-number", default="", help="The regulator's number for the request.")
@click.option(
    "--created",
    type=click.DateTime(),
    metavar="TIME",
    help="The creation time to put in the headers, such as 2026-03-06T09:30:00.  [default: now, in New York]",
)
@click.option(
    "--time-zone",
    "zone",
    metavar="ZONE",
    callback=_zone,
    help="The zone of the table's dates and times, such as America/Chicago or UTC, if it is not Eastern.",
)
@click.option(
    "--b-means",
    type=click.Choice(get_args(MeaningOfB)),
    help="What the side B means in your table. In a Blue Sheet it is the code of a cancelled sale.",
)
@click.option(
    "--signed",
    is_flag=True,
    help="Use this if your table gives a minus sign to a sale's quantity or a purchase's net amount, "
    "and the reverse for cancels. The sign is dropped.",
)
@click.option(
    "--symbol", "symbols", multiple=True, help="Write only trades in this symbol and its options; repeat for more."
)
@click.option("--account", "accounts", multiple=True, help="Write only this account's trades; repeat for more.")
@click.option("--from", "first_day", type=DATE, help="Write only trades on or after this date, in Eastern time.")
@click.option("--to", "last_day", type=DATE, help="Write only trades on or before this date, in Eastern time.")
@click.option(
    "--audit",
    "audit_file",
    type=CSV_OUTPUT,
    metavar="CSV",
    help="Write a table that says whether each row was written, left out or faulty, and why. "
    "If errors stop the Blue Sheet, the rows without one are listed as sound.",
)
@layout_options
@filings.writing_options
def write(table: str, out: Path, audit_file: Path | None, as_json: bool, profile: Profile, **given: Any) -> int:
    """Make a Blue Sheet from a table of trades, in CSV or xlsx.

    Every rule of `bluesheet check` is applied. If any row has an error, no Blue Sheet is written.

    If your table has its own headings, run this once without --profile. It prints a profile for you to check and save.
    """
    refuse_to_overwrite([out, audit_file], [table, profile.file, *filings.files_in(given)])
    with ExitStack() as files:
        trades = files.enter_context(opened(table))
        accounts = files.enter_context(opened(given["accounts_file"])) if given["accounts_file"] else None
        options = _write_options(given, profile, filings.parse_options_of(trades, given))
        report = files.enter_context(filings.FindingsReport(trades.name, as_json, by_cause=True))
        for source in filter(None, [trades, accounts]):
            source.report = report
        exports = Exports(options.layout, profile, trades, accounts, given["sheet"], given["accounts_sheet"])
        listing = files.enter_context(replacing(audit_file)) if audit_file else None
        audit = RowAudit(files.enter_context(TemporaryFile("w+", encoding="utf-8")) if listing else None)
        writer = BlueSheetWriter(options, exports, report, audit)
        records = writer.records(progress(exports.trades(), "Writing", None))
        form = packing(given["fixed_block"], given["ebcdic"], given["code_page"])
        is_written = filings.write_if_clean(out, records, form, report)
        if listing:
            listing.writelines(audit.csv_lines(is_written))
        report.close(writer.rows_checked)
    if not is_written:
        report.say_not_written(out)
    counts = audit.counts(is_written)
    tally = "".join(f", {count:,} {outcome}" for outcome, count in counts.items())
    report.say(f"{trades.name}: {counted(sum(counts.values()), 'row')}{tally}")
    return report.exit_status


def _write_options(given: dict[str, Any], profile: Profile, parse_options: ParseOptions) -> WriteOptions:
    first_day: date | None = given["first_day"]
    if first_day and given["last_day"] and first_day > given["last_day"]:
        raise click.UsageError("--from is after --to")
    created: datetime = given["created"] or filings.now_in_new_york()
    broker = zero_filled(4)(given["broker"].upper())
    header = SheetHeader(
        submitting_broker=broker,
        request_number=given["request_number"].upper(),
        creation_date=created.date(),
        creation_time=created.time(),
        requestor=given["requestor"].upper(),
        requestor_number=given["requestor_number"].upper(),
    )
    try:
        header_text = HEADER.write(header)
    except BadRecord as bad:
        raise filings.header_refusal(bad) from None
    layout, lists = _load_layout(given["amendments"], given["codes"])
    return WriteOptions(
        datatrak_header=filings.datatrak_header(DATATRAK, given, created.date()),
        header=header_text,
        broker=broker,
        layout=layout,
        codes=lists,
        selection=RowFilter(given["symbols"], given["accounts"], first_day, given["last_day"]),
        parse_options=parse_options,
        zone=given["zone"] or profile.zone,
        b_means=given["b_means"],
        is_signed=given["signed"],
    )
