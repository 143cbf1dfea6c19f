"""Reads a 400-byte file: the exchange's evening file, or one of our snapshots."""

from collections.abc import Iterator, Sequence

from breakdesk.feeds.ocs.evening import EVENING_FILE
from breakdesk.feeds.ocs.snapshots import with_alphas
from breakdesk.findings import BadRecord, Finding, Report
from breakdesk.fixedwidth.encodings import DEFAULT_EBCDIC
from breakdesk.fixedwidth.framing import Record
from breakdesk.fixedwidth.recognition import is_empty, records_of
from breakdesk.fixedwidth.source import Source
from breakdesk.reference import Firms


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
