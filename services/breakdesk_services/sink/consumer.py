"""The sink's reading of Kafka: records from given offsets, and how far the topics and the processors have got."""

from collections.abc import Callable, Iterable, Mapping
from contextlib import ExitStack
from typing import Any

from kafka import TopicPartition
from kafka.admin import OffsetSpec

from breakdesk.storage.sink_state import OffsetsByPartition
from breakdesk_services.kafka.clients import kafka_errors, new_admin, new_consumer, use_compiled_parser
from breakdesk_services.kafka.published_metadata import PublishedMetadata, parse_metadata
from breakdesk_services.kafka.topics import Topics, ensure_topics
from breakdesk_services.runtime.settings import Settings

_MAX_RECORDS = 10_000


def book_topics(topics: Topics) -> list[str]:
    return [topics.trades, topics.sequences, topics.days, topics.unreadable]


class TopicReader:
    def __init__(self, settings: Settings, choose: Callable[[Topics], list[str]] = book_topics) -> None:
        self.topics = topics = ensure_topics(settings)
        names = choose(topics)
        self._partitions = [TopicPartition(name, number) for name in names for number in range(topics.partitions)]
        self._assigned: list[TopicPartition] = []
        with kafka_errors(), ExitStack() as on_failure:
            self._admin = on_failure.enter_context(new_admin(settings))
            self.topic_ids = {topic["name"]: str(topic["topic_id"]) for topic in self._admin.describe_topics(names)}
            self._consumer = new_consumer(settings, fetch_max_wait_ms=100, max_partition_fetch_bytes=4 << 20)
            use_compiled_parser(self._consumer)
            on_failure.pop_all()

    def assign(self, numbers: Iterable[int], offsets: OffsetsByPartition) -> None:
        """From now on it reads the partitions with these numbers, each from its offset or else from its start."""
        self._assigned = [partition for partition in self._partitions if partition.partition in set(numbers)]
        self._consumer.assign(self._assigned)
        for partition in self._assigned:
            self._consumer.seek(partition, offsets.get(partition, 0))

    def poll(self, wait_ms: int = 200) -> dict[tuple[str, int], list[Any]]:
        with kafka_errors():
            fetched = self._consumer.poll(timeout_ms=wait_ms, max_records=_MAX_RECORDS)
        return {partition: records for partition, records in fetched.items() if records}

    def ends(self) -> OffsetsByPartition:
        """The high watermarks. They lie past any transaction of which a part has been seen, decided or not."""
        return self._ends_of(self._partitions)

    def raw_ends(self) -> OffsetsByPartition:
        return self._ends_of([TopicPartition(self.topics.raw, number) for number in range(self.topics.partitions)])

    def is_processed(self, raw_ends: OffsetsByPartition) -> bool:
        """Whether the processors have published all that `raw` held up to there."""
        group = self.topics.processor_group
        with kafka_errors():
            committed = self._admin.list_group_offsets({group: list(raw_ends)})[group]
        return all(not end or (at in committed and committed[at].offset >= end) for at, end in raw_ends.items())

    def published_notes(self) -> dict[int, PublishedMetadata]:
        """For each partition of which anything has been published."""
        group, raw = self.topics.published_group, self.topics.raw
        partitions = [TopicPartition(raw, number) for number in range(self.topics.partitions)]
        with kafka_errors():
            marks = self._admin.list_group_offsets({group: partitions})[group]
        return {at.partition: parse_metadata(mark.metadata) for at, mark in marks.items() if mark.offset > 0}

    def lost_topics(self, notes: Mapping[int, PublishedMetadata]) -> list[str]:
        """Those that lack what was published on them."""
        lost = {name for note in notes.values() for name in note.lost_topics(self.topic_ids)}
        # Release 0.1.0 left no note, but it never published a firm's sequence without a trade.
        if unnoted := [number for number, note in notes.items() if not note.topic_ids]:
            ends, trades, sequences = self.ends(), self.topics.trades, self.topics.sequences
            if any(ends[sequences, number] and not ends[trades, number] for number in unnoted):
                lost.add(trades)
        return sorted(lost)

    def raw_topic_id(self) -> str:
        with kafka_errors():
            return str(self._admin.describe_topics([self.topics.raw])[0]["topic_id"])

    def _ends_of(self, partitions: list[TopicPartition]) -> OffsetsByPartition:
        with kafka_errors():
            found = self._admin.list_partition_offsets(dict.fromkeys(partitions, OffsetSpec.LATEST))
        return {partition: end.offset for partition, end in found.items()}

    def positions(self) -> OffsetsByPartition:
        """Past the records returned so far, and past the ends of transactions that follow them."""
        with kafka_errors():
            found = {partition: self._consumer.position(partition, timeout_ms=0) for partition in self._assigned}
        return {partition: offset for partition, offset in found.items() if offset is not None}

    def has_reached(self, ends: OffsetsByPartition) -> bool:
        positions = self.positions()
        return all(positions.get(partition, 0) >= end for partition, end in ends.items())

    def lag(self) -> int:
        positions = self.positions()
        return sum(max(0, (self._consumer.highwater(one) or 0) - positions.get(one, 0)) for one in self._assigned)

    def close(self) -> None:
        self._consumer.close(timeout_ms=1000)
        self._admin.close()
