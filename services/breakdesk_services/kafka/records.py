"""Reads or writes a small number of records, with a client that is opened for that alone."""

import sys
import time
from collections.abc import Iterator, Mapping
from contextlib import closing
from typing import Any

from kafka import TopicPartition

from breakdesk_services.kafka.clients import abandon, kafka_errors, new_consumer, new_producer
from breakdesk_services.runtime.service import BrokerUnavailableError
from breakdesk_services.runtime.settings import Settings

_TIMEOUT_SECONDS = 15


def read_topic(
    settings: Settings, topic: str, partitions: int = 1, limit: int = sys.maxsize, **options: Any
) -> Iterator[Any]:
    """Reads each of the first `partitions` from its start, to its end or until `limit` offsets have been passed."""
    assigned = [TopicPartition(topic, number) for number in range(partitions)]
    with kafka_errors(), closing(new_consumer(settings, fetch_max_wait_ms=20, **options)) as consumer:
        consumer.assign(assigned)
        starts, ends = consumer.beginning_offsets(assigned), consumer.end_offsets(assigned)
        unread = {at: min(ends[at], start + limit) for at, start in starts.items() if start < ends[at]}
        for partition, start in starts.items():
            consumer.seek(partition, start)
        deadline = time.monotonic() + _TIMEOUT_SECONDS
        while unread:
            if time.monotonic() > deadline:
                raise BrokerUnavailableError(f"{topic} could not be read in {_TIMEOUT_SECONDS} seconds")
            for fetched in consumer.poll(timeout_ms=100, max_records=min(limit, 10_000)).values():
                yield from fetched
                deadline = time.monotonic() + _TIMEOUT_SECONDS
            unread = {at: end for at, end in unread.items() if (consumer.position(at) or 0) < end}
            consumer.pause(*(partition for partition in assigned if partition not in unread))


def write_to_first_partition(settings: Settings, topic: str, values_by_key: Mapping[bytes, bytes]) -> None:
    """Returns once Kafka has acknowledged them all."""
    if not values_by_key:
        return
    producer = new_producer(settings, max_block_ms=_TIMEOUT_SECONDS * 1000)
    try:
        with kafka_errors():
            for future in [producer.send(topic, value, key, partition=0) for key, value in values_by_key.items()]:
                future.get(_TIMEOUT_SECONDS)
    finally:
        abandon(producer)
