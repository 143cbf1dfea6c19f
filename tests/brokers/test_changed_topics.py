"""Topics that an administrator has made, changed or deleted, before the services start and while they run."""

import json

import pytest
from msgspec.structs import replace

from breakdesk.book.feed import RawRecord
from breakdesk.findings import Refused
from breakdesk_services.kafka import raw_publisher
from breakdesk_services.kafka.clients import new_admin, new_producer
from breakdesk_services.kafka.cluster import describe_cluster
from breakdesk_services.kafka.raw import Envelope, now_ms
from breakdesk_services.kafka.topics import Topics, ensure_topics, topic_configs
from breakdesk_services.mq.interface import QueueMessage
from tests.brokers.fault_run import JUNK, configure, replay
from tests.brokers.queues import put
from tests.outputs import contents, filled_snapshots
from tests.processor.feeds import simulated_days

FIRM, OF_FOUR = "ALDR", 2  # its partition of 4; of 6 it has 4


def start_all(stack, out):
    services = [stack.start("bridge"), stack.start("processor"), stack.start("sink", "--out", out)]
    stack.wait_for(lambda: all(service.is_ready() for service in services))
    return services


def send(stack, day):
    put(stack, [sent.on_queue() for sent in day])


def assert_all_end(services, cause):
    for service in services:
        assert service.wait() == 2
        assert cause in service.log().splitlines()[-1]
        assert "Traceback" not in service.log()


def create(stack, names, **configs):
    """As release 0.1.0 did: with its record size, and with no count recorded."""
    retentions, usual = Topics(stack.settings).retentions, {"max.message.bytes": "8454144"}
    wanted = {name: topic_configs(retentions[name], 1) | usual | configs for name in names}
    with new_admin(stack.settings) as admin:
        topics = {name: {"num_partitions": 4, "replication_factor": 1, "configs": wanted[name]} for name in names}
        admin.create_topics(topics, wait_for_metadata=True)


def first_release_topics(stack):
    topics = Topics(stack.settings)
    return [name for name in topics.retentions if name != topics.partition_counts]


def raise_to_six(stack, names):
    with new_admin(stack.settings) as admin:
        admin.create_partitions(dict.fromkeys(names, 6))
        stack.wait_for(lambda: {len(topic["partitions"]) for topic in admin.describe_topics(names)} == {6})


def test_raised_partitions_are_refused_and_the_book_moves_to_new_topics(stack, tmp_path):
    days, old, new = list(simulated_days(3, 3, 600)), tmp_path / "old", tmp_path / "new"
    expected = [replay(days[: n + 1], tmp_path / f"clean-{n}") for n in range(3)]
    services = start_all(stack, old)
    put(stack, [QueueMessage(JUNK[1])])
    send(stack, days[0] + days[1])
    stack.wait_for(lambda: contents(old) == contents(expected[1]))
    on_raw = len(stack.read("raw"))
    stack.wait_for(lambda: stack.metrics(services[2])("breakdesk_archived_records_total") == on_raw)

    for service in services:
        service.ended_by_test = True
    raise_to_six(stack, list(Topics(stack.settings).retentions))
    cause = "was created with 4 partitions and now has 6"
    assert_all_end(services, cause)

    stack.env["BREAKDESK_PARTITIONS"] = "6"
    assert_all_end([stack.start("bridge"), stack.start("processor"), stack.start("sink", "--out", old)], cause)
    doctor = stack.run("doctor")
    assert (doctor.returncode, cause in doctor.stdout) == (1, True)
    with pytest.raises(Refused, match=cause):  # the desk's way to `raw`
        raw_publisher.publish(stack.settings, [RawRecord("write-off", "{}", firm=FIRM)], "desk")

    stack.env["BREAKDESK_TOPIC_PREFIX"] += "six."  # the move, as docs/operations/kafka.md has it
    archive = sorted(old.glob("archive/*.jsonl.gz"), reverse=True)
    assert stack.run("topics", "load", *archive, old / "book.csv").returncode == 2
    assert stack.run("topics", "load", *archive).returncode == 0
    again = stack.run("topics", "load", *archive)
    assert (again.returncode, "already has records" in again.stderr) == (2, True)
    start_all(stack, new)
    send(stack, days[2])
    stack.wait_for(lambda: contents(new) == contents(expected[2]))
    frozen = [new / "frozen" / str(day[0].session) for day in days]
    stack.wait_for(lambda: list(map(filled_snapshots, frozen)) == list(map(filled_snapshots, expected)))
    assert {record.partition for record in stack.read("trades")} & {4, 5}
    assert len(stack.read("unreadable")) == 1


