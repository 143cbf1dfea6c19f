"""The order in which a batch becomes durable. docs/crashes.md says what a crash at each step repeats.

Each step waits for Kafka's answer to the one before, and any error ends this run of the processor.
"""

import asyncio
from collections.abc import Awaitable, Callable, Iterable
from dataclasses import dataclass
from datetime import date

from aiokafka import AIOKafkaProducer, ConsumerRecord, TopicPartition

from breakdesk_services.messaging.payloads import FORMAT, LedgerValue, encode
from breakdesk_services.messaging.topics import Topics
from breakdesk_services.processor.batch import Batch
from breakdesk_services.processor.partition import Pair, Partition, entry_key

_TOMBSTONES_A_TRANSACTION = 50_000


@dataclass
class Owner:
    """What this processor has for a partition while it owns it."""

    partition: Partition
    topics: Topics
    outputs: AIOKafkaProducer
    """Transactional, under the partition's own name: the next owner's producer fences it."""
    changelogs: AIOKafkaProducer
    commit_offset: Callable[[int], Awaitable[None]]
    published_group: str
    published_to: int
    """The raw offset up to which outputs are published. After a crash it can be ahead of the committed one."""

    async def process(self, records: list[ConsumerRecord]) -> Batch:
        topics, end = self.topics, records[-1].offset + 1

        # 1. Fold.
        batch = Batch(self.partition, records, self.published_to)

        # 2. Publish, all or nothing.
        self.published_to = max(end, self.published_to)
        mark = {TopicPartition(topics.raw, self.partition.number): self.published_to}
        await self.outputs.begin_transaction()
        await asyncio.gather(
            self._send(self.outputs, topics.trades, batch.trades),
            self._send(self.outputs, topics.events, batch.events),
            self._send(self.outputs, topics.sequences, batch.sequences),
            self._send(self.outputs, topics.unreadable, batch.unreadable),
            self._send(self.outputs, topics.days, batch.days),
            self.outputs.send_offsets_to_transaction(mark, self.published_group),
        )
        await self.outputs.commit_transaction()

        # 3. Write the changelogs.
        await asyncio.gather(
            self._send(self.changelogs, topics.trades_changelog, batch.trades_changelog),
            self._send(self.changelogs, topics.sequences_changelog, batch.sequences_changelog),
        )

        # 4. Commit the offset.
        await self.commit_offset(end)
        return batch

    async def prune(self, until: date) -> int:
        """Follows a committed batch. What a crash leaves undone here, the next Good Night does."""
        topics, partition = self.topics, self.partition
        pruned = partition.book.prune(until)

        # 1. Save the numbers of the retired sessions: they alone will tell a late repeat from a new message.
        ledgers = {
            (s.product, s.firm, str(s.session)): s.ledger for s in partition.book.sequences() if s.ledger.retired
        }
        unsaved = [(name, ledger) for name, ledger in ledgers.items() if partition.saved.get(name) != ledger]
        records = (("/".join(name).encode(), encode(LedgerValue(FORMAT, ledger))) for name, ledger in unsaved)
        await self._send(self.changelogs, topics.sequences_changelog, records)
        partition.saved = ledgers

        keys = list(pruned)
        for start in range(0, len(keys), _TOMBSTONES_A_TRANSACTION):
            some = keys[start : start + _TOMBSTONES_A_TRANSACTION]

            # 2. Tell subscribers.
            await self.outputs.begin_transaction()
            await self._send(self.outputs, topics.trades, ((key.encode(), None) for key in some))
            await self.outputs.commit_transaction()

            # 3. Drop each trade's entries, earliest first: whatever is left of a closed trade is then closed too.
            entries = ((entry_key(key, entry), None) for key in some for entry in pruned[key])
            await self._send(self.changelogs, topics.trades_changelog, entries)
        return len(pruned)

    async def _send(self, producer: AIOKafkaProducer, topic: str, records: Iterable[Pair]) -> None:
        """Returns once Kafka has acknowledged every record."""
        answers, batch = [], None
        for key, value in records:
            while batch is None or batch.append(key=key, value=value, timestamp=None) is None:
                if batch is not None:
                    answers.append(await producer.send_batch(batch, topic, partition=self.partition.number))
                batch = producer.create_batch()  # an empty one takes a record of any size
        if batch is not None:
            answers.append(await producer.send_batch(batch, topic, partition=self.partition.number))
        await asyncio.gather(*answers)
