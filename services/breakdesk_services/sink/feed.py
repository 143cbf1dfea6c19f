"""The sink's reading of Kafka. It is one reader of every partition, so it needs no group."""

from collections.abc import Mapping
from typing import Any

from kafka import TopicPartition
from kafka.admin import OffsetSpec

from breakdesk_services.messaging.kafka import kafka_errors, new_admin, new_consumer
from breakdesk_services.messaging.settings import Settings
from breakdesk_services.messaging.topics import ensure_topics

Offsets = Mapping[tuple[str, int], int]

_MOST_RECORDS = 10_000


class Feed:
    def __init__(self, settings: Settings) -> None:
        self.topics = topics = ensure_topics(settings)
        names = [topics.trades, topics.sequences, topics.days, topics.unreadable]
        self._partitions = [TopicPartition(name, number) for name in names for number in range(topics.partitions)]
        with kafka_errors():
            self._admin = new_admin(settings)
            self.topic_ids = {topic["name"]: str(topic["topic_id"]) for topic in self._admin.describe_topics(names)}
            self._consumer = new_consumer(settings, fetch_max_wait_ms=100, max_partition_fetch_bytes=4 << 20)
            self._consumer.assign(self._partitions)

    def seek(self, offsets: Offsets) -> None:
        for partition in self._partitions:
            self._consumer.seek(partition, offsets.get(partition, 0))

    def poll(self) -> dict[tuple[str, int], list[Any]]:
        with kafka_errors():
            fetched = self._consumer.poll(timeout_ms=200, max_records=_MOST_RECORDS)
        return {partition: records for partition, records in fetched.items() if records}

    def ends(self) -> Offsets:
        """The high watermarks. They lie past any transaction of which a part has been seen, decided or not."""
        with kafka_errors():
            found = self._admin.list_partition_offsets(dict.fromkeys(self._partitions, OffsetSpec.LATEST))
        return {partition: end.offset for partition, end in found.items()}

    def has_reached(self, ends: Offsets) -> bool:
        with kafka_errors():
            return all(self._consumer.position(partition) >= end for partition, end in ends.items())

    def lag(self) -> int:
        with kafka_errors():
            ends = ((self._consumer.highwater(partition), partition) for partition in self._partitions)
            return sum(max(0, end - self._consumer.position(partition)) for end, partition in ends if end)

    def close(self) -> None:
        self._consumer.close(timeout_ms=1000)
        self._admin.close()
