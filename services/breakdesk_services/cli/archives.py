"""Reads the sink's archive, for `replay`, `decode` and `topics load`."""

from collections.abc import Iterable, Iterator
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

import msgspec
from kafka import TopicPartition

from breakdesk.book.feed import RawRecord
from breakdesk.exports.archive import MARK, NAME, read_archive
from breakdesk.feeds.executions.raw_records import FIX, FIX_FROM_FILE
from breakdesk.feeds.ocs.control_records import MESSAGE, OPENING, refiled
from breakdesk.feeds.ocs.decoder import describe_message
from breakdesk.feeds.ocs.ownership import firms_named
from breakdesk.findings import BAD_JSON, Finding, Refused, Report
from breakdesk.fixedwidth.decoder import DecodedRecord, Decoder
from breakdesk.fixedwidth.encodings import DEFAULT_EBCDIC
from breakdesk.fixedwidth.recognition import recognise
from breakdesk.fixedwidth.source import Source
from breakdesk.reference import Firms
from breakdesk_services.bridge.router import NAMELESS_PARTITION, is_status
from breakdesk_services.cli.inputs import opened
from breakdesk_services.kafka.clients import kafka_errors, new_consumer
from breakdesk_services.kafka.firm_numbers import NumberUse, record_uses, uses_of
from breakdesk_services.kafka.raw import Envelope, ProducerRecord, raw_record, read_envelope
from breakdesk_services.kafka.raw_publisher import send_all
from breakdesk_services.kafka.topics import Topics, ensure_topics
from breakdesk_services.runtime.service import BrokerUnavailableError
from breakdesk_services.runtime.settings import Settings


class _ParsedRecord(NamedTuple):
    """An archived record in both forms: as Kafka had it, and as the `RawRecord` that the book takes."""

    partition: int
    offset: int
    envelope: Envelope
    value: bytes
    record: RawRecord


def _parsed_records(source: Source, encoding: str, report: Report) -> Iterator[_ParsedRecord]:
    for line, archived in read_archive(source, encoding, report):
        headers = ((name, _bytes(value)) for name, value in archived.headers.items())
        envelope, value = read_envelope(headers, archived.timestamp_ms), _bytes(archived.value or "")
        record = raw_record(_bytes(archived.key or ""), value, envelope, line, source.name)
        yield _ParsedRecord(archived.partition, archived.offset, envelope, value, record)


def raw_records(source: Source, encoding: str, firms: Firms, report: Report) -> Iterator[RawRecord]:
    for partition, _, _, _, record in _parsed_records(source, encoding, report):
        if partition and not record.firm and is_status(record.text):
            record.count = 0  # every partition has a copy of the one message
        yield refiled(record, firms)


def load_archive(settings: Settings, files: Iterable[Path], firms: Firms, report: Report) -> int:
    """Publishes an archive to a new `raw`, which may have another number of partitions, and returns the count.

    A firm that is in `firms` is keyed by the name that it has there.
    """
    paths = sorted(files, key=lambda path: path.name)  # a file's name begins with its day
    for path in paths:  # nothing is published if any file is missing or of another kind
        with opened(path) as source:
            recognise(source, {NAME: MARK}, DEFAULT_EBCDIC, NAME)
    try:
        topics = ensure_topics(settings)
        _refuse_unless_empty(settings, topics)
        uses: set[NumberUse] = set()
        records = (record for path in paths for record in _routed(path, topics, firms, uses, report))
        published = send_all(settings, topics.raw, records)
        record_uses(settings, uses)
        return published
    except BrokerUnavailableError as error:
        raise Refused(f"Kafka does not answer: {error}") from None


def _refuse_unless_empty(settings: Settings, topics: Topics) -> None:
    """Otherwise old days would be applied after newer ones, and a second load would be archived twice."""
    with kafka_errors(), closing(new_consumer(settings)) as consumer:
        ends = consumer.end_offsets([TopicPartition(topics.raw, number) for number in range(topics.partitions)])
    if any(ends.values()):
        raise Refused(f"{topics.raw} already has records; choose a new topic_prefix, and load before any bridge starts")


def _routed(path: Path, topics: Topics, firms: Firms, uses: set[NumberUse], report: Report) -> Iterator[ProducerRecord]:
    """Status messages, such as Good Night, are sent last, and to every partition.

    The archive mixes the old partitions, so a message that came before Good Night may stand after it in the file.
    """
    statuses: dict[tuple[Envelope, bytes], None] = {}
    with opened(path) as source:
        _, encoding = recognise(source, {NAME: MARK}, DEFAULT_EBCDIC, NAME)
        for _, _, envelope, value, archived in _parsed_records(source, encoding, report):
            record = refiled(archived, firms)
            value = value if record.text == archived.text else record.text.encode()
            if record.firm:
                uses.update(() if record.kind else uses_of(firms_named(record.text), record.firm, firms))
                yield ProducerRecord(topics.partition_for(record.firm), record.firm.encode(), value, envelope.headers())
            elif is_status(record.text):
                statuses[envelope, value] = None
            else:
                yield ProducerRecord(NAMELESS_PARTITION, None, value, envelope.headers())
    for envelope, value in statuses:
        yield from (ProducerRecord(number, None, value, envelope.headers()) for number in range(topics.partitions))


def _bytes(text: str) -> bytes:
    return text.encode("latin-1", errors="replace")


def _decode(source: Source, encoding: str, report: Report, show_tax_ids: bool) -> Iterator[DecodedRecord]:
    for raw in _parsed_records(source, encoding, report):
        fields, findings = _describe(raw.record)
        for finding in findings:
            report(finding.at(source.name, raw.record.number))
        origin = {
            "partition": raw.partition,
            "offset": raw.offset,
            "queue": raw.envelope.queue,
            "put_at": raw.envelope.put_at,
        }
        described = {"file": source.name, "record": raw.record.number, "type": "unreadable", "raw": origin} | fields
        yield described | ({"findings": [str(finding) for finding in findings]} if findings else {})


def _describe(record: RawRecord) -> tuple[DecodedRecord, list[Finding]]:
    if record.kind == MESSAGE:
        return ({"text": record.text}, [record.fault]) if record.fault else describe_message(record.text)
    try:
        value = record.text if record.kind in (OPENING, FIX, FIX_FROM_FILE) else msgspec.json.decode(record.text)
    except BAD_JSON as error:
        return {}, [Finding(rule="unreadable-record", message=f"the value is not JSON: {error}")]
    return {"type": record.kind, "value": value}, []


DECODER = Decoder(NAME, MARK, _decode)
