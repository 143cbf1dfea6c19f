"""The actual state of the brokers and our topics, which may differ from the settings."""

from collections.abc import Iterable
from typing import Any, NamedTuple

from kafka import KafkaAdminClient, errors
from kafka.admin import ConfigResource

from breakdesk.findings import Refused


class TopicState(NamedTuple):
    name: str
    id: str
    """A topic that is deleted and created again has a new one."""
    partitions: int
    replicas: int
    """The lowest count of replicas among the partitions."""
    in_sync: int
    """The lowest count of in-sync replicas among the partitions; 0 if a partition has no leader."""
    configs: dict[str, str]
    """Empty if the user may not read them."""


class Cluster(NamedTuple):
    size: int
    """The number of brokers. From version 4.0, Kafka also counts those that are down."""
    live_brokers: frozenset[tuple[str, int]]
    """The host and port of each that is up."""
    topics: dict[str, TopicState]
    """The requested topics that exist, by name."""


def describe_cluster(admin: KafkaAdminClient, names: Iterable[str]) -> Cluster:
    brokers = admin.describe_cluster()["brokers"]
    live = frozenset((broker["host"], broker["port"]) for broker in brokers if not broker.get("is_fenced"))
    described = [topic for topic in admin.describe_topics(list(names)) if _exists(topic)]
    resources = [ConfigResource("topic", topic["name"]) for topic in described]
    configs = admin.describe_configs(resources, config_filter="all")["topic"] if resources else {}
    states = (_state(topic, configs[topic["name"]]) for topic in sorted(described, key=lambda topic: topic["name"]))
    return Cluster(len(brokers), live, {state.name: state for state in states})


def _exists(topic: dict[str, Any]) -> bool:
    error = errors.for_code(topic["error_code"])
    if error is errors.TopicAuthorizationFailedError:
        raise Refused(
            f"Kafka does not let this user see topic {topic['name']}; docs/operations/kafka.md lists the ACLs"
        )
    if not topic["partitions"] and error not in (errors.NoError, errors.UnknownTopicOrPartitionError):
        raise error(topic["name"])
    return bool(topic["partitions"])


def _state(topic: dict[str, Any], configs: dict[str, dict[str, Any]]) -> TopicState:
    partitions = topic["partitions"]
    return TopicState(
        topic["name"],
        # Before version 2.8 Kafka has no ids.
        str(topic.get("topic_id") or topic["name"]),
        len(partitions),
        min(len(partition["replica_nodes"]) for partition in partitions),
        min(len(partition["isr_nodes"]) if partition["leader_id"] >= 0 else 0 for partition in partitions),
        {key: config["value"] for key, config in configs.items()},
    )
