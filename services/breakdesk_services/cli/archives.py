"""Reads the sink's archive, for `replay`, `decode` and `topics load`."""

from collections.abc import Iterator
from typing import NamedTuple

import msgspec

from breakdesk.book.feed import RawRecord
from breakdesk.exports.archive import MARK, NAME, read_archive
from breakdesk.feeds.ocs.control_records import MESSAGE, OPENING, refiled
from breakdesk.feeds.ocs.decoding import describe_message
from breakdesk.findings import BAD_JSON, Finding, Report
from breakdesk.fixedwidth.decoder import DecodedRecord, Decoder
from breakdesk.fixedwidth.source import Source
from breakdesk.reference import Firms
from breakdesk_services.bridge.router import is_status
from breakdesk_services.kafka.raw import Envelope, raw_record, read_envelope


class ArchivedRecord(NamedTuple):
    """A record of `raw` as Kafka had it, and as the book takes it."""

    partition: int
    offset: int
    envelope: Envelope
    value: bytes
    record: RawRecord


def archived_records(source: Source, encoding: str, report: Report) -> Iterator[ArchivedRecord]:
    for line, archived in read_archive(source, encoding, report):
        headers = ((name, _bytes(value)) for name, value in archived.headers.items())
        envelope, value = read_envelope(headers, archived.timestamp_ms), _bytes(archived.value or "")
        record = raw_record(_bytes(archived.key or ""), value, envelope, line, source.name)
        yield ArchivedRecord(archived.partition, archived.offset, envelope, value, record)


def raw_records(source: Source, encoding: str, firms: Firms, report: Report) -> Iterator[RawRecord]:
    for partition, _, _, _, record in archived_records(source, encoding, report):
        if partition and not record.firm and is_status(record.text):
            record.count = 0  # every partition has a copy of the one message
        yield refiled(record, firms)


def _bytes(text: str) -> bytes:
    return text.encode("latin-1", errors="replace")


def _decode(source: Source, encoding: str, report: Report, show_tax_ids: bool) -> Iterator[DecodedRecord]:
    for raw in archived_records(source, encoding, report):
        fields, findings = _describe(raw.record)
        for finding in findings:
            report(finding.at(source.name, raw.record.number))
        came = {
            "partition": raw.partition,
            "offset": raw.offset,
            "queue": raw.envelope.queue,
            "put_at": raw.envelope.put_at,
        }
        described = {"file": source.name, "record": raw.record.number, "type": "unreadable", "raw": came} | fields
        yield described | ({"findings": [str(finding) for finding in findings]} if findings else {})


def _describe(record: RawRecord) -> tuple[DecodedRecord, list[Finding]]:
    if record.kind == MESSAGE:
        return ({"text": record.text}, [record.fault]) if record.fault else describe_message(record.text)
    try:
        value = record.text if record.kind == OPENING else msgspec.json.decode(record.text)
    except BAD_JSON as error:
        return {}, [Finding(rule="unreadable-record", message=f"the value is not JSON: {error}")]
    return {"type": record.kind, "value": value}, []


DECODER = Decoder(NAME, MARK, _decode)
