import json
import random
from contextlib import closing
from datetime import UTC, date, datetime, timedelta

from breakdesk_services.kafka.clients import new_admin, new_producer
from breakdesk_services.kafka.outbound import publish
from breakdesk_services.kafka.raw import read_envelope
from breakdesk_services.kafka.topics import ensure_topics
from breakdesk_services.mq.clients import open_writer
from breakdesk_services.mq.interface import QueueMessage
from tests.brokers.fault_run import configure
from tests.brokers.queues import DETAILS, FEED, LINES, carried, drain, put
from tests.support import SAMPLES


def sessions_by_good_night():
    """The sample's own dates: each line belongs to the Good Night that follows it."""
    sessions, day = [], None
    for line in reversed(LINES):
        if line.startswith(b"OCSEG"):
            day = date.fromisoformat(line[5:13].decode())
        sessions.append(day)
    return sessions[::-1]


def test_a_capture_reaches_raw_untouched_in_order_and_dated(stack):
    assert stack.run("send", FEED).stdout.startswith("Sent 2,130 messages")
    bridge = stack.start("bridge", "--firms", SAMPLES / "firms.csv", "--json-logs")
    stack.wait_for(lambda: carried(stack, bridge) == len(LINES))
    assert bridge.get("/ready") == bridge.get("/live") == (200, "ok\n")
    assert bridge.stop() == 0

    records, topics = stack.read("raw"), ensure_topics(stack.settings)
    for partition in range(4):
        expected = [
            (None if line.startswith(b"OCSE") else line[41:45].strip(), line, session)
            for line, session in zip(LINES, sessions_by_good_night(), strict=True)
            if line.startswith(b"OCSE") or topics.partition_for(line[41:45].strip().decode()) == partition
        ]
        found = [(r.key, r.value, read_envelope(r.headers, 0).session) for r in records if r.partition == partition]
        assert found == expected
    assert {dict(record.headers)["queue"].decode() for record in records} == set(stack.settings.inbound_queues)
    assert drain(stack) == []
    assert [json.loads(line)["message"] for line in bridge.log().splitlines()][-1] == "stopped"


def test_odd_messages_on_several_queues_all_get_through(stack):
    first = stack.settings.inbound_queues[0]
    stack.env["BREAKDESK_INBOUND_QUEUES"] = f"{first},{first}.2"
    huge, ebcdic = random.Random(1).randbytes(9_000_000), DETAILS[0].decode().encode("cp1047")
    put(
        stack, [QueueMessage(b""), QueueMessage(huge), QueueMessage(b"\xff\x00 noise"), QueueMessage(DETAILS[0])], first
    )
    put(stack, [QueueMessage(ebcdic, "ibm1047")], f"{first}.2")
    bridge = stack.start("bridge")
    stack.wait_for(lambda: carried(stack, bridge) == 5)

    records = stack.read("raw")
    parts = [record for record in records if "part" in dict(record.headers)]
    assert [dict(part.headers)["part"] for part in parts] == [b"%d/9" % number for number in range(1, 10)]
    assert b"".join(part.value for part in parts) == huge
    firm = DETAILS[0][41:45].strip()
    others = {(record.key, record.value) for record in records if "part" not in dict(record.headers)}
    assert others == {(None, b""), (None, b"\xff\x00 noise"), (firm, DETAILS[0]), (firm, ebcdic)}
    odd = stack.metrics(bridge)
    assert odd("breakdesk_bridge_odd_messages_total", oddity="nameless") == 2
    assert odd("breakdesk_bridge_odd_messages_total", oddity="oversized") == 1


def test_a_refused_produce_ends_the_bridge_and_leaves_the_batch_on_the_queue(stack):
    ensure_topics(stack.settings)
    configure(stack, "raw", max_message_bytes=100)
    put(stack, [QueueMessage(line) for line in DETAILS[:20]])

    bridge = stack.start("bridge")
    assert bridge.wait() == 2
    assert "breakdesk: Kafka refused" in bridge.log()
    assert "Traceback" not in bridge.log()
    assert [message.body for message in drain(stack)] == DETAILS[:20]


