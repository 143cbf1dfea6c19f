"""What we rely on kafka-python's private names for. The other case is in test_rebalance.py."""

import threading
from contextlib import closing

import pytest
from kafka import TopicPartition

from breakdesk_services.kafka.clients import abandon, new_consumer, new_producer
from breakdesk_services.kafka.topics import ensure_topics
from breakdesk_services.sink.consumer import TopicReader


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


@pytest.mark.parametrize("compression", [None, "zstd"])
def test_the_sinks_reader_gets_just_the_committed_records_from_any_offset(stack, compression):
    topic, committed = ensure_topics(stack.settings).trades, []
    with closing(new_producer(stack.settings, transactional_id=topic, compression_type=compression)) as producer:
        producer.init_transactions()
        for batch, is_committed in enumerate([False, True, False, False, True, False]):
            producer.begin_transaction()
            records = [(b"%d" % batch, value, [("kind", b"\xff")]) for value in (b"one" * 99, None, b"")]
            sent = [producer.send(topic, value, key, headers, partition=0) for key, value, headers in records]
            offsets = [future.get(30).offset for future in sent]
            (producer.commit_transaction if is_committed else producer.abort_transaction)()
            committed += [(at, *record) for at, record in zip(offsets, records, strict=True) if is_committed]
    with closing(TopicReader(stack.settings)) as reader:
        end = offsets[-1] + 2  # past the last transaction's marker
        for start in 0, committed[1][0], committed[2][0] + 3:
            reader.assign([0], {(topic, 0): start})
            found = []
            while not reader.has_reached({(topic, 0): end}):
                found += [(r.offset, r.key, r.value, r.headers) for r in reader.poll().get((topic, 0), [])]
            assert found == [record for record in committed if record[0] >= start]
