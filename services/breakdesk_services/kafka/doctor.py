"""The checks of `breakdesk doctor`. They read no message, write none, and create no topic."""

import difflib
import math
from collections.abc import Iterator, Mapping
from typing import Literal, NamedTuple

from kafka import KafkaAdminClient

from breakdesk.findings import Refused
from breakdesk_services.kafka.clients import kafka_errors, new_admin
from breakdesk_services.kafka.cluster import Cluster, describe_cluster
from breakdesk_services.kafka.topics import Topics, check_topics, topic_configs, wanted_replicas
from breakdesk_services.mq.address import parse_address
from breakdesk_services.mq.clients import open_reader, open_writer
from breakdesk_services.mq.interface import QueueInUseError, configured_codec, execution_queues
from breakdesk_services.runtime.configuration import CONFIG_VARIABLE, SETTINGS, VARIABLE_PREFIX
from breakdesk_services.runtime.network import is_loopback
from breakdesk_services.runtime.service import BrokerUnavailableError
from breakdesk_services.runtime.settings import Settings

_ADD_REPLICAS = "add copies with kafka-reassign-partitions"


class Check(NamedTuple):
    verdict: Literal["ok", "warning", "problem"]
    subject: str
    text: str


def check_environment(environment: Mapping[str, str]) -> Iterator[Check]:
    known = [setting.variable for setting in SETTINGS.values()] + [CONFIG_VARIABLE]
    for name in sorted(environment):
        if name.startswith(VARIABLE_PREFIX) and name not in known:
            near = difflib.get_close_matches(name, known, n=1, cutoff=0.85)
            advice = f"did you mean {near[0]}?" if near else "unset it"
            yield Check("warning", "settings", f"{name} is not a setting, and does nothing; {advice}")


def check_kafka(settings: Settings) -> Iterator[Check]:
    try:
        names = Topics(settings).retentions
        with kafka_errors(), new_admin(settings) as admin:
            cluster = describe_cluster(admin, names)
            internal = _internal_replicas(admin)
        yield Check("ok", "Kafka", f"{','.join(settings.kafka)} answers; brokers: {len(cluster.live_brokers)}")
        if down := cluster.size - len(cluster.live_brokers):
            yield Check("warning", "Kafka", f"brokers that are down: {down} of {cluster.size}")
        if len(settings.kafka) == 1 < cluster.size:
            yield Check("warning", "Kafka", "no service can start while that one address is down; list every broker")
        if settings.kafka_user and not settings.kafka_tls:
            yield Check("warning", "Kafka", "the login and the trades travel unencrypted; turn kafka_tls on")
        if settings.replication > cluster.size:
            yield Check("problem", "Kafka", f"replication is {settings.replication}; set it to {cluster.size} or less")
        elif settings.replication == 1 < cluster.size:
            yield Check("warning", "Kafka", "replication is 1, so one disk holds each record of a new topic; unset it")
        for name, replicas in internal.items():
            if replicas == 1 < cluster.size:
                yield Check("warning", "Kafka", f"{name} has 1 copy, so work stops with one broker; {_ADD_REPLICAS}")
        if missing := [name for name in names if name not in cluster.topics]:
            yield Check("warning", "topics", f"the first service to start will create {', '.join(missing)}")
        if cluster.topics:
            yield from _check_existing_topics(settings, cluster)
    except BrokerUnavailableError as error:
        yield Check("problem", "Kafka", f"{error}; start the broker, or correct the kafka setting")
    except Refused as refusal:
        yield Check("problem", "Kafka", str(refusal))


def _internal_replicas(admin: KafkaAdminClient) -> dict[str, int]:
    """Kafka's own topics hold our offsets and transactions. A user may have no right to see them."""
    try:
        internal = describe_cluster(admin, ["__consumer_offsets", "__transaction_state"])
    except Refused:
        return {}
    return {name: topic.replicas for name, topic in internal.topics.items()}


def _check_existing_topics(settings: Settings, cluster: Cluster) -> Iterator[Check]:
    faults = list(topic_faults(settings, cluster))
    try:
        check_topics(settings, cluster)
    except Refused as refusal:
        if (fault := Check("problem", "topics", str(refusal))) not in faults:
            faults.insert(0, fault)
    except BrokerUnavailableError as error:
        faults.insert(0, Check("problem", "topics", f"their first partition counts cannot be read: {error}"))
    copies = min(topic.replicas for topic in cluster.topics.values())
    summary = f"{len(cluster.topics)} exist; partitions of each: {settings.partitions}; copies: {copies}"
    yield from faults or [Check("ok", "topics", summary)]


