"""The order in which a batch becomes durable. docs/crashes.md says what a crash at each step repeats.

Each step waits for Kafka's answer to the one before, and any error ends this run of the processor.
"""

import asyncio
import logging
import re
from collections.abc import Awaitable, Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from itertools import chain

from aiokafka import AIOKafkaProducer, ConsumerRecord, TopicPartition, errors
from aiokafka.producer.message_accumulator import BatchBuilder

from breakdesk_services.kafka.published_metadata import PublishedMetadata
from breakdesk_services.kafka.topics import Topics
from breakdesk_services.processor.batch import Batch
from breakdesk_services.processor.partition import KeyValue, Partition, entry_key, state_record
from breakdesk_services.processor.refill import refill_records

_TOMBSTONES_A_TRANSACTION = 50_000
_NOTE = "changelogs end at {} and {}"
"""Kept with the committed offset, so that the next owner can tell whether it has recovered enough."""

log = logging.getLogger(__name__)


def changelog_ends(topics: Topics, note: str) -> dict[str, int]:
    """Nothing for an offset that an operator has set."""
    ends = re.fullmatch(_NOTE.format(r"(\d+)", r"(\d+)"), note)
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
    note: PublishedMetadata = field(default_factory=PublishedMetadata)
    """Kept with that offset."""
    topic_ids: dict[str, str] = field(default_factory=dict)
    """As they are now. If the note has others, the topics lack what was published."""

    async def process(self, records: list[ConsumerRecord]) -> Batch:
        topics, partition, end = self.topics, self.partition, records[-1].offset + 1

        # 1. Fold.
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
        ends = (partition.ends.get(topic, 0) for topic in (topics.trades_changelog, topics.sequences_changelog))
        await self.commit_offset(end, _NOTE.format(*ends))
        partition.committed = end
        return batch

    async def refill(self, on_progress: Callable[[], None]) -> None:
        """Publishes all that the tables hold, unless the note shows that these very topics have it.

        The note changes last, so a crash has it all done again.
        """
        partition = self.partition
        if self.note.topic_ids == self.topic_ids or partition.committed < partition.published_to:
            return
        if lost := self.note.lost_topics(self.topic_ids):
            log.warning("refilling partition %d, since %s lost its records", partition.number, " and ".join(lost))
        for outputs in refill_records(partition, self.topics):
            await self._publish(outputs)
            on_progress()
        retired = (sequence.session for sequence in partition.book.sequences() if sequence.ledger.retired)
        self.note = PublishedMetadata(self.topic_ids, max(retired, default=None))
        if lost or partition.committed:
            await self._publish({})

    async def prune(self, retention_days: int) -> int:
        """Call it after each batch, and before the first: it does what a day's end asks, or a crash left undone."""
        topics, partition = self.topics, self.partition
        if not partition.book.is_due_for_pruning() or partition.committed < partition.published_to:
            return 0
        trades, states = partition.book.prune(retention_days)

        # 1. Tell subscribers.
        retired = {state.key() for state in states}
        if sequences := partition.to_publish(one for one in partition.book.sequences() if one.key in retired):
            await self._publish({topics.sequences: sequences})
        tombstones: list[KeyValue] = [(key.encode(), None) for key in trades]
        for start in range(0, len(tombstones), _TOMBSTONES_A_TRANSACTION):
            await self._publish({topics.trades: tombstones[start : start + _TOMBSTONES_A_TRANSACTION]})

        # 2. Save the feeds' states. Once the trades are gone, only these can tell a late repeat from a new record.
        await self._log(topics.sequences_changelog, map(state_record, states))

        # 3. Drop each trade's entries, earliest first, so that what a crash leaves of a closed trade is closed too.
        entries = (entry_key(key, entry) for key, trade in trades.items() for entry in trade.entries)
        await self._log(topics.trades_changelog, ((name, None) for name in chain(partition.superseded, entries)))
        partition.superseded.clear()
        return len(trades)

    async def _publish(self, outputs: Mapping[str, list[KeyValue]]) -> None:
        note = self.note.text()
        mark = {TopicPartition(self.topics.raw, self.partition.number): (self.partition.published_to, note)}
        await self.outputs.begin_transaction()
        await asyncio.gather(
            *(self._send(self.outputs, topic, records) for topic, records in outputs.items()),
            self.outputs.send_offsets_to_transaction(mark, self.published_group),
        )
        await self.outputs.commit_transaction()

    async def _log(self, changelog: str, records: Iterable[KeyValue]) -> None:
        if end := await self._send(self.changelogs, changelog, records):
            self.partition.ends[changelog] = end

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
