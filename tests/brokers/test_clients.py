"""What we rely on kafka-python's private names for. The other case is in test_rebalance.py."""

import threading
from contextlib import closing

from kafka import TopicPartition

from breakdesk_services.kafka.clients import abandon, new_consumer, new_producer
from breakdesk_services.kafka.topics import ensure_topics


def test_an_abandoned_producer_drops_what_a_closed_one_sends(stack):
    topic = ensure_topics(stack.settings).outbound
    before = set(threading.enumerate())
    abandoned = new_producer(stack.settings, linger_ms=60_000)
    its_threads = set(threading.enumerate()) - before
    abandoned.send(topic, b"dropped", partition=0)
    abandon(abandoned)
    with closing(new_producer(stack.settings, linger_ms=60_000)) as closed:
        closed.send(topic, b"sent", partition=1)

    assert its_threads
    stack.wait_for(lambda: not any(thread.is_alive() for thread in its_threads))
    partitions = [TopicPartition(topic, 0), TopicPartition(topic, 1)]
    with closing(new_consumer(stack.settings)) as consumer:
        assert consumer.end_offsets(partitions) == dict(zip(partitions, [0, 1], strict=True))
