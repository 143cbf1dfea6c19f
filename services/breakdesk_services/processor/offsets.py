"""Asks Kafka where a partition of `raw` stands. These calls block, so the worker runs them in a thread."""

from kafka import TopicPartition

from breakdesk_services.messaging.kafka import kafka_errors, new_admin, new_consumer
from breakdesk_services.messaging.settings import Settings


def committed_offsets(settings: Settings, groups: list[str], topic: str) -> list[dict[int, int]]:
    """For each group, by partition. One that was never committed is 0."""
    partitions = [TopicPartition(topic, number) for number in range(settings.partitions)]
    with kafka_errors(), new_admin(settings) as admin:
        found = [admin.list_group_offsets({group: partitions})[group] for group in groups]
    return [
        {tp.partition: max(offsets[tp].offset, 0) if tp in offsets else 0 for tp in partitions} for offsets in found
    ]


def next_record(settings: Settings, topic: str, partition: int, offset: int) -> int:
    """The offset of the first record at or after `offset`, or the end. Retention and transactions leave holes."""
    place = TopicPartition(topic, partition)
    with kafka_errors():
        consumer = new_consumer(settings, isolation_level="read_uncommitted", fetch_max_wait_ms=50)
        try:
            consumer.assign([place])
            end: int = consumer.end_offsets([place])[place]
            consumer.seek(place, offset)
            while consumer.position(place) < end:
                for records in consumer.poll(timeout_ms=200, max_records=1).values():
                    return int(records[0].offset)
            return end
        finally:
            consumer.close()
