"""Reads a 400-byte file: the exchange's evening file, or one of our snapshots."""

from collections.abc import Iterator, Sequence

from breakdesk.book.snapshots import with_alphas
from breakdesk.ocs.evening import EVENING_FILE
from breakdesk.ocs.reference import Firms
from breakdesk.records.encodings import DEFAULT_EBCDIC
from breakdesk.records.findings import BadRecord, Finding, Report
from breakdesk.records.framing import Record
from breakdesk.records.recognition import is_empty, records_of
from breakdesk.records.source import Source


def read_evening_file(source: Source, firms: Firms, report: Report, code_page: str = DEFAULT_EBCDIC) -> Iterator[str]:
    """The records that make a row. Any other is reported."""
    for record, faults in evening_records(source, firms, code_page):
        if not faults:
            yield record.text
        for finding in faults:
            report(finding.at(source.name, record.number))


def evening_records(source: Source, firms: Firms, code_page: str) -> Iterator[tuple[Record, Sequence[Finding]]]:
    """Every record, with whatever keeps it from making a row. An empty file is a firm with nothing open."""
    if is_empty(source):
        return
    for record in records_of(source, EVENING_FILE, code_page):
        try:
            if record.fault:
                raise BadRecord(record.fault)
            yield Record(record.number, with_alphas(record.text, firms)), ()
        except BadRecord as bad:
            yield record, bad.findings
