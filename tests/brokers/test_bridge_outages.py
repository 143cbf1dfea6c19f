"""The bridge beside brokers of its own, which come late, crash and return."""

from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta

import pytest

from breakdesk_services.kafka.clients import new_producer
from breakdesk_services.kafka.outbound import publish
from breakdesk_services.kafka.topics import Topics
from breakdesk_services.mq.interface import QueueMessage
from deploy.brokers import Artemis, Broker, Kafka
from tests.brokers.queues import DETAILS, carried, drain, put


@pytest.fixture
def unstarted(tmp_path):
    brokers = Kafka(tmp_path / "kafka"), Artemis(tmp_path / "artemis")
    yield brokers
    for broker in brokers:
        broker.kill()


def test_nothing_is_lost_through_outages_of_each_broker_and_the_bridge(unstarted, stack_on):
    kafka, artemis = unstarted
    stack, sent = stack_on(kafka.address, artemis.address), []

    def feed(count):
        bodies = [b"%b%06d" % (DETAILS[n % len(DETAILS)][:294], n) for n in range(len(sent), len(sent) + count)]
        put(stack, [QueueMessage(body) for body in bodies])
        sent.extend(bodies)

    bridge = stack.start("bridge", "--outbound")
    stack.wait_for(lambda: "waiting for Kafka" in bridge.log())
    assert (bridge.get("/live")[0], bridge.get("/ready")[0]) == (200, 503)
    with ThreadPoolExecutor() as pool:
        list(pool.map(Broker.start, unstarted))
    feed(500)
    stack.wait_for(lambda: carried(stack, bridge) == 500)

    heard = len(bridge.log())
    kafka.kill()
    feed(3000)
    stack.wait_for(lambda: "waiting for Kafka" in bridge.log()[heard:])  # in the words of whichever direction is first
    assert stack.metrics(bridge)("breakdesk_broker_up", broker="kafka") == 0
    assert carried(stack, bridge) == 500
    artemis.kill()  # with a batch in the bridge's hands
    stack.wait_for(lambda: "waiting for MQ:" in bridge.log())
    with ThreadPoolExecutor() as pool:
        list(pool.map(Broker.start, unstarted))
    stack.wait_for(lambda: bridge.is_ready() and carried(stack, bridge) >= 3500)

    producer = new_producer(stack.settings)
    publish(producer, Topics(stack.settings), "ALDR", "AFTER".ljust(300), datetime.now(UTC) + timedelta(hours=1))
    producer.close()
    assert stack.wait_for(lambda: drain(stack, stack.settings.outbound_queue))[0].body == b"AFTER".ljust(300)

    bridge.kill()
    feed(8000)
    doomed = stack.start("bridge")
    stack.wait_for(lambda: carried(stack, doomed))
    doomed.kill()
    last = stack.start("bridge")
    stack.wait_for(lambda: {record.value for record in stack.read("raw")} == set(sent))

    numbers = {}
    for record in stack.read("raw"):
        numbers.setdefault(record.partition, {}).setdefault(int(record.value[294:]))
    assert all(list(first_seen) == sorted(first_seen) for first_seen in numbers.values())

    stack.wait_for(last.is_ready)
    kafka.kill()
    feed(1)
    stack.wait_for(lambda: "waiting for Kafka" in last.log())
    assert last.stop() == 0
    assert "Traceback" not in last.log()
    assert sent[-1] in [message.body for message in drain(stack)]
