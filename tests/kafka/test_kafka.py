"""Answers that only a cluster in trouble gives, as kafka-python passes them on."""

from unittest.mock import Mock

import pytest
from kafka import errors

from breakdesk.book.feed import RawRecord
from breakdesk.findings import Refused
from breakdesk_services.kafka import raw_publisher
from breakdesk_services.kafka.clients import kafka_errors
from breakdesk_services.kafka.cluster import describe_cluster
from breakdesk_services.kafka.doctor import check_topic_configs
from breakdesk_services.kafka.topics import Topics, topic_configs
from breakdesk_services.runtime.service import BrokerUnavailableError
from breakdesk_services.runtime.settings import Settings

TOPICS = Topics(Settings())


@pytest.mark.parametrize(
    ("code", "raised"),
    [(code, BrokerUnavailableError) for code in (6, 8, 19, 45, 47, 59)] + [(code, Refused) for code in (10, 29)],
)
def test_what_a_new_producer_may_cure_does_not_end_a_service(code, raised):
    with pytest.raises(raised), kafka_errors():
        raise errors.for_code(code)()


def test_a_leader_that_was_down_when_the_client_was_made_does_not_end_a_service():
    with pytest.raises(BrokerUnavailableError), kafka_errors():
        raise errors.UnknownBrokerIdError(3)


def test_bookings_that_kafka_never_answers_are_dropped_to_be_published_again(monkeypatch):
    producer = Mock()
    producer.send().get.side_effect = errors.KafkaTimeoutError
    producer.close.side_effect = errors.KafkaTimeoutError  # it flushes first, and gives up before it stops its thread
    monkeypatch.setattr(raw_publisher, "ensure_topics", Topics)
    monkeypatch.setattr(raw_publisher, "new_producer", lambda settings: producer)
    with pytest.raises(BrokerUnavailableError):
        raw_publisher.publish(Settings(), [RawRecord("gsd", "{}", firm="ALDR")], "test")
    producer._sender.force_close.assert_called_once()


def test_a_topic_that_one_broker_has_yet_to_hear_of_has_no_count():
    admin = Mock()
    admin.describe_cluster.return_value = {"brokers": []}
    admin.describe_configs.return_value = {"topic": {TOPICS.days: {}}}
    partition = {"leader_id": 1, "replica_nodes": [1], "isr_nodes": [1]}
    admin.describe_topics.return_value = [
        {"name": TOPICS.raw, "error_code": 3, "partitions": []},
        {"name": TOPICS.days, "error_code": 0, "partitions": [partition] * 4},
    ]
    found = describe_cluster(admin, TOPICS.retentions).topics
    assert {name: topic.partitions for name, topic in found.items()} == {TOPICS.days: 4}


@pytest.mark.parametrize(
    ("topic", "key", "value", "cure"),
    [
        (TOPICS.raw, "retention.ms", "604800000", "retention.ms to 3024000000"),
        (TOPICS.raw, "retention.ms", "-1", None),
        (TOPICS.raw, "retention.bytes", "1073741824", "retention.bytes to -1"),
        (TOPICS.raw, "min.insync.replicas", "1", "min.insync.replicas to 2"),
        (TOPICS.raw, "unclean.leader.election.enable", "true", "unclean.leader.election.enable to false"),
        (TOPICS.trades, "retention.ms", "604800000", None),
        (TOPICS.trades, "delete.retention.ms", "86400000", "delete.retention.ms to 604800000"),
    ],
)
def test_doctor_warns_of_a_topic_that_can_lose_records(topic, key, value, cure):
    wanted = topic_configs(TOPICS.retentions[topic], replication=3)
    results = check_topic_configs(topic, wanted | {key: value}, wanted)
    assert [result.text.partition("set its ")[2] for result in results] == ([cure] if cure else [])
