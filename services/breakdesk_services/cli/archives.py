"""Reads the sink's archive, for `replay` and `decode`."""

from collections.abc import Iterator
from typing import NamedTuple

import msgspec

from breakdesk.exports.archive import MARK, NAME, read_archive
from breakdesk.feeds.ocs.decoding import describe_message
from breakdesk.findings import BAD_JSON, BadRecord, Finding, Report
from breakdesk.fixedwidth.decoding import Decoder, Fields
from breakdesk.fixedwidth.source import Source
from breakdesk_services.kafka.raw import Envelope, Kind, message_in, owner_in, read_envelope, text_of


class Raw(NamedTuple):
    """A record of `raw`, as the processor was given it."""

    line: int
    partition: int
    offset: int
    owner: str | None
    envelope: Envelope
    value: bytes

    @property
    def text(self) -> str:
        return text_of(self.value, self.envelope.charset)


def raw_records(source: Source, encoding: str, report: Report) -> Iterator[Raw]:
    for line, record in read_archive(source, encoding, report):
        headers = ((name, _bytes(value)) for name, value in record.headers.items())
        owner = owner_in(_bytes(record.key or ""))
        envelope = read_envelope(headers, record.timestamp_ms)
        yield Raw(line, record.partition, record.offset, owner, envelope, _bytes(record.value or ""))


def _bytes(text: str) -> bytes:
    return text.encode("latin-1", errors="replace")


def _decode(source: Source, encoding: str, report: Report, show_tax_ids: bool) -> Iterator[Fields]:
    for raw in raw_records(source, encoding, report):
        fields, findings = _describe(raw)
        for finding in findings:
            report(finding.at(source.name, raw.line))
        came = {
            "partition": raw.partition,
            "offset": raw.offset,
            "queue": raw.envelope.queue,
            "put_at": raw.envelope.put_at,
        }
        described = {"file": source.name, "record": raw.line, "type": "unreadable", "raw": came} | fields
        yield described | ({"findings": [str(finding) for finding in findings]} if findings else {})


def _describe(raw: Raw) -> tuple[Fields, list[Finding]]:
    if kind := raw.envelope.kind:
        try:
            value = raw.value.decode(errors="replace") if kind == Kind.OPENING else msgspec.json.decode(raw.value)
        except BAD_JSON as error:
            return {}, [Finding(rule="unreadable-record", message=f"the value is not JSON: {error}")]
        return {"type": kind, "value": value}, []
    try:
        return describe_message(message_in(raw.value, raw.envelope))
    except BadRecord as bad:
        return {"text": raw.text}, list(bad.findings)


DECODER = Decoder(NAME, MARK, _decode)
