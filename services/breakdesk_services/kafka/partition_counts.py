"""The `partition-counts` topic: how many partitions each topic had at first, which Kafka itself does not remember.

All its records are on partition 0, keyed by the topic's id, so a topic that is created again starts afresh.
"""

from collections.abc import Iterable
from typing import Any

import msgspec

from breakdesk.book.payloads import FORMAT, ValueReader, encode
from breakdesk_services.kafka.cluster import Cluster, TopicState
from breakdesk_services.kafka.raw import owner_in
from breakdesk_services.kafka.records import read_topic, write_to_first_partition
from breakdesk_services.runtime.settings import Settings

_READ_OPTIONS: dict[str, Any] = {"isolation_level": "read_uncommitted", "max_partition_fetch_bytes": 256 << 10}
_SAMPLE_RECORDS = 1000


class PartitionCount(msgspec.Struct):
    format: int
    topic: str
    partitions: int


_read_count = ValueReader[PartitionCount]("partition-counts", PartitionCount)
_cached_counts: dict[tuple[tuple[str, ...], str], dict[str, int]] = {}
"""A recorded count never changes, so it is read once. The key is the bootstrap servers and the id of this topic."""


def recorded_counts(settings: Settings, name: str, cluster: Cluster) -> dict[str, int]:
    """The recorded count of each topic, by topic id. `name` is the full name of the `partition-counts` topic."""
    if name not in cluster.topics:
        return {}
    known = _cached_counts.setdefault((settings.kafka, cluster.topics[name].id), {})
    if any(topic.id not in known for topic in cluster.topics.values()):
        for record in read_topic(settings, name, **_READ_OPTIONS):
            if record.key and record.value:
                known.setdefault(record.key.decode(errors="replace"), _read_count(record.value).partitions)
    return dict(known)


def record_counts(settings: Settings, name: str, topics: Iterable[TopicState]) -> None:
    values = {topic.id.encode(): encode(PartitionCount(FORMAT, topic.name, topic.partitions)) for topic in topics}
    write_to_first_partition(settings, name, values)


def firms_in_oldest_records(settings: Settings, raw: str, partitions: int) -> list[tuple[str, int]]:
    """Each firm with the partition that it was found on. A record with no `queue` header is another program's."""
    records = read_topic(settings, raw, partitions, _SAMPLE_RECORDS, **_READ_OPTIONS)
    ours = (record for record in records if "queue" in dict(record.headers))
    return sorted({(firm, record.partition) for record in ours if (firm := owner_in(record.key))})
