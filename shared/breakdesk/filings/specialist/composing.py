"""Makes the body of a specialist file from a table's rows, checking each record as the exchange would."""

from collections.abc import Iterable, Iterator
from datetime import date

from breakdesk.filings.specialist.checking import Checker
from breakdesk.filings.specialist.entries import Entry
from breakdesk.filings.specialist.table import COLUMNS, Table
from breakdesk.findings import Finding, Report
from breakdesk.fixedwidth.marking import about
from breakdesk.tables.cells import row_finding, with_columns_checked
from breakdesk.tables.reader import TableRow


def body(
    file: str, rows: Iterable[TableRow], table: Table, checker: Checker, as_of: date, report: Report
) -> Iterator[str]:
    """The records must be thrown away if any error was reported."""
    for row in with_columns_checked(file, rows, COLUMNS, report):
        layout, text, problems = table.record(row.cells)
        findings = [Finding(field=name, rule="does-not-fit", message=phrase) for name, phrase in problems.items()]
        if layout:
            faults = checker.enter(Entry(file, row.line, text, layout, counted_in="line"), as_of)
            explained = {*problems, "price_code"} if "price" in problems else problems  # the code comes from the price
            findings += [finding for finding in faults if finding.field not in explained]
        for finding in findings:
            report(row_finding(file, row.line, about(row.cells.get(finding.field or "", ""), finding)))
        yield text