def test_a_batch_too_large_for_the_topic_is_split_and_keeps_its_order(stack):
    ensure_topics(stack.settings)
    configure(stack, "raw", max_message_bytes=2000)
    bodies = [b"%b%06d" % (DETAILS[0][:294], number) for number in range(300)]
    put(stack, [QueueMessage(body) for body in bodies])

    bridge = stack.start("bridge")
    stack.wait_for(lambda: carried(stack, bridge) == len(bodies))
    assert bridge.stop() == 0
    assert [record.value for record in stack.read("raw")] == bodies


def test_sigterm_under_load_neither_loses_nor_repeats(stack):
    bodies = [b"%b%06d" % (DETAILS[number % len(DETAILS)][:294], number) for number in range(15_000)]
    put(stack, [QueueMessage(body) for body in bodies])
    bridge = stack.start("bridge")
    stack.wait_for(lambda: carried(stack, bridge))
    assert bridge.stop() == 0

    left = [message.body for message in drain(stack)]
    assert sorted([record.value for record in stack.read("raw")] + left) == sorted(bodies)


def test_a_changed_firms_file_is_used_without_a_restart(stack, tmp_path):
    firms, by_number = tmp_path / "firms.csv", DETAILS[0][:41] + b"0777" + DETAILS[0][45:]
    firms.write_text("firm,number\nALDR,101\n")
    bridge = stack.start("bridge", "--firms", firms)
    stack.wait_for(bridge.is_ready)
    firms.write_text("firm,number\nALDR,101\nYEW,777\n")
    stack.wait_for(lambda: "firms.csv again" in bridge.log())
    put(stack, [QueueMessage(by_number)])

    [record] = stack.wait_for(lambda: stack.read("raw"))
    assert (record.key, record.value) == (b"YEW", by_number)


def test_outbound_waits_for_the_operator_and_drops_what_expired(stack):
    topics, producer, now = ensure_topics(stack.settings), new_producer(stack.settings), datetime.now(UTC)
    publish(producer, topics, "ALDR", "LATE".ljust(300), now - timedelta(seconds=1))
    publish(producer, topics, "ALDR", "WANTED".ljust(300), now + timedelta(hours=1))
    producer.send(topics.outbound, b"NO TIME LIMIT".ljust(300), b"ALDR").get(10)
    producer.close()
    queue = stack.settings.outbound_queue

    watching = stack.start("bridge")
    stack.wait_for(watching.is_ready)
    assert drain(stack, queue, wait_seconds=1) == []
    assert watching.stop() == 0

    sending = stack.start("bridge", "--outbound")
    stack.wait_for(lambda: stack.metrics(sending)("breakdesk_bridge_outbound_messages_total") == 3)
    for outcome in ("sent", "expired", "malformed"):
        assert stack.metrics(sending)("breakdesk_bridge_outbound_messages_total", outcome=outcome) == 1
    assert sending.stop() == 0
    assert [message.body for message in drain(stack, queue)] == [b"WANTED".ljust(300)]
    with new_admin(stack.settings) as admin:
        [offsets] = admin.list_group_offsets([f"{stack.settings.topic_prefix}bridge"]).values()
    assert sum(committed.offset for committed in offsets.values()) == 3


def test_send_reports_a_cut_record_and_sends_nothing_if_a_file_is_wrong(stack, tmp_path):
    capture = tmp_path / "cut.dat"
    capture.write_bytes(b"\n".join([DETAILS[0], DETAILS[1][:100], DETAILS[2]]).decode().encode("cp037"))

    assert stack.run("send", capture, SAMPLES / "firms.csv").returncode == 2
    sent = stack.run("send", capture, "--session", "2026-03-09", "--rate", 100)
    assert sent.returncode == 1
    assert "cut.dat, record 2" in sent.stderr
    noon_in_new_york = datetime(2026, 3, 9, 16, tzinfo=UTC).timestamp() * 1000
    assert [(message.body, message.put_time_ms) for message in drain(stack)] == [
        (body, noon_in_new_york) for body in (DETAILS[0], DETAILS[1][:100], DETAILS[2])
    ]


def test_the_broker_is_told_that_a_put_may_fail(stack):
    queue = stack.settings.outbound_queue
    with closing(open_writer(stack.settings, queue)) as writer:
        echoed = writer.links[queue].remote_source.outcomes
        echoed.rewind()
        assert echoed.next()
        assert {"amqp:accepted:list", "amqp:rejected:list"} <= set(echoed.get_object())