@pytest.mark.parametrize("raised", [False, True])
def test_topics_of_the_first_release_open_unless_their_partitions_have_been_raised(stack, raised):
    create(stack, names := first_release_topics(stack))
    raw, producer = Topics(stack.settings).raw, new_producer(stack.settings)
    producer.send(raw, b"ours", FIRM.encode(), Envelope("IN", now_ms()).headers(), OF_FOUR).get(30)
    producer.send(raw, b"another program's", FIRM.encode(), partition=(OF_FOUR + 1) % 4).get(30)
    producer.close()
    if raised:
        raise_to_six(stack, names)
        with pytest.raises(Refused, match=f"had fewer when {FIRM}'s messages were put on partition {OF_FOUR}"):
            ensure_topics(replace(stack.settings, partitions=6))
    else:
        ensure_topics(stack.settings)
        counts = [json.loads(record.value) for record in stack.read("partition-counts")]
        assert {count["topic"]: count["partitions"] for count in counts}.items() >= dict.fromkeys(names, 4).items()
        assert len(stack.read("raw")) == 2


def test_topics_deleted_and_remade_end_the_services_that_use_them(stack, tmp_path):
    bridge, *others = start_all(stack, tmp_path / "out")
    topics = Topics(stack.settings)

    def remake(names):
        with new_admin(stack.settings) as admin:

            def ids():
                return {topic.id for topic in describe_cluster(admin, names).topics.values()}

            before = ids()
            for process in stack.processes:
                process.ended_by_test = True
            admin.delete_topics(names)
            stack.wait_for(lambda: not before & ids())
        ensure_topics(stack.settings)

    remake([topics.trades])
    assert_all_end(others, f"topic {topics.trades} was deleted")
    assert bridge.is_ready()

    services = [bridge, stack.start("processor"), stack.start("sink", "--out", tmp_path / "other")]
    stack.wait_for(lambda: all(service.is_ready() for service in services))
    send(stack, next(simulated_days(1, 1, 300)))
    remake(list(topics.retentions))
    assert_all_end(services, "was deleted while the")


def test_a_policy_that_loses_records_is_refused_and_a_short_retention_is_logged(stack):
    raw = ensure_topics(stack.settings).raw
    configure(stack, "raw", retention_ms=3_600_000)
    bridge = stack.start("bridge")
    stack.wait_for(bridge.is_ready)
    assert f"{raw} may drop records before they are read: set its retention.ms to 3024000000" in bridge.log()

    configure(stack, "raw", cleanup_policy="compact")  # which would keep one message of each firm
    cause = f"{raw} would lose records: set its cleanup.policy to delete"
    assert_all_end([bridge], cause)
    assert_all_end([stack.start("bridge")], cause)


def test_every_codec_is_read_by_both_clients(stack, tmp_path):
    """The processor reads `raw` with aiokafka, and the sink reads it and `trades` with kafka-python."""
    codecs, days, out = ["gzip", "snappy", "lz4", "zstd"], list(simulated_days(4, 4, 200)), tmp_path / "out"
    stack.env["BREAKDESK_MAX_MESSAGE_BYTES"] = str(2 << 20)
    start_all(stack, out)
    put(stack, [QueueMessage(JUNK[3])])  # its parts are the largest records that the bridge writes
    for number, codec in enumerate(codecs):
        for topic in "raw", "trades":
            configure(stack, topic, compression_type=codec)
        send(stack, days[number])
        expected = contents(replay(days[: number + 1], tmp_path / codec))
        stack.wait_for(lambda expected=expected: contents(out) == expected)
    assert len(stack.read("unreadable")) == 2


def test_the_compression_setting_reaches_every_producer(stack, tmp_path):
    days, out = list(simulated_days(4, 1, 1000)), tmp_path / "out"
    stack.env["BREAKDESK_COMPRESSION"] = "zstd"
    start_all(stack, out)
    send(stack, days[0])
    expected = contents(replay(days, tmp_path / "clean"))
    stack.wait_for(lambda: contents(out) == expected)
    with new_admin(stack.settings) as admin:
        (broker,) = admin.describe_log_dirs()
    stored = {
        topic["name"]: sum(partition["partition_size"] for partition in topic["partitions"])
        for folder in broker["log_dirs"]
        for topic in folder["topics"]
    }
    for topic in "raw", "trades", "events", "trades-changelog":
        plain = sum(len(record.value) for record in stack.read(topic))
        assert 0 < stored[stack.settings.topic_prefix + topic] < plain / 2, topic
