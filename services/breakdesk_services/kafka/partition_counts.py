"""The `partition-counts` topic: how many partitions each topic had at first, which Kafka itself does not remember.

All its records are on partition 0, keyed by the topic's id, so a topic that is created again starts afresh.
"""

import time
from collections.abc import Iterable
from contextlib import closing
from typing import Any

import msgspec
from kafka import TopicPartition

from breakdesk_services.kafka.clients import abandon, kafka_errors, new_consumer, new_producer
from breakdesk_services.kafka.cluster import Cluster, TopicState
from breakdesk_services.kafka.payloads import FORMAT, encode, reader
from breakdesk_services.kafka.raw import owner_in
from breakdesk_services.runtime.service import BrokerUnavailableError
from breakdesk_services.runtime.settings import Settings

_ANSWER_SECONDS = 15
_ALL = 1_000_000
_SAMPLE_RECORDS = 1000


class PartitionCount(msgspec.Struct):
    format: int
    topic: str
    partitions: int


_read_count = reader("partition-counts", PartitionCount)
_known: dict[tuple[tuple[str, ...], str], dict[str, int]] = {}
"""A recorded count never changes, so a process need not read one twice. By cluster and the id of this topic."""


def recorded_counts(settings: Settings, name: str, cluster: Cluster) -> dict[str, int]:
    """By topic id. `name` is this topic's."""
    if name not in cluster.topics:
        return {}
    known = _known.setdefault((settings.kafka, cluster.topics[name].id), {})
    if any(topic.id not in known for topic in cluster.topics.values()):
        for record in _oldest_records(settings, [TopicPartition(name, 0)], _ALL):
            if record.key and record.value:
                known.setdefault(record.key.decode(errors="replace"), _read_count(record.value).partitions)
    return dict(known)


def record_counts(settings: Settings, name: str, topics: Iterable[TopicState]) -> None:
    producer = new_producer(settings)
    try:
        with kafka_errors():
            counts = {topic.id: PartitionCount(FORMAT, topic.name, topic.partitions) for topic in topics}
            sent = [producer.send(name, encode(count), key.encode(), partition=0) for key, count in counts.items()]
            for answer in sent:
                answer.get(_ANSWER_SECONDS)
    finally:
        abandon(producer)


def firms_in_oldest_records(settings: Settings, raw: str, partitions: int) -> list[tuple[str, int]]:
    """Each firm with the partition that it was found on. A record with no `queue` header is another program's."""
    records = _oldest_records(settings, [TopicPartition(raw, number) for number in range(partitions)], _SAMPLE_RECORDS)
    ours = (record for record in records if "queue" in dict(record.headers))
    return sorted({(firm, record.partition) for record in ours if (firm := owner_in(record.key))})


def _oldest_records(settings: Settings, partitions: list[TopicPartition], enough: int) -> list[Any]:
    """Reads each partition to its end, or until it has given `enough` offsets."""
    records: list[Any] = []
    options = {"isolation_level": "read_uncommitted", "fetch_max_wait_ms": 20, "max_partition_fetch_bytes": 256 << 10}
    with kafka_errors(), closing(new_consumer(settings, **options)) as consumer:
        consumer.assign(partitions)
        starts, ends = consumer.beginning_offsets(partitions), consumer.end_offsets(partitions)
        unread = {at: min(ends[at], start + enough) for at, start in starts.items() if start < ends[at]}
        for partition, start in starts.items():
            consumer.seek(partition, start)
        deadline = time.monotonic() + _ANSWER_SECONDS
        while unread:
            if time.monotonic() > deadline:
                raise BrokerUnavailableError(f"{partitions[0].topic} could not be read in {_ANSWER_SECONDS} seconds")
            for fetched in consumer.poll(timeout_ms=100, max_records=_SAMPLE_RECORDS).values():
                records += fetched
                deadline = time.monotonic() + _ANSWER_SECONDS
            unread = {at: end for at, end in unread.items() if (consumer.position(at) or 0) < end}
            consumer.pause(*(partition for partition in partitions if partition not in unread))
    return records
