"""Turns files and MQ messages of executions into raw records: one for each FIX message, and a few for a table."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import UTC, date, datetime, timedelta
from hashlib import sha256
from pathlib import PurePath

import msgspec
from msgspec.structs import replace

from breakdesk.book.feed import RawRecord
from breakdesk.book.payloads import FORMAT, ValueReader, encode
from breakdesk.feeds.executions.entries import ExecutionEntry, ExecutionSource, FixReport, TableLoad, TableRows
from breakdesk.feeds.executions.files import (
    MAX_EXECUTIONS,
    SideReader,
    check_senders,
    fix_encoding,
    logged_twice,
    parse_message,
    senders_in,
)
from breakdesk.feeds.executions.fix import is_whole_message, read_messages
from breakdesk.feeds.executions.records import Execution, ExecutionReport
from breakdesk.findings import BadRecord, Finding, Refused, Report, printable
from breakdesk.fixedwidth import encodings
from breakdesk.fixedwidth.source import Source
from breakdesk.reference import is_firm_name
from breakdesk.tables.profile import Profile

FIX, TABLE = "fix", "execution-table"
"""The kinds of raw record."""
TABLE_OPTIONS = ("date_order", "decimal_mark", "sheet", "sender", "source")
"""What a profile's [options] may say of a file of executions."""

_ROWS_IN_A_PART = 200  # the longest rows that we accept then still fit one Kafka record
_FINDINGS_KEPT = 100


class TableValue(msgspec.Struct):
    format: int
    entry: TableRows | TableLoad


read_table_value = ValueReader[TableValue]("table of executions", TableValue)


def checked_firm(firm: str | None) -> str:
    if not firm or not is_firm_name(firm):
        raise Refused(f"executions need the firm whose they are, in one to four characters, not {firm or ''!r}")
    return firm


def file_records(source: Source, firm: str, profile: Profile, report: Report, now: datetime) -> Iterator[RawRecord]:
    """A table or a FIX log. Of two tables with one name, the one with the later `now` stands."""
    if encoding := fix_encoding(source):
        return _log_records(source, encoding, checked_firm(firm), profile, report)
    return _table_records(source, checked_firm(firm), profile, report, now)


def entry_of(record: RawRecord) -> ExecutionEntry | None:
    """None for a FIX message that reports no trade."""
    if record.kind == TABLE:
        return read_table_value(record.text.encode()).entry
    if not is_whole_message(record.text):
        raise Refused("this is not a whole FIX message, from BeginString (8) to CheckSum (10)")
    report = parse_message(record.text)
    return FixReport(report) if report else None


def removal(firm: str, load: TableLoad, now: datetime) -> RawRecord:
    """Takes a table out of its trade date."""
    later = max(now.astimezone(UTC), load.loaded_at + timedelta(microseconds=1))  # its loader's clock may be ahead
    return _table_record(firm, TableLoad(load.source, load.trade_date, load.file, later), count=0)


def _log_records(source: Source, encoding: str, firm: str, profile: Profile, report: Report) -> Iterator[RawRecord]:
    """The whole log is read first: a report cannot be taken out of the book again, so one counted twice would stay."""
    wanted, senders, records, reports = senders_in(profile), set[str](), list[RawRecord](), list[ExecutionReport]()
    for number, line, text in read_messages(source.name, encodings.decode_chunks(source.chunks(), encoding), report):
        record = RawRecord(FIX, text, source=source.name, number=number, firm=firm)
        try:
            parsed = parse_message(text, source.name, line)
        except BadRecord as error:
            for finding in error.findings:
                report(finding.at(finding.file, number))
            records.append(replace(record, reported=True))
            parsed = None
        if parsed:
            senders.add(parsed.sender)
            if not wanted or parsed.sender in wanted:
                records.append(record)
                reports.append(parsed)
        if len(records) > MAX_EXECUTIONS:
            raise Refused(f"{source.name}: a log may have at most {MAX_EXECUTIONS:,} reports; load it in parts")
    if source.damage:
        report(source.damage)
    check_senders(wanted, senders)
    if not wanted and (twice := next(logged_twice(reports), None)):
        raise Refused(str(twice))
    yield from records


def _table_records(source: Source, firm: str, profile: Profile, report: Report, now: datetime) -> Iterator[RawRecord]:
    """The whole table is read first, so that nothing is loaded of one that is refused."""
    stated = profile.options.get("source", ExecutionSource.BLOTTER)
    if stated not in list(ExecutionSource):
        raise profile.refusal("options.source", f"must be one of {', '.join(ExecutionSource)}")
    of_source, findings = ExecutionSource(str(stated)), list[Finding]()
    reader = SideReader(findings.append, profile)
    reader.read(source)
    by_date = defaultdict[date, list[Execution]](list)
    for execution in reader.executions():
        by_date[execution.trade_date].append(replace(execution, file=""))
    for finding in findings:
        report(finding)

    name = printable(PurePath(source.name).name)
    errors = [str(one).replace(source.name, name, 1) for one in findings if one.severity == "error"]
    for day, executions in sorted(by_date.items()):
        content = sha256(encode(executions)).hexdigest()[:24]
        starts = range(0, len(executions), _ROWS_IN_A_PART)
        for part, start in enumerate(starts):
            rows = tuple(executions[start : start + _ROWS_IN_A_PART])
            yield _table_record(firm, TableRows(of_source, day, content, part, rows), len(rows), source.name)
        load = TableLoad(of_source, day, name, now.astimezone(UTC), content, len(starts))
        load = replace(load, unreadable=reader.unreadable, findings=tuple(errors[:_FINDINGS_KEPT]))
        yield _table_record(firm, load, 0, source.name)


def _table_record(firm: str, entry: TableRows | TableLoad, count: int, file: str = "") -> RawRecord:
    return RawRecord(TABLE, encode(TableValue(FORMAT, entry)).decode(), source=file, firm=firm, count=count)
