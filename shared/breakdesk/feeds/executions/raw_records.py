"""Turns files and MQ messages of executions into raw records: one for each FIX message, and a few for a file."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import UTC, date, datetime
from hashlib import sha256
from pathlib import PurePath

import msgspec
from msgspec.structs import replace

from breakdesk.book.feed import RawRecord
from breakdesk.book.payloads import FORMAT, ValueReader, encode
from breakdesk.feeds.executions.entries import (
    ExecutionEntry,
    ExecutionSource,
    FileLoad,
    FilePart,
    FileRemoval,
    FixReport,
)
from breakdesk.feeds.executions.files import (
    MAX_EXECUTIONS,
    FileFindings,
    SideReader,
    check_senders,
    fix_encoding,
    logged_twice,
    parse_message,
    senders_in,
)
from breakdesk.feeds.executions.fix import is_whole_message, read_messages
from breakdesk.feeds.executions.records import Execution, ExecutionReport, ReportAction
from breakdesk.findings import BadRecord, Finding, Refused, Report, printable
from breakdesk.fixedwidth import encodings
from breakdesk.fixedwidth.source import Source
from breakdesk.reference import is_firm_name
from breakdesk.tables.profile import Profile

FIX, FIX_FROM_FILE, FILE = "fix", "fix-from-file", "execution-file"
"""The kinds of raw record: a message from a queue, one from a log, and an entry about a file."""
TABLE_OPTIONS = ("date_order", "decimal_mark", "sheet", "sender", "source")
"""What a profile's [options] may say of a file of executions."""

_ITEMS_IN_A_PART = 200  # the longest rows that we accept then still fit one Kafka record
_FINDINGS_KEPT = 100


class FileValue(msgspec.Struct):
    format: int
    entry: FilePart | FileLoad | FileRemoval


_read_file_value = ValueReader[FileValue]("file of executions", FileValue)


def checked_firm(firm: str | None) -> str:
    if not firm or not is_firm_name(firm):
        raise Refused(f"executions need the firm whose they are, in one to four characters, not {firm or ''!r}")
    return firm


def file_records(source: Source, firm: str, profile: Profile, report: Report, now: datetime) -> Iterator[RawRecord]:
    """A table or a FIX log. All of it is read first, so that nothing is loaded of one that is refused."""
    firm, errors = checked_firm(firm), list[Finding]()

    def report_and_keep(finding: Finding) -> None:
        report(finding)
        if finding.severity == "error":
            errors.append(finding)

    if encoding := fix_encoding(source):
        messages, days = _read_log(source, encoding, firm, profile, report_and_keep)
        yield from messages
    else:
        days = _read_table(source, profile, report_and_keep)

    name = printable(PurePath(source.name).name)
    findings = tuple(str(one).replace(source.name, name, 1) for one in errors[:_FINDINGS_KEPT])
    unreadable = len({(one.file, one.record) for one in errors})
    for (of_source, day), found in sorted(days.items()):
        items = tuple(one.report_digest() if isinstance(one, FixReport) else one for one in found)
        content, starts = sha256(encode(items)).hexdigest()[:24], range(0, len(items), _ITEMS_IN_A_PART)
        for number, start in enumerate(starts):
            part = FilePart(of_source, day, content, number, items[start : start + _ITEMS_IN_A_PART])
            yield file_record(firm, part, source.name, count=0 if encoding else len(part.items))
        has_changes = any(isinstance(one, FixReport) and one.report.action is not ReportAction.NEW for one in found)
        load = FileLoad(
            of_source, day, name, now.astimezone(UTC), content, len(starts), has_changes, unreadable, findings
        )
        yield file_record(firm, load, source.name)


def file_record(firm: str, entry: FilePart | FileLoad | FileRemoval, file: str = "", count: int = 0) -> RawRecord:
    return RawRecord(FILE, encode(FileValue(FORMAT, entry)).decode(), source=file, firm=firm, count=count)


def entry_of(record: RawRecord) -> ExecutionEntry | None:
    """None for a FIX message that reports no trade."""
    if record.kind == FILE:
        return _read_file_value(record.text.encode()).entry
    if not is_whole_message(record.text):
        raise Refused("this is not a whole FIX message, from BeginString (8) to CheckSum (10)")
    report = parse_message(record.text)
    return FixReport(report, from_file=record.kind == FIX_FROM_FILE) if report else None


_Days = dict[tuple[ExecutionSource, date], Sequence[Execution | FixReport]]


def _read_log(
    source: Source, encoding: str, firm: str, profile: Profile, report: Report
) -> tuple[list[RawRecord], _Days]:
    wanted, senders, records, reports = senders_in(profile), set[str](), list[RawRecord](), list[ExecutionReport]()
    findings = FileFindings()
    for number, line, text in read_messages(source.name, encodings.decode_chunks(source.chunks(), encoding), findings):
        record = RawRecord(FIX_FROM_FILE, text, source=source.name, number=number, firm=firm)
        try:
            parsed = parse_message(text, source.name, line)
        except BadRecord as error:
            for finding in error.findings:
                findings(finding.at(finding.file, number))
            records.append(replace(record, reported=True))
            parsed = None
        if parsed:
            senders.add(parsed.sender)
            if not wanted or parsed.sender in wanted:
                records.append(record)
                reports.append(parsed)
        if len(records) > MAX_EXECUTIONS:
            raise Refused(f"{source.name}: a log may have at most {MAX_EXECUTIONS:,} reports; load it in parts")
    findings.send_to(report)
    if source.damage:
        report(source.damage)
    check_senders(wanted, senders)
    if not wanted and (twice := next(logged_twice(reports), None)):
        raise Refused(str(twice))
    days = defaultdict[tuple[ExecutionSource, date], list[FixReport]](list)
    for entry in map(_as_stored, reports):
        days[entry.source, entry.report.trade_date].append(entry)
    return records, {**days}


def _as_stored(report: ExecutionReport) -> FixReport:
    """Without its file and line, as `entry_of` makes it, so that the two have one digest."""
    execution = report.execution and replace(report.execution, file="", line=0)
    return FixReport(replace(report, file="", line=0, execution=execution))


def _read_table(source: Source, profile: Profile, report: Report) -> _Days:
    stated = profile.options.get("source", ExecutionSource.BLOTTER)
    if stated not in list(ExecutionSource):
        raise profile.refusal("options.source", f"must be one of {', '.join(ExecutionSource)}")
    reader, by_date = SideReader(report, profile), defaultdict[date, list[Execution]](list)
    reader.read(source)
    for execution in reader.executions():
        by_date[execution.trade_date].append(replace(execution, file=""))
    return {(ExecutionSource(str(stated)), day): rows for day, rows in by_date.items()}
