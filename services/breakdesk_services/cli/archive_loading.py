"""Publishes the sink's archive to a new `raw`, which may have another number of partitions."""

from collections.abc import Iterable, Iterator
from contextlib import closing
from itertools import islice
from pathlib import Path

from kafka import TopicPartition

from breakdesk.exports.archive import MARK, NAME
from breakdesk.feeds.ocs.control_records import refiled
from breakdesk.feeds.ocs.ownership import firms_named
from breakdesk.findings import Refused, Report
from breakdesk.fixedwidth.encodings import DEFAULT_EBCDIC
from breakdesk.fixedwidth.recognition import recognise
from breakdesk.reference import Firms
from breakdesk_services.bridge.router import NAMELESS_PARTITION, ProducerRecord, is_status
from breakdesk_services.cli.archives import archived_records
from breakdesk_services.cli.inputs import opened
from breakdesk_services.kafka.clients import abandon, kafka_errors, new_consumer, new_producer
from breakdesk_services.kafka.firm_numbers import NumberUse, record_uses, uses_of
from breakdesk_services.kafka.raw import Envelope
from breakdesk_services.kafka.topics import Topics, ensure_topics
from breakdesk_services.runtime.service import BrokerUnavailableError
from breakdesk_services.runtime.settings import Settings

_ANSWER_SECONDS = 60
_RECORDS_IN_FLIGHT = 2000


def load_archive(settings: Settings, files: Iterable[Path], firms: Firms, report: Report) -> int:
    """Returns how many records Kafka has taken. A firm that `firms` knows is filed under the name that it has there."""
    paths = sorted(files, key=lambda path: path.name)  # a file's name begins with its day
    for path in paths:  # nothing is published if any file is missing or of another kind
        with opened(path) as source:
            recognise(source, {NAME: MARK}, DEFAULT_EBCDIC, NAME)
    try:
        topics = ensure_topics(settings)
        _refuse_unless_empty(settings, topics)
        uses: set[NumberUse] = set()
        records = (record for path in paths for record in _routed(path, topics, firms, uses, report))
        published = _publish(settings, topics.raw, records)
        record_uses(settings, uses)
        return published
    except BrokerUnavailableError as away:
        raise Refused(f"Kafka does not answer: {away}") from None


def _refuse_unless_empty(settings: Settings, topics: Topics) -> None:
    """Old days behind newer ones would be folded out of order, and a second load would be archived twice."""
    with kafka_errors(), closing(new_consumer(settings)) as consumer:
        ends = consumer.end_offsets([TopicPartition(topics.raw, number) for number in range(topics.partitions)])
    if any(ends.values()):
        raise Refused(f"{topics.raw} already has records; choose a new topic_prefix, and load before any bridge starts")


def _routed(path: Path, topics: Topics, firms: Firms, uses: set[NumberUse], report: Report) -> Iterator[ProducerRecord]:
    """The archive interleaves the old partitions freely, so only the end of a day's file is sure to follow all that
    came before a status message such as Good Night. That is where each goes, once for every new partition."""
    statuses: dict[tuple[Envelope, bytes], None] = {}
    with opened(path) as source:
        _, encoding = recognise(source, {NAME: MARK}, DEFAULT_EBCDIC, NAME)
        for _, _, envelope, value, archived in archived_records(source, encoding, report):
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


def _publish(settings: Settings, topic: str, records: Iterator[ProducerRecord]) -> int:
    producer, published = new_producer(settings), 0
    try:
        with kafka_errors():
            while some := list(islice(records, _RECORDS_IN_FLIGHT)):
                sent = [producer.send(topic, value, key, headers, partition) for partition, key, value, headers in some]
                for answer in sent:
                    answer.get(_ANSWER_SECONDS)
                published += len(sent)
    finally:
        abandon(producer)
    return published
