"""The topics: their names, how long they keep records, which partition is a firm's, and how they are created."""

from datetime import timedelta
from functools import lru_cache

from kafka import KafkaAdminClient, errors
from kafka.partitioner import murmur2

from breakdesk.findings import Refused
from breakdesk_services.kafka.clients import kafka_errors, new_admin
from breakdesk_services.kafka.cluster import Cluster, describe_cluster
from breakdesk_services.kafka.partition_counts import firms_in_oldest_records, record_counts, recorded_counts
from breakdesk_services.runtime.settings import Settings

COMPACTED = None
"""In place of a retention: the last record of each key is kept for ever."""

TOMBSTONE_RETENTION = timedelta(days=7)
HOW_TO_MOVE = 'see "Moving to new topics" in docs/operations/kafka.md'
_MAX_SEGMENT_AGE = timedelta(days=1)  # Kafka neither compacts nor deletes the segment that it is writing
_DEFAULT_REPLICAS = 3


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
        self.partition_counts = topic("partition-counts", COMPACTED)
        self.firm_numbers = topic("firm-numbers", COMPACTED)

    def partition_for(self, firm: str) -> int:
        """The firm's partition in every topic: the one that Kafka's Java client picks for the firm as a key."""
        return _hash(firm) % self.partitions


@lru_cache(maxsize=4096)
def _hash(firm: str) -> int:
    return int(murmur2(firm.encode())) & 0x7FFFFFFF


def ensure_topics(settings: Settings) -> Topics:
    """Creates the topics that are missing, and refuses those that would give a wrong book.

    Several services may do this at once. Raises BrokerUnavailableError if Kafka is down.
    """
    topics = Topics(settings)
    with kafka_errors(), new_admin(settings) as admin:
        cluster = describe_cluster(admin, topics.retentions)
        first_counts = check_topics(settings, cluster)
        if missing := [name for name in topics.retentions if name not in cluster.topics]:
            _create(admin, settings, missing, wanted_replicas(settings, cluster))
        admin.wait_for_topics(topics.retentions)
        if missing:
            cluster = describe_cluster(admin, topics.retentions)
            first_counts = check_topics(settings, cluster)  # another service may have created them with other settings
    if unrecorded := [topic for topic in cluster.topics.values() if topic.id not in first_counts]:
        record_counts(settings, topics.partition_counts, unrecorded)
    return topics


def _create(admin: KafkaAdminClient, settings: Settings, names: list[str], replicas: int) -> None:
    retentions = Topics(settings).retentions
    wanted = {
        name: {
            "num_partitions": settings.partitions,
            "replication_factor": replicas,
            "configs": topic_configs(retentions[name], replicas, settings.max_message_bytes),
        }
        for name in names
    }
    for answer in admin.create_topics(wanted, raise_errors=False)["topics"]:
        error = errors.for_code(answer["error_code"])
        if error not in (errors.NoError, errors.TopicAlreadyExistsError):
            raise error(f"cannot create {answer['name']}: {answer.get('error_message')}")


def wanted_replicas(settings: Settings, cluster: Cluster) -> int:
    return settings.replication or min(_DEFAULT_REPLICAS, cluster.size)


def check_topics(settings: Settings, cluster: Cluster) -> dict[str, int]:
    """Refuses topics that would move firms between partitions, or lose records. Returns the recorded counts."""
    topics = Topics(settings)
    first_counts = recorded_counts(settings, topics.partition_counts, cluster)
    for name, topic in cluster.topics.items():
        if (first := first_counts.get(topic.id, topic.partitions)) != topic.partitions:
            raise Refused(
                f"topic {name} was created with {first} partitions and now has {topic.partitions}, which would move "
                f"firms from one to another; no setting cures that: {HOW_TO_MOVE}"
            )
    if (raw := cluster.topics.get(topics.raw)) and raw.id not in first_counts:
        _check_firms_partitions(settings, raw.name, raw.partitions)
    for name, topic in cluster.topics.items():
        if topic.partitions != topics.partitions:
            raise Refused(
                f"topic {name} has {topic.partitions} partitions, but the setting is {topics.partitions}; give every "
                f"service the count that the topics were created with, or to change it {HOW_TO_MOVE}"
            )
        policy = _cleanup_policy(topics.retentions[name])
        if topic.configs.get("cleanup.policy", policy) != policy:
            raise Refused(f"{name} would lose records: set its cleanup.policy to {policy}")
    return first_counts


def _check_firms_partitions(settings: Settings, raw: str, partitions: int) -> None:
    """Release 0.1.0 recorded no count, but its oldest records show whether the count has changed since."""
    for firm, partition in firms_in_oldest_records(settings, raw, partitions):
        if partition != _hash(firm) % partitions:
            raise Refused(
                f"topic {raw} has {partitions} partitions, but had fewer when {firm}'s messages were put on "
                f"partition {partition}; no setting cures that: {HOW_TO_MOVE}"
            )


def topic_configs(
    retention: timedelta | None, replication: int, max_message_bytes: int = Settings().max_message_bytes
) -> dict[str, str]:
    configs = {
        "cleanup.policy": _cleanup_policy(retention),
        "retention.ms": _milliseconds(retention) if retention else -1,
        "retention.bytes": -1,
        "delete.retention.ms": _milliseconds(TOMBSTONE_RETENTION),
        "segment.ms": _milliseconds(_MAX_SEGMENT_AGE),
        "max.message.bytes": max_message_bytes,
        "min.insync.replicas": 2 if replication > 2 else 1,
    }
    return {name: str(value) for name, value in configs.items()}


def _cleanup_policy(retention: timedelta | None) -> str:
    return "delete" if retention else "compact"


def _milliseconds(time: timedelta) -> int:
    return time // timedelta(milliseconds=1)
