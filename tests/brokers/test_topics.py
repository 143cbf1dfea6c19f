from concurrent.futures import ThreadPoolExecutor

import pytest
from kafka.admin import ConfigResource
from msgspec.structs import replace

from breakdesk.findings import Refused
from breakdesk_services.kafka.clients import new_admin, new_producer
from breakdesk_services.kafka.topics import ensure_topics

COMPACTED = {"trades", "sequences", "days", "trades-changelog", "sequences-changelog", "partition-counts"}
COMPACTED |= {"firm-numbers"}
DAYS_KEPT = {"raw": 35, "events": 35, "unreadable": 90, "outbound": 7}


def test_racing_services_make_the_stated_topics(stack):
    with ThreadPoolExecutor() as pool:
        list(pool.map(ensure_topics, [stack.settings] * 3))

    prefix = stack.settings.topic_prefix
    with new_admin(stack.settings) as admin:
        names = [name for name in admin.list_topics() if name.startswith(prefix)]
        assert {len(topic["partitions"]) for topic in admin.describe_topics(names)} == {4}
        configs = admin.describe_configs([ConfigResource("topic", name) for name in names])["topic"]
    assert {name.removeprefix(prefix) for name in names} == COMPACTED | set(DAYS_KEPT)
    for name in COMPACTED:
        assert configs[prefix + name]["cleanup.policy"]["value"] == "compact"
    for name, days in DAYS_KEPT.items():
        assert configs[prefix + name]["retention.ms"]["value"] == str(days * 86_400_000)
    assert {config["max.message.bytes"]["value"] for config in configs.values()} == {"8388608"}

    with pytest.raises(Refused, match="has 4 partitions, but the setting is 6"):
        ensure_topics(replace(stack.settings, partitions=6))


def test_a_record_of_nearly_8_mib_fits(stack):
    topics = ensure_topics(stack.settings)
    producer = new_producer(stack.settings)
    producer.send(topics.trades, b"x" * 8_388_000, b"ALDR").get(30)
    producer.close()

    [record] = stack.read("trades")
    assert len(record.value) == 8_388_000
    assert record.partition == topics.partition_for("ALDR")


def test_more_copies_than_brokers_is_refused(stack):
    with pytest.raises(Refused, match=r"cannot create .*replication factor"):
        ensure_topics(replace(stack.settings, replication=9))