def topic_faults(settings: Settings, cluster: Cluster) -> Iterator[Check]:
    """Compares the actual replicas and configs of each topic with what it should have."""
    retentions, wanted = Topics(settings).retentions, min(wanted_replicas(settings, cluster), cluster.size)
    for name, topic in cluster.topics.items():
        if topic.replicas < wanted:
            text = f"{name} has {topic.replicas} of the {wanted} copies that it should have; {_ADD_REPLICAS}"
            yield Check("problem" if settings.replication else "warning", "topics", text)
        needed = int(topic.configs.get("min.insync.replicas", 1))
        if topic.in_sync < min(needed, topic.replicas):
            text = f"{name} takes no writes: copies in sync are {topic.in_sync}, and it needs {needed}"
            yield Check("problem", "topics", f"{text}; start the brokers that are down")
        elif topic.in_sync < topic.replicas:
            yield Check("warning", "topics", f"{name} has only {topic.in_sync} of {topic.replicas} copies in sync")
        if needed >= topic.replicas > 1:
            remedy = f"set its min.insync.replicas to {topic.replicas - 1}"
            yield Check("warning", "topics", f"{name} takes no writes while any one broker is down: {remedy}")
        if topic.configs:
            configs = topic_configs(retentions[name], topic.replicas, settings.max_message_bytes)
            yield from check_topic_configs(name, topic.configs, configs)
        else:
            yield Check("warning", "topics", f"{name}'s configs cannot be checked: allow this user DescribeConfigs")


def check_topic_configs(name: str, found: Mapping[str, str], wanted: Mapping[str, str]) -> Iterator[Check]:
    """A topic that an administrator made has the cluster's defaults, such as a week's retention."""

    def is_lower(key: str) -> bool:
        return _parse_limit(found.get(key, wanted[key])) < _parse_limit(wanted[key])

    def remedy(key: str) -> str:
        return f"set its {key} to {wanted[key]}"

    if found["cleanup.policy"] != wanted["cleanup.policy"]:
        yield Check("problem", "topics", f"{name} would lose records: {remedy('cleanup.policy')}")
    if is_lower("max.message.bytes"):
        yield Check("problem", "topics", f"{name} would refuse records: {remedy('max.message.bytes')}")
    retentions = (
        ["delete.retention.ms"] if wanted["cleanup.policy"] == "compact" else ["retention.ms", "retention.bytes"]
    )
    for key in filter(is_lower, retentions):
        yield Check("warning", "topics", f"{name} may drop records before they are read: {remedy(key)}")
    at_risk = f"{name} can lose acknowledged records with a broker"
    if is_lower("min.insync.replicas"):
        yield Check("warning", "topics", f"{at_risk}: {remedy('min.insync.replicas')}")
    if found.get("unclean.leader.election.enable") == "true":
        yield Check("warning", "topics", f"{at_risk}: set its unclean.leader.election.enable to false")


def _parse_limit(written: str) -> float:
    return math.inf if written == "-1" else int(written)


def check_mq(settings: Settings) -> Iterator[Check]:
    try:
        address = parse_address(settings)
        configured_codec(settings)
        for queue in (*settings.inbound_queues, *execution_queues(settings)):
            try:
                open_reader(settings, [queue]).close()
                yield Check("ok", "MQ", f"{queue} at {address} can be read")
            except QueueInUseError:
                yield Check("ok", "MQ", f"{queue} at {address} is being read, by a bridge or another program")
        if settings.outbound:
            open_writer(settings, settings.outbound_queue).close()
            yield Check("ok", "MQ", f"outbound is on, and {settings.outbound_queue} can be written")
        else:
            yield Check("ok", "MQ", "outbound is off: nothing goes to OCS, resend requests included")
        if settings.mq_cipher and not settings.mq_peer_name:
            yield Check("warning", "MQ", "any certificate from a trusted authority will pass; set mq_peer_name")
        if not (
            address.scheme == "amqps" or settings.mq_cipher or all(is_loopback(host) for host, _ in address.servers)
        ):
            yield Check("warning", "MQ", "messages travel unencrypted; use amqps://, or for IBM MQ set mq_cipher")
    except BrokerUnavailableError as error:
        yield Check("problem", "MQ", f"{error}; start the broker, or correct the mq setting")
    except Refused as refusal:
        yield Check("problem", "MQ", str(refusal))
