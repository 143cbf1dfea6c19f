"""Takes over partitions that faust has recovered: shuts out their last owners, and checks that no state is missing."""

import asyncio
from collections.abc import Callable
from functools import partial

from aiokafka import AIOKafkaProducer, TopicPartition

from breakdesk.findings import Refused
from breakdesk_services.kafka.clients import client_options, producer_options, without_hung_servers
from breakdesk_services.kafka.published_metadata import parse_metadata, refillable_topic_ids
from breakdesk_services.processor import metrics
from breakdesk_services.processor.commit import Owner, changelog_ends
from breakdesk_services.processor.faust_app import FaustApp
from breakdesk_services.processor.offsets import Position, committed_offsets, next_records
from breakdesk_services.processor.recovery import Recovery
from breakdesk_services.processor.tables import Partitions
from breakdesk_services.runtime.service import RestartRequired
from breakdesk_services.runtime.settings import Settings


async def take_over(
    settings: Settings, app: FaustApp, partitions: Partitions, on_progress: Callable[[], None]
) -> list[Owner]:
    """No rebalance may complete meanwhile."""
    settings, topics = await asyncio.to_thread(without_hung_servers, settings), partitions.topics
    owners = [
        Owner(
            partition,
            topics,
            _producer(settings, transactional_id=f"{topics.processor_group}-{number}"),
            _producer(settings, enable_idempotence=True),
            partial(app.commit, number),
            topics.published_group,
        )
        for number, partition in partitions.items()
    ]
    # 1. Fence the last owners. Until then they could publish more.
    await asyncio.gather(*map(_fence, owners))
    groups = [topics.processor_group, topics.published_group]
    commits, published = await asyncio.to_thread(committed_offsets, settings, groups, topics.raw)

    # 2. Prove that the partitions are still ours. If we froze before step 1, we have just fenced their true owner.
    await asyncio.gather(*(owner.commit_offset(*commits[owner.partition.number]) for owner in owners))

    # 3. Prove that the tables hold all that came before the committed offsets.
    for partition in (owner.partition for owner in owners):
        committed, published_to = commits[partition.number], published[partition.number].offset
        if recovery := partitions.recoveries.pop(partition.number, None):
            await asyncio.to_thread(_check_recovery, settings, recovery, changelog_ends(topics, committed.metadata))
            for _ in recovery.finish(settings.retention_days):
                on_progress()
                await asyncio.sleep(0)
            metrics.RECOVERED.inc(recovery.records_read)
            partition.committed, partition.published_to = committed.offset, published_to
        elif (partition.committed, partition.published_to) != (committed.offset, published_to):
            raise RestartRequired(f"partition {partition.number} has had another owner in between")

    topic_ids = await asyncio.to_thread(refillable_topic_ids, settings)
    for owner in owners:
        owner.published, owner.topic_ids = parse_metadata(published[owner.partition.number].metadata), topic_ids
    return owners


async def _fence(owner: Owner) -> None:
    """Starts the producers, and aborts an empty transaction in the published group.

    A broker that was killed as a transaction ended can go on reporting that group's offset as pending, so that reading
    it would wait for ever. The end of another transaction makes the broker settle it.
    """
    await asyncio.gather(owner.outputs.start(), owner.changelogs.start())
    await owner.outputs.begin_transaction()
    raw = TopicPartition(owner.topics.raw, owner.partition.number)
    await owner.outputs.send_offsets_to_transaction({raw: 0}, owner.published_group)
    await owner.outputs.abort_transaction()


def _producer(settings: Settings, **options: object) -> AIOKafkaProducer:
    options |= client_options(settings) | producer_options(settings)
    return AIOKafkaProducer(max_batch_size=1 << 20, retry_backoff_ms=20, **options)


def _check_recovery(settings: Settings, recovery: Recovery, needed: dict[str, int]) -> None:
    """faust drops fetches around a rebalance. Whatever the recovery skipped must be missing from Kafka too."""
    partition, number = recovery.partition, recovery.partition.number
    tails = [(topic, range(partition.end_of(topic), end)) for topic, end in needed.items()]
    if not (unread := [(topic, offsets) for topic, offsets in (*recovery.skipped, *tails) if offsets]):
        return
    found = next_records(settings, (Position(topic, number, offsets.start) for topic, offsets in unread))
    for (topic, offsets), record in zip(unread, found, strict=True):
        if record and record.offset in offsets:
            raise RestartRequired(f"recovery left out offset {record.offset} of {topic}, partition {number}")
        if not record:  # compaction spares the last record
            problem = f"{topic}, partition {number}, has lost records that the committed offset relies on"
            raise Refused(f"{problem}; docs/operations/running.md says how to rebuild the processor's state")
