from collections.abc import Iterator
from contextlib import ExitStack
from datetime import date, datetime
from pathlib import Path
from tempfile import TemporaryFile
from typing import Any, get_args
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import click

from breakdesk.filings.bluesheet.checker import BlueSheetChecker, marked_in
from breakdesk.filings.bluesheet.codes import CodeLists, read_codes
from breakdesk.filings.bluesheet.field_rules import REQUIRED
from breakdesk.filings.bluesheet.groups import groups_of
from breakdesk.filings.bluesheet.layouts import BLUE_SHEET, DATATRAK, HEADER, SheetHeader
from breakdesk.filings.bluesheet.selection import RowFilter
from breakdesk.filings.bluesheet.table import COLUMNS, FREE_TEXT, MeaningOfB, TransactionTable
from breakdesk.filings.bluesheet.writer import BlueSheetWriter, RowAudit, WriteOptions
from breakdesk.findings import BadRecord
from breakdesk.fixedwidth.recognition import records_of
from breakdesk.fixedwidth.writing import replacing
from breakdesk.tables.cells import zero_filled
from breakdesk.tables.reader import csv_lines, read_table
from breakdesk.tables.values import ParseOptions
from breakdesk_services.cli import filings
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
from breakdesk_services.cli.reporting import Findings, counted, progress


def _load_codes(path: Path | None) -> CodeLists:
    return read_if_given(path, read_codes) or CodeLists()


def _zone(context: click.Context, option: click.Parameter, name: str | None) -> ZoneInfo | None:
    """An abbreviation is refused: to the zone database, EST is five hours behind UTC even in July."""
    try:
        if name is None or "/" in name or name == "UTC":
            return ZoneInfo(name) if name else None
    except (ZoneInfoNotFoundError, ValueError, OSError):
        pass
    raise click.BadParameter(f"{name!r} is not UTC or a zone named like America/Chicago")


codes_option = click.option("--codes", type=FILE, metavar="CSV", help="Your own code lists, in columns field and code.")


@click.group("bluesheet")
def command() -> None:
    """Check, read and write Electronic Blue Sheets."""


@command.command()
@click.argument("file")
@json_option
@codes_option
@click.option("--show-tax-ids", is_flag=True, help="Do not mask tax IDs in findings.")
@code_page_option
def check(file: str, as_json: bool, codes: Path | None, show_tax_ids: bool, code_page: str) -> int:
    """Report every fault in a Blue Sheet. Only errors make the exit status 1."""
    with opened(file) as source:
        checker, report = BlueSheetChecker(_load_codes(codes)), filings.CheckReport(source.name, as_json)
        for found in checker.check(progress(records_of(source, BLUE_SHEET, code_page), "Checking", None), show_tax_ids):
            report.add(found)
    return report.finish(counted(checker.transactions, "transaction"))


@command.command()
@click.argument("file")
@click.option("--out", required=True, type=CSV_OUTPUT, metavar="CSV", help="It will hold tax IDs in full.")
@codes_option
@code_page_option
def read(file: str, out: Path, codes: Path | None, code_page: str) -> int:
    """Turn a Blue Sheet into CSV, a line a transaction. A faulty file is read too, and its errors are reported."""
    refuse_to_overwrite([out], [file, codes])
    checker, table, findings = BlueSheetChecker(_load_codes(codes)), TransactionTable(ParseOptions()), Findings()
    with opened(file) as source:
        records = records_of(source, BLUE_SHEET, code_page)

        def rows() -> Iterator[dict[str, str]]:
            for group in groups_of(progress(records, "Reading", None)):
                if errors := [finding for finding in checker.faults(group) if finding.severity == "error"]:
                    for finding, _ in marked_in(group, errors):
                        findings(finding.at(source.name, finding.record))
                if group.is_transaction:
                    yield table.row(group)

        filings.write_whole(out, csv_lines(COLUMNS, rows()))
    print(f"{out}: {counted(checker.transactions, 'transaction')}")
    return findings.exit_status


@command.command()
@click.argument("table", metavar="CSV")
@click.option("--out", required=True, type=RECORDS_OUTPUT, help="The Blue Sheet to write.")
@click.option("--broker", required=True, metavar="NUMBER", help="The submitting broker's clearing number.")
@click.option("--requestor", required=True, metavar="CODE", help="Who asked: X is the SEC, R is FINRA, A is NYSE.")
@click.option("--request-number", default="", help="The firm's own number for the request.")
@click.option("--requestor-number", default="", help="The requestor's number for it.")
@click.option("--created", type=click.DateTime(), metavar="TIME", help="For the headers.  [default: now, in New York]")
@click.option(
    "--time-zone", "zone", metavar="ZONE", callback=_zone, help="The zone of the table's times, if not Eastern."
)
@click.option(
    "--b-means", type=click.Choice(get_args(MeaningOfB)), help="What B is in buy_sell. With buy, S is a sale."
)
@click.option("--symbol", "symbols", multiple=True, help="Only this ticker, and options on it; repeat for more.")
@click.option("--account", "accounts", multiple=True, help="Only this account; repeat for more.")
@click.option("--from", "first_day", type=DATE, help="Only trades on or after this date.")
@click.option("--to", "last_day", type=DATE, help="Only trades on or before this date.")
@click.option("--audit", "audit_file", type=CSV_OUTPUT, metavar="CSV", help="List what became of each row, and why.")
@codes_option
@filings.writing_options
def write(table: str, out: Path, audit_file: Path | None, **given: Any) -> int:
    """Make a Blue Sheet from CSV or xlsx. If any row has an error, no file is written."""
    refuse_to_overwrite([out, audit_file], [table, *filings.files_in(given)])
    findings = Findings()
    with opened(table) as source, ExitStack() as files:
        request = _request(given, filings.parse_options_of(source, given))
        listing = files.enter_context(replacing(audit_file)) if audit_file else None
        audit = RowAudit(files.enter_context(TemporaryFile("w+", encoding="utf-8")) if listing else None)
        rows = progress(read_table(source, REQUIRED, given["sheet"], FREE_TEXT), "Writing", None)
        records = BlueSheetWriter(request, source.name, findings, audit).records(rows)
        form = packing(given["fixed_block"], given["ebcdic"], given["code_page"])
        is_written = filings.write_if_clean(out, records, form, findings)
        if listing:
            listing.writelines(audit.csv_lines(is_written))
    counts = audit.counts(is_written)
    tally = "".join(f", {count:,} {outcome}" for outcome, count in counts.items())
    print(f"{source.name}: {counted(sum(counts.values()), 'row')}{tally}")
    return findings.exit_status


def _request(given: dict[str, Any], parse_options: ParseOptions) -> WriteOptions:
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
    selection = RowFilter(given["symbols"], given["accounts"], first_day, given["last_day"])
    envelope, codes = filings.datatrak_header(DATATRAK, given, created.date()), _load_codes(given["codes"])
    try:
        return WriteOptions(
            envelope, HEADER.write(header), broker, selection, codes, parse_options, given["zone"], given["b_means"]
        )
    except BadRecord as bad:
        raise filings.header_refusal(bad) from None
