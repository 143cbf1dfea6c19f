"""What `breakdesk decode` prints for a FIX log or a blotter: each report as it stands, before any bust is applied."""

import re
from collections.abc import Iterator

import msgspec

from breakdesk.feeds.executions.blotter import blotter_reports, read_blotter
from breakdesk.feeds.executions.files import read_fix_log
from breakdesk.feeds.executions.fix import MESSAGE_START
from breakdesk.feeds.executions.records import ExecutionReport
from breakdesk.findings import Report
from breakdesk.fixedwidth.decoder import DecodedRecord, Decoder
from breakdesk.fixedwidth.source import Source
from breakdesk.tables.profile import Profile

# A workbook is a zip file. A CSV file is known by a line with our headings.
_TABLE = re.compile(r"\APK\x03\x04|^(?=.*trade.?date)(?=.*side)(?=.*symbol)(?=.*quantity)(?=.*price)", re.I | re.M)


def has_our_headings(source: Source) -> bool:
    return bool(_TABLE.search(source.head.replace(b"\0", b"").decode("latin-1")))


def decode_blotter(source: Source, profile: Profile, report: Report) -> Iterator[DecodedRecord]:
    executions = (execution for some in read_blotter(source, profile, report) for execution in some)
    return map(_describe, blotter_reports(executions))


def _describe(report: ExecutionReport) -> DecodedRecord:
    fields = {"file": report.file, "line": report.line, "type": "execution-report"}
    terms = msgspec.structs.asdict(report.execution) if report.execution else {}
    names = "action", "sender", "trade_date", "execution_id", "refers_to", "rejection"
    return fields | {name: getattr(report, name) for name in names} | terms


DECODERS = [
    Decoder(
        "FIX message",
        MESSAGE_START,
        lambda source, encoding, report, _: map(_describe, read_fix_log(source, encoding, report)),
    ),
    Decoder("blotter", _TABLE, lambda source, _encoding, report, _: decode_blotter(source, Profile(), report)),
]
