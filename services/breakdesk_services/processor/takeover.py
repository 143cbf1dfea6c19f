"""Takes over partitions that faust has recovered: fences their last owners, and proves the tables whole."""

import asyncio
from functools import partial

from aiokafka import AIOKafkaProducer

from breakdesk.findings import Refused
from breakdesk_services.kafka.clients import client_options, producer_options, without_hung_servers
from breakdesk_services.kafka.published_metadata import parse_metadata, refillable_topic_ids
from breakdesk_services.kafka.topics import Topics
from breakdesk_services.processor.commit import Owner, changelog_ends
from breakdesk_services.processor.faust_app import FaustApp, RestartRequired
from breakdesk_services.processor.offsets import Place, committed_offsets, next_records
from breakdesk_services.processor.partition import Partition
from breakdesk_services.runtime.settings import Settings


async def take_over(settings: Settings, topics: Topics, app: FaustApp, partitions: list[Partition]) -> list[Owner]:
    """No rebalance may complete meanwhile."""
    settings = await asyncio.to_thread(without_hung_servers, settings)
    published_group = topics.published_group
    owners = [
        Owner(
            partition,
            topics,
            _producer(settings, transactional_id=f"{app.group}-{partition.number}"),
            _producer(settings, enable_idempotence=True),
            partial(app.commit, partition.number),
            published_group,
        )
        for partition in partitions
    ]
    # 1. Fence. Only then does what has been published stand still.
    await asyncio.gather(*(producer.start() for owner in owners for producer in (owner.outputs, owner.changelogs)))
    commits, marks = await asyncio.to_thread(committed_offsets, settings, [app.group, published_group], topics.raw)

    # 2. Prove that the partitions are still ours: one who froze before step 1 has just fenced the true owner.
    await asyncio.gather(*(owner.commit_offset(*commits[owner.partition.number]) for owner in owners))

    # 3. Prove that the tables hold all that came before the committed offsets.
    for partition in partitions:
        committed, published_to = commits[partition.number], marks[partition.number].offset
        if not partition.live:
            await asyncio.to_thread(_check_recovery, settings, partition, changelog_ends(topics, committed.note))
            partition.finish_recovery(committed.offset, published_to)
        elif (partition.committed, partition.published_to) != (committed.offset, published_to):
            raise RestartRequired(f"partition {partition.number} has had another owner in between")

    topic_ids = await asyncio.to_thread(refillable_topic_ids, settings)
    for owner in owners:
        owner.note, owner.topic_ids = parse_metadata(marks[owner.partition.number].note), topic_ids
    return owners


def _producer(settings: Settings, **options: object) -> AIOKafkaProducer:
    options |= client_options(settings) | producer_options(settings)
    return AIOKafkaProducer(max_batch_size=1 << 20, retry_backoff_ms=20, **options)


def _check_recovery(settings: Settings, partition: Partition, needed: dict[str, int]) -> None:
    """faust drops fetches around a rebalance. Whatever recovery passed over must be missing from Kafka too."""
    number = partition.number
    tails = [(topic, range(partition.ends.get(topic, 0), end)) for topic, end in needed.items()]
    if not (unread := [(topic, offsets) for topic, offsets in (*partition.passed_over, *tails) if offsets]):
        return
    found = next_records(settings, (Place(topic, number, offsets.start) for topic, offsets in unread))
    for (topic, offsets), offset in zip(unread, found, strict=True):
        if offset is not None and offset in offsets:
            raise RestartRequired(f"recovery left out offset {offset} of {topic}, partition {number}")
        if offset is None:  # compaction spares the last record
            problem = f"{topic}, partition {number}, has lost records that the committed offset relies on"
            raise Refused(f"{problem}; docs/crashes.md says how to rebuild the tables")
