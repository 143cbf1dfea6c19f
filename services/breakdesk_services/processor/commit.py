"""The order in which a batch becomes durable. docs/operations/crashes.md says what a crash at each step repeats.

Each step waits for Kafka's answer to the one before, and any error ends this run of the processor.
"""

import asyncio
import logging
import re
from collections.abc import Awaitable, Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import chain

from aiokafka import AIOKafkaProducer, ConsumerRecord, TopicPartition, errors
from aiokafka.producer.message_accumulator import BatchBuilder

from breakdesk.feeds.ocs.feed import SequenceStateValue
from breakdesk_services.kafka.published_metadata import PublishedMetadata
from breakdesk_services.kafka.topics import Topics
from breakdesk_services.processor.batch import Batch
from breakdesk_services.processor.checkpoint import LastRecord
from breakdesk_services.processor.partition import KeyValue, Partition, entry_key, state_record
from breakdesk_services.processor.refill import refill_records

_ENDS_METADATA = "changelogs end at {} and {}"
"""Kept with the committed offset, so that the next owner can tell whether it has recovered enough."""

log = logging.getLogger(__name__)


def changelog_ends(topics: Topics, metadata: str) -> dict[str, int]:
    """Nothing for an offset that an operator has set."""
    ends = re.fullmatch(_ENDS_METADATA.format(r"(\d+)", r"(\d+)"), metadata)
    return {topics.trades_changelog: int(ends[1]), topics.sequences_changelog: int(ends[2])} if ends else {}


@dataclass
class Owner:
    """What this processor has for a partition while it owns it."""

    partition: Partition
    topics: Topics
    outputs: AIOKafkaProducer
    """Transactional, under the partition's own name: the next owner's producer fences it."""
    changelogs: AIOKafkaProducer
    commit_offset: Callable[[int, str], Awaitable[None]]
    published_group: str
    """A consumer group with no members. Its offset says how much of `raw` is published."""
    published: PublishedMetadata = field(default_factory=PublishedMetadata)
    """Kept with that offset."""
    topic_ids: dict[str, str] = field(default_factory=dict)
    """As they are now. If `published` has others, the topics lack what was published."""

    async def process(self, records: list[ConsumerRecord]) -> Batch:
        topics, partition, end = self.topics, self.partition, records[-1].offset + 1

        # 1. Apply the messages to their trades.
        batch = Batch(partition, records)

        # 2. Publish, all or nothing. After a crash, skip what was published already.
        outputs = {topics.trades: batch.trades, topics.sequences: batch.sequences}
        if end > partition.published_to:
            outputs |= {topics.events: batch.events, topics.unreadable: batch.unreadable, topics.days: batch.days}
        if end >= partition.published_to:
            partition.published_to = end
            await self._publish(outputs)

        # 3. Write the changelogs.
        await asyncio.gather(
            self._log(topics.trades_changelog, batch.trades_changelog),
            self._log(topics.sequences_changelog, batch.sequences_changelog),
        )

        # 4. Commit the offset.
        await self.commit_offset(end, self._ends_metadata())
        partition.committed = end

        # 5. Save to the local disk. The commit has shown that no other owner wrote to the changelogs in between.
        partition.keep_states(batch.sequences_changelog)
        partition.save()
        return batch

    async def refill(self, on_progress: Callable[[], None]) -> None:
        """Publishes all that the tables hold, unless `published` shows that these very topics have it.

        That metadata changes last, so a crash has it all done again.
        """
        partition = self.partition
        if self.published.topic_ids == self.topic_ids or partition.committed < partition.published_to:
            return
        if lost := self.published.lost_topics(self.topic_ids):
            log.warning("refilling partition %d, since %s lost its records", partition.number, " and ".join(lost))
        for outputs in refill_records(partition, self.topics):
            await self._publish(outputs)
            on_progress()
        retired = (sequence.session for sequence in partition.book.sequences() if sequence.state.retired)
        self.published = PublishedMetadata(self.topic_ids, max(retired, default=None))
        if lost or partition.committed:
            await self._publish({})

    async def prune(self, retention_days: int, on_progress: Callable[[], None] = lambda: None) -> int:
        """Call it after each batch, and before the first: it does what a day's end asks, or a crash left undone."""
        topics, partition = self.topics, self.partition
        if not partition.book.is_due_for_pruning() or partition.committed < partition.published_to:
            return 0
        trades_before, committed_metadata = len(partition.trades), self._ends_metadata()
        for trades, states in partition.prune(retention_days):
            # 1. Tell subscribers.
            if retired := {state.key() for state in states}:
                sequences = partition.to_publish(one for one in partition.book.sequences() if one.key in retired)
                if sequences:
                    await self._publish({topics.sequences: sequences})
            if trades:
                await self._publish({topics.trades: [(key.encode(), None) for key in trades]})

            # 2. Log the feeds' states. Once the trades are gone, only these can tell a late repeat from a new record.
            await self._log(topics.sequences_changelog, list(map(state_record, states)))
            partition.keep_states(state_record(one) for one in states if not isinstance(one, SequenceStateValue))

            # 3. Drop each trade's entries, earliest first, so that what a crash leaves of a closed trade is closed too.
            entries = (entry_key(key, entry) for key, trade in trades.items() for entry in trade.entries)
            await self._log(topics.trades_changelog, [(name, None) for name in chain(partition.superseded, entries)])
            partition.superseded.clear()
            if trades:
                partition.free_memory()
            on_progress()
            await asyncio.sleep(0)

        # 4. Save to the local disk, once a commit has shown that no other owner wrote to the changelogs in between.
        await self.commit_offset(partition.committed, committed_metadata)
        partition.save()
        return trades_before - len(partition.trades)

    def _ends_metadata(self) -> str:
        changelogs = self.topics.trades_changelog, self.topics.sequences_changelog
        return _ENDS_METADATA.format(*map(self.partition.end_of, changelogs))

    async def _publish(self, outputs: Mapping[str, list[KeyValue]]) -> None:
        offset = self.partition.published_to, self.published.text()
        offsets = {TopicPartition(self.topics.raw, self.partition.number): offset}
        await self.outputs.begin_transaction()
        await asyncio.gather(
            *(self._send(self.outputs, topic, records) for topic, records in outputs.items()),
            self.outputs.send_offsets_to_transaction(offsets, self.published_group),
        )
        await self.outputs.commit_transaction()

    async def _log(self, changelog: str, records: Sequence[KeyValue]) -> None:
        if end := await self._send(self.changelogs, changelog, records):
            self.partition.last_records[changelog] = LastRecord.of(end - 1, *records[-1])

    async def _send(self, producer: AIOKafkaProducer, topic: str, records: Iterable[KeyValue]) -> int:
        """Returns once Kafka has acknowledged every record, with the offset after the last; 0 if there were none."""
        end = 0
        try:
            for batch in _packed(producer, records):
                answer = await producer.send_batch(batch, topic, partition=self.partition.number)
                end = (await answer).offset + batch.record_count()  # nothing may follow a batch that was refused
        except errors.KafkaError as error:
            error.add_note(f"(writing to {topic}, partition {self.partition.number})")
            raise
        return end


def _packed(producer: AIOKafkaProducer, records: Iterable[KeyValue]) -> Iterator[BatchBuilder]:
    batch = producer.create_batch()
    for key, value in records:
        while batch.append(key=key, value=value, timestamp=None) is None:
            yield batch
            batch = producer.create_batch()  # an empty one takes a record of any size
    if batch.record_count():
        yield batch
