import asyncio
from contextlib import closing

from aiokafka import AIOKafkaConsumer, TopicPartition

from breakdesk_services.bridge.outbound import _subscribe
from breakdesk_services.kafka.clients import client_options, new_producer
from breakdesk_services.kafka.topics import ensure_topics
from breakdesk_services.processor.transport import adjust_fetching


def test_a_fetch_that_a_rebalance_overtakes_leaves_the_changelog_for_recovery(stack):
    topics = ensure_topics(stack.settings)
    raw, changelog = TopicPartition(topics.raw, 0), TopicPartition(topics.trades_changelog, 0)
    producer = new_producer(stack.settings)

    async def fetches():
        async with AIOKafkaConsumer(**client_options(stack.settings), auto_offset_reset="earliest") as consumer:
            consumer.assign([raw, changelog])
            adjust_fetching(consumer)
            fetcher, named = consumer._fetcher, {raw}
            pending = asyncio.ensure_future(fetcher.fetched_records(named, timeout=3))
            await asyncio.sleep(0)
            named.clear()  # as faust does when its partitions are revoked
            producer.send(changelog.topic, b"a trade", b"its key", partition=0).get(30)
            return await pending, await fetcher.fetched_records({changelog}, timeout=30)

    try:
        overtaken, recovery = asyncio.run(fetches())
    finally:
        producer.close()
    assert overtaken == {}
    assert [record.value for record in recovery[changelog]] == [b"a trade"]


def test_outbound_finishes_a_join_that_outlasts_a_poll(stack, monkeypatch):
    def has_every_partition():
        consumer.poll(timeout_ms=250)
        return len(consumer.assignment()) == stack.settings.partitions

    async def slow_join():
        monkeypatch.undo()
        assignment = await coordinator._do_join_and_sync_async()
        await coordinator._net.sleep(1)
        return assignment

    with closing(_subscribe(stack.settings)) as consumer:
        coordinator = consumer._coordinator
        stack.wait_for(has_every_partition)
        monkeypatch.setattr(coordinator, "_do_join_and_sync_async", slow_join)
        # As when the first join came before the topic's metadata.
        coordinator._assignment_snapshot = {}
        consumer._subscription.assign_from_subscribed([])
        consumer.poll(timeout_ms=250)
        with closing(new_producer(stack.settings)) as producer:
            producer.send(ensure_topics(stack.settings).outbound, b"a request", b"ALDR").get(30)
        (records,) = stack.wait_for(lambda: consumer.poll(timeout_ms=250), 20).values()
    assert [record.value for record in records] == [b"a request"]
