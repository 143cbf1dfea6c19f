"""A specialist file's records as the rows of a table."""

from collections.abc import Iterable, Iterator

from breakdesk.records.findings import Report
from breakdesk.records.framing import Record
from breakdesk.records.marking import filler_faults, marked
from breakdesk.records.typed import Habits
from breakdesk.specialist.envelope import EnvelopeCheck
from breakdesk.specialist.layouts import DETAIL, OPENING, layout_of
from breakdesk.specialist.table import Table


def rows_of(file: str, records: Iterable[Record], report: Report) -> Iterator[dict[str, str]]:
    """Every opening position and detail, whatever rules it fails. What a row cannot hold is reported."""
    table, envelope = Table(Habits()), EnvelopeCheck(file)
    for record in records:
        faults, layout = envelope.faults(record), layout_of(record.text)
        if not record.fault and layout in (OPENING, DETAIL):
            faults += [marked(f.at(file, record.number), record.text) for f in filler_faults(layout, record.text)]
            yield table.row(layout, record.text)
        for finding, _ in faults:
            report(finding)
    for finding, _ in envelope.last_faults():
        report(finding)
