"""What `breakdesk doctor` asks of the settings and the brokers. It takes no message, puts none and makes no topic."""

import difflib
import ipaddress
from collections.abc import Iterator, Mapping
from typing import Literal, NamedTuple

from kafka import KafkaAdminClient
from kafka.admin import ConfigResource

from breakdesk.records.findings import Refused
from breakdesk_services.messaging.configuration import CONFIG_VARIABLE, SETTINGS, VARIABLE_PREFIX
from breakdesk_services.messaging.kafka import kafka_errors, new_admin
from breakdesk_services.messaging.mq.address import Address, address_of
from breakdesk_services.messaging.mq.clients import forced_codec, open_reader, open_writer
from breakdesk_services.messaging.mq.interface import QueueInUse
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
    resources, faults = [ConfigResource("topic", name) for name in counts], []
    for name, configs in admin.describe_configs(resources, config_filter="all")["topic"].items():
        wanted = topic_configs(topics.retentions[name], settings.replication)
        policy, largest = configs["cleanup.policy"]["value"], configs["max.message.bytes"]["value"]
        if policy != wanted["cleanup.policy"]:
            faults.append(f"{name} would lose records: set its cleanup.policy to {wanted['cleanup.policy']}")
        if int(largest) < int(wanted["max.message.bytes"]):
            faults.append(f"{name} would refuse records: set its max.message.bytes to {wanted['max.message.bytes']}")
    yield from (Result("problem", "topics", fault) for fault in faults)
    if not faults:
        yield Result("ok", "topics", f"{len(counts)} exist; partitions of each: {topics.partitions}")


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
        if not (address.scheme == "amqps" or settings.mq_cipher or _is_local(address)):
            yield Result("warning", "MQ", "messages travel unencrypted; use amqps://, or for IBM MQ set mq_cipher")
    except BrokerAway as away:
        yield Result("problem", "MQ", f"{away}; start the broker, or correct the mq setting")
    except Refused as refusal:
        yield Result("problem", "MQ", str(refusal))


def _is_local(address: Address) -> bool:
    try:
        return ipaddress.ip_address(address.host).is_loopback
    except ValueError:
        return address.host == "localhost"
