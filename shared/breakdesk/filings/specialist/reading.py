"""A specialist file's records as the rows of a table."""

from collections.abc import Iterable, Iterator

from breakdesk.filings.specialist.envelope import EnvelopeCheck
from breakdesk.filings.specialist.layouts import DETAIL, OPENING, layout_of
from breakdesk.filings.specialist.table import Table
from breakdesk.findings import Report
from breakdesk.fixedwidth.framing import Record
from breakdesk.fixedwidth.marking import filler_faults, marked
from breakdesk.tables.values import ParseOptions


def rows_of(file: str, records: Iterable[Record], report: Report) -> Iterator[dict[str, str]]:
    """Every opening position and detail, whatever rules it fails. What a row cannot hold is reported."""
    table, envelope = Table(ParseOptions()), EnvelopeCheck(file)
    for record in records:
        faults, layout = envelope.faults(record), layout_of(record.text)
        if not record.fault and layout in (OPENING, DETAIL):
            faults += [marked(f.at(file, record.number), record.text) for f in filler_faults(layout, record.text)]
            yield table.row(layout, record.text)
        for finding, _ in faults:
            report(finding)
    for finding, _ in envelope.last_faults():
        report(finding)
