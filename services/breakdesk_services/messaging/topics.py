"""The topics: their names, how long they keep records, and which partition is a firm's."""

from datetime import timedelta
from functools import lru_cache

from kafka import KafkaAdminClient, errors
from kafka.partitioner import murmur2

from breakdesk.records.findings import Refused
from breakdesk_services.messaging.kafka import MAX_REQUEST_BYTES, kafka_errors, new_admin
from breakdesk_services.messaging.settings import Settings

COMPACTED = None
"""In place of a retention: the last record of each key is kept for ever."""

TOMBSTONE_RETENTION = timedelta(days=7)
_SEGMENT_AGE = timedelta(days=1)  # Kafka neither compacts nor deletes the segment that it is writing


class Topics:
    def __init__(self, settings: Settings) -> None:
        self.partitions, self.processor_group = settings.partitions, f"{settings.topic_prefix}processor"
        self.published_group = f"{self.processor_group}-published"
        self.retentions: dict[str, timedelta | None] = {}

        def topic(name: str, retention: timedelta | None) -> str:
            self.retentions[settings.topic_prefix + name] = retention
            return settings.topic_prefix + name

        self.raw = topic("raw", timedelta(days=35))
        self.trades = topic("trades", COMPACTED)
        self.events = topic("events", timedelta(days=35))
        self.sequences = topic("sequences", COMPACTED)
        self.unreadable = topic("unreadable", timedelta(days=90))
        self.outbound = topic("outbound", timedelta(days=7))
        self.days = topic("days", COMPACTED)
        self.trades_changelog = topic("trades-changelog", COMPACTED)
        self.sequences_changelog = topic("sequences-changelog", COMPACTED)

    def partition_for(self, firm: str) -> int:
        """The firm's partition in every topic: the one that Kafka's Java client picks for the firm as a key."""
        return _hash(firm) % self.partitions


@lru_cache(maxsize=4096)
def _hash(firm: str) -> int:
    return int(murmur2(firm.encode())) & 0x7FFFFFFF


def ensure_topics(settings: Settings) -> Topics:
    """Creates the topics that are missing. Services may race to do so. Raises BrokerAway if Kafka is."""
    topics = Topics(settings)
    with kafka_errors(), new_admin(settings) as admin:
        existing = partition_counts(admin, topics)
        check_partitions(existing, topics)
        missing = {
            name: {
                "num_partitions": settings.partitions,
                "replication_factor": settings.replication,
                "configs": topic_configs(retention, settings.replication),
            }
            for name, retention in topics.retentions.items()
            if name not in existing
        }
        if missing:
            for answer in admin.create_topics(missing, raise_errors=False)["topics"]:
                error = errors.for_code(answer["error_code"])
                if error not in (errors.NoError, errors.TopicAlreadyExistsError):
                    raise error(f"cannot create {answer['name']}: {answer.get('error_message')}")
        admin.wait_for_topics(topics.retentions)
        check_partitions(partition_counts(admin, topics), topics)  # a rival with other settings may have won
    return topics


def partition_counts(admin: KafkaAdminClient, topics: Topics) -> dict[str, int]:
    """For those of our topics that exist. A broker that has yet to hear of a new one gives it no partitions."""
    ours = [name for name in admin.list_topics() if name in topics.retentions]
    described = admin.describe_topics(ours) if ours else []
    return {topic["name"]: len(topic["partitions"]) for topic in described if topic["partitions"]}


def check_partitions(counts: dict[str, int], topics: Topics) -> None:
    for name, count in sorted(counts.items()):
        if count != topics.partitions:
            raise Refused(
                f"topic {name} has {count} partitions, but the setting is {topics.partitions}; a firm must keep its "
                f"partition, so set partitions to {count} in every service, or choose a new topic_prefix"
            )


def topic_configs(retention: timedelta | None, replication: int) -> dict[str, str]:
    configs = {
        "cleanup.policy": "delete" if retention else "compact",
        "retention.ms": _milliseconds(retention) if retention else -1,
        "retention.bytes": -1,
        "delete.retention.ms": _milliseconds(TOMBSTONE_RETENTION),
        "segment.ms": _milliseconds(_SEGMENT_AGE),
        "max.message.bytes": MAX_REQUEST_BYTES,
        "min.insync.replicas": 2 if replication > 2 else 1,
    }
    return {name: str(value) for name, value in configs.items()}


def _milliseconds(time: timedelta) -> int:
    return time // timedelta(milliseconds=1)
