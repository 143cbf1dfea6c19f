"""What `breakdesk doctor` asks of the settings and the brokers. It takes no message, puts none and makes no topic."""

import difflib
import math
from collections.abc import Iterator, Mapping
from typing import Literal, NamedTuple

from kafka import KafkaAdminClient
from kafka.admin import ConfigResource

from breakdesk.records.findings import Refused
from breakdesk_services.messaging.configuration import CONFIG_VARIABLE, SETTINGS, VARIABLE_PREFIX
from breakdesk_services.messaging.hosts import is_loopback
from breakdesk_services.messaging.kafka import kafka_errors, new_admin
from breakdesk_services.messaging.mq.address import address_of
from breakdesk_services.messaging.mq.clients import open_reader, open_writer
from breakdesk_services.messaging.mq.interface import QueueInUse
from breakdesk_services.messaging.mq.text import forced_codec
from breakdesk_services.messaging.service import BrokerAway
from breakdesk_services.messaging.settings import Settings
from breakdesk_services.messaging.topics import Topics, check_partitions, partition_counts, topic_configs


class Result(NamedTuple):
    verdict: Literal["ok", "warning", "problem"]
    subject: str
    text: str


def check_environment(environment: Mapping[str, str]) -> Iterator[Result]:
    known = [setting.variable for setting in SETTINGS.values()] + [CONFIG_VARIABLE]
    for name in sorted(environment):
        if name.startswith(VARIABLE_PREFIX) and name not in known:
            near = difflib.get_close_matches(name, known, n=1, cutoff=0.85)
            advice = f"did you mean {near[0]}?" if near else "unset it"
            yield Result("warning", "settings", f"{name} is not a setting, and does nothing; {advice}")


def check_kafka(settings: Settings) -> Iterator[Result]:
    try:
        with kafka_errors(), new_admin(settings) as admin:
            brokers = len(admin.describe_cluster()["brokers"])
            yield Result("ok", "Kafka", f"{','.join(settings.kafka)} answers; brokers: {brokers}")
            if settings.kafka_user and not settings.kafka_tls:
                yield Result("warning", "Kafka", "the login and the trades travel unencrypted; turn kafka_tls on")
            if settings.replication > brokers:
                yield Result("problem", "Kafka", f"replication is {settings.replication}; set it to {brokers} or less")
            elif settings.replication == 1 < brokers:
                yield Result("warning", "Kafka", f"one disk holds each record; set replication to {min(brokers, 3)}")
            yield from _check_topics(admin, settings)
    except BrokerAway as away:
        yield Result("problem", "Kafka", f"{away}; start the broker, or correct the kafka setting")
    except Refused as refusal:
        yield Result("problem", "Kafka", str(refusal))


def _check_topics(admin: KafkaAdminClient, settings: Settings) -> Iterator[Result]:
    topics = Topics(settings)
    counts = partition_counts(admin, topics)
    if missing := [name for name in topics.retentions if name not in counts]:
        yield Result("warning", "topics", f"the first service to start will create {', '.join(missing)}")
    if not counts:
        return
    check_partitions(counts, topics)
    described = admin.describe_configs([ConfigResource("topic", name) for name in counts], config_filter="all")
    faults: list[Result] = []
    for name, configs in described["topic"].items():
        found = {key: config["value"] for key, config in configs.items()}
        faults += check_topic_configs(name, found, topic_configs(topics.retentions[name], settings.replication))
    yield from faults or [Result("ok", "topics", f"{len(counts)} exist; partitions of each: {topics.partitions}")]


def check_topic_configs(name: str, found: Mapping[str, str], wanted: Mapping[str, str]) -> Iterator[Result]:
    """A topic that an administrator made has the cluster's defaults, such as a week's retention."""

    def is_lower(key: str) -> bool:
        return _limit(found.get(key, wanted[key])) < _limit(wanted[key])

    def cure(key: str) -> str:
        return f"set its {key} to {wanted[key]}"

    if found["cleanup.policy"] != wanted["cleanup.policy"]:
        yield Result("problem", "topics", f"{name} would lose records: {cure('cleanup.policy')}")
    if is_lower("max.message.bytes"):
        yield Result("problem", "topics", f"{name} would refuse records: {cure('max.message.bytes')}")
    retentions = (
        ["delete.retention.ms"] if wanted["cleanup.policy"] == "compact" else ["retention.ms", "retention.bytes"]
    )
    for key in filter(is_lower, retentions):
        yield Result("warning", "topics", f"{name} may drop records before they are read: {cure(key)}")
    at_risk = f"{name} can lose acknowledged records with a broker"
    if is_lower("min.insync.replicas"):
        yield Result("warning", "topics", f"{at_risk}: {cure('min.insync.replicas')}")
    if found.get("unclean.leader.election.enable") == "true":
        yield Result("warning", "topics", f"{at_risk}: set its unclean.leader.election.enable to false")


def _limit(written: str) -> float:
    return math.inf if written == "-1" else int(written)


def check_mq(settings: Settings) -> Iterator[Result]:
    try:
        address = address_of(settings)
        forced_codec(settings)
        for queue in settings.inbound_queues:
            try:
                open_reader(settings, [queue]).close()
                yield Result("ok", "MQ", f"{queue} at {address} can be read")
            except QueueInUse:
                yield Result("ok", "MQ", f"{queue} at {address} is being read, by a bridge or another program")
        if settings.outbound:
            open_writer(settings, settings.outbound_queue).close()
            yield Result("ok", "MQ", f"outbound is on, and {settings.outbound_queue} can be written")
        else:
            yield Result("ok", "MQ", "outbound is off: nothing goes to OCS, resend requests included")
        if settings.mq_cipher and not settings.mq_peer_name:
            yield Result("warning", "MQ", "any certificate from a trusted authority will pass; set mq_peer_name")
        if not (
            address.scheme == "amqps" or settings.mq_cipher or all(is_loopback(host) for host, _ in address.servers)
        ):
            yield Result("warning", "MQ", "messages travel unencrypted; use amqps://, or for IBM MQ set mq_cipher")
    except BrokerAway as away:
        yield Result("problem", "MQ", f"{away}; start the broker, or correct the mq setting")
    except Refused as refusal:
        yield Result("problem", "MQ", str(refusal))
