"""Publishes raw records that do not come by MQ. They go through `raw` too, so that the book can be rebuilt from it."""

from collections.abc import Iterable, Iterator

from breakdesk.book.feed import RawRecord
from breakdesk_services.kafka.clients import abandon, kafka_errors, new_producer
from breakdesk_services.kafka.raw import Envelope, now_ms
from breakdesk_services.kafka.topics import ensure_topics
from breakdesk_services.runtime.settings import Settings

_ANSWER_SECONDS = 30
_BYTES_IN_FLIGHT = 1 << 20


def publish(settings: Settings, records: Iterable[RawRecord], origin: str) -> int:
    """Returns how many there were, once Kafka has them all. After an error it is safe to publish them again."""
    topics, producer = ensure_topics(settings), new_producer(settings)
    published = 0
    try:
        with kafka_errors():
            for some in _a_few_at_a_time(records):
                sent = [
                    producer.send(
                        topics.raw,
                        key=(record.firm or "").encode(),
                        value=record.text.encode(),
                        partition=topics.partition_for(record.firm or ""),
                        headers=Envelope(origin, now_ms(), "utf-8", record.kind).headers(),
                    )
                    for record in some
                ]
                for answer in sent:
                    answer.get(_ANSWER_SECONDS)
                published += len(sent)
    finally:
        abandon(producer)
    return published


def _a_few_at_a_time(records: Iterable[RawRecord]) -> Iterator[list[RawRecord]]:
    """So that a file of any size is published in flat memory."""
    some, size = [], 0
    for record in records:
        some.append(record)
        if (size := size + len(record.text)) >= _BYTES_IN_FLIGHT:
            yield some
            some, size = [], 0
    yield some
