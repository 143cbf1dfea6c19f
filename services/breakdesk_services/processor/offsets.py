"""Asks Kafka where partitions stand. These calls block, so the worker runs them in a thread."""

from collections.abc import Iterable
from contextlib import closing
from typing import NamedTuple

from kafka import TopicPartition

from breakdesk_services.messaging.kafka import kafka_errors, new_admin, new_consumer
from breakdesk_services.messaging.settings import Settings


class Place(NamedTuple):
    topic: str
    partition: int
    offset: int


class Committed(NamedTuple):
    offset: int
    note: str


def committed_offsets(settings: Settings, groups: list[str], topic: str) -> list[dict[int, Committed]]:
    """For each group, by partition. One that was never committed is 0."""
    partitions = [TopicPartition(topic, number) for number in range(settings.partitions)]
    never = dict.fromkeys(range(settings.partitions), Committed(0, ""))
    with kafka_errors(), new_admin(settings) as admin:
        found = [admin.list_group_offsets({group: partitions})[group] for group in groups]
    return [
        never | {tp.partition: Committed(at.offset, at.metadata or "") for tp, at in offsets.items() if at.offset >= 0}
        for offsets in found
    ]


def next_records(settings: Settings, places: Iterable[Place]) -> list[int | None]:
    """For each place, the offset of the first record at or after it, if there is one."""
    found, brief = [], {"fetch_max_wait_ms": 50, "max_partition_fetch_bytes": 1024}
    with kafka_errors(), closing(new_consumer(settings, isolation_level="read_uncommitted", **brief)) as consumer:
        for topic, number, offset in places:
            partition = TopicPartition(topic, number)
            consumer.assign([partition])
            end = consumer.end_offsets([partition])[partition]
            consumer.seek(partition, min(offset, end))
            records = None
            while not records and consumer.position(partition) < end:
                records = consumer.poll(timeout_ms=200, max_records=1).get(partition)
            found.append(records[0].offset if records else None)
    return found
