"""Asks Kafka where partitions stand. These calls block, so the worker runs them in a thread."""

from collections.abc import Iterable
from contextlib import closing
from typing import Any, NamedTuple

from kafka import TopicPartition

from breakdesk_services.kafka.clients import kafka_errors, new_consumer
from breakdesk_services.runtime.settings import Settings


class Position(NamedTuple):
    topic: str
    partition: int
    offset: int


class Committed(NamedTuple):
    offset: int
    metadata: str


def committed_offsets(settings: Settings, groups: list[str], topic: str) -> list[dict[int, Committed]]:
    """For each group, by partition. One that was never committed is 0."""
    return [_committed_by(group, settings, topic) for group in groups]


def _committed_by(group: str, settings: Settings, topic: str) -> dict[int, Committed]:
    """Through a consumer, which never joins: unlike the admin client, it waits for a transaction that is ending."""
    with kafka_errors(), closing(new_consumer(settings, group_id=group)) as consumer:
        found = [consumer.committed(TopicPartition(topic, n), metadata=True) for n in range(settings.partitions)]
    return {n: Committed(at.offset, at.metadata or "") if at else Committed(0, "") for n, at in enumerate(found)}


def next_records(settings: Settings, positions: Iterable[Position]) -> list[Any]:
    """For each position, the first record at or after it, or None."""
    found, brief = [], {"fetch_max_wait_ms": 50, "max_partition_fetch_bytes": 1024}
    with kafka_errors(), closing(new_consumer(settings, isolation_level="read_uncommitted", **brief)) as consumer:
        for topic, number, offset in positions:
            partition = TopicPartition(topic, number)
            consumer.assign([partition])
            end = consumer.end_offsets([partition])[partition]
            consumer.seek(partition, min(offset, end))
            records = None
            while not records and (consumer.position(partition) or 0) < end:
                records = consumer.poll(timeout_ms=200, max_records=1).get(partition)
            found.append(records[0] if records else None)
    return found
