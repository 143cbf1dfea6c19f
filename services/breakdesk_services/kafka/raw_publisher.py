"""Publishes raw records that do not come by MQ. They go through `raw` too, so that the book can be rebuilt from it."""

from collections.abc import Iterable, Iterator

from breakdesk.book.feed import RawRecord
from breakdesk_services.kafka.clients import abandon, kafka_errors, new_producer
from breakdesk_services.kafka.raw import Envelope, ProducerRecord, now_ms
from breakdesk_services.kafka.topics import ensure_topics
from breakdesk_services.runtime.settings import Settings

_ANSWER_SECONDS = 30
_BYTES_IN_FLIGHT = 1 << 20


def publish(settings: Settings, records: Iterable[RawRecord], origin: str) -> int:
    """Returns how many there were, once Kafka has them all. After an error it is safe to publish them again."""
    topics = ensure_topics(settings)

    def routed(record: RawRecord) -> ProducerRecord:
        firm, headers = record.firm or "", Envelope(origin, now_ms(), "utf-8", record.kind).headers()
        return ProducerRecord(topics.partition_for(firm), firm.encode(), record.text.encode(), headers)

    return send_all(settings, topics.raw, map(routed, records))


def send_all(settings: Settings, topic: str, records: Iterable[ProducerRecord]) -> int:
    """Waits for Kafka's answers a batch at a time, so that a file of any size is sent in flat memory."""
    producer, published = new_producer(settings), 0
    try:
        with kafka_errors():
            for batch in _batches(records):
                sent = [
                    producer.send(topic, value, key, headers, partition) for partition, key, value, headers in batch
                ]
                for answer in sent:
                    answer.get(_ANSWER_SECONDS)
                published += len(sent)
    finally:
        abandon(producer)
    return published


def _batches(records: Iterable[ProducerRecord]) -> Iterator[list[ProducerRecord]]:
    batch, size = [], 0
    for record in records:
        batch.append(record)
        if (size := size + len(record.value)) >= _BYTES_IN_FLIGHT:
            yield batch
            batch, size = [], 0
    yield batch
