"""faust's aiokafka transport, with the changes that the processor needs.

pyproject.toml registers `Transport` with faust under the scheme `breakdesk://`. Only this file uses private names of
faust and aiokafka. Before changing the pinned version of either, run tests/brokers/test_faust.py and test_rebalance.py.
"""

import asyncio
import logging
from collections.abc import Container
from typing import Any

from aiokafka import ConsumerRecord, TopicPartition
from aiokafka.consumer.fetcher import PartitionRecords
from faust.transport.drivers import aiokafka as driver
from faust.types import TP, ConsumerMessage

_FETCH_WAIT_MS = 25  # faust fixes it at 1,500, and a partition that is left out of one fetch waits that long


class _AlwaysTrue:
    """A view of a set of partitions that counts as true even when the set is empty."""

    def __init__(self, partitions: Container[TP]) -> None:
        self._partitions = partitions

    def __contains__(self, partition: TP) -> bool:
        return partition in self._partitions


def adjust_fetching(consumer: Any) -> None:
    """Shortens a started aiokafka consumer's wait, and keeps each fetch to the partitions that it names.

    A rebalance empties the set that faust's pending fetch names, and aiokafka takes an empty set for all partitions.
    That fetch would take a new partition's changelog, faust would drop it, and recovery would wait for it in vain.
    """
    fetcher = consumer._fetcher
    fetcher._fetch_max_wait_ms = _FETCH_WAIT_MS
    fetch = fetcher.fetched_records
    fetcher.fetched_records = lambda partitions, **options: fetch(_AlwaysTrue(partitions), **options)


class _ConsumerThread(driver.AIOKafkaConsumerThread):
    logger = logging.getLogger("faust.transport")

    async def on_start(self) -> None:
        # aiokafka would copy each record from its C decoder into a ConsumerRecord, which adds only the partition.
        PartitionRecords._consumer_record = staticmethod(lambda _tp, record: record)
        await super().on_start()
        adjust_fetching(self._consumer)


class Consumer(driver.Consumer):
    logger = logging.getLogger("faust.transport")

    def _new_consumer_thread(self) -> _ConsumerThread:
        return _ConsumerThread(self, loop=self.loop, beacon=self.beacon)

    async def _wait_next_records(self, timeout: float) -> Any:
        """faust pauses partitions while the stream's queue is full. With all paused it would sleep a whole second."""
        if self.flow_active and not self._get_active_partitions():
            await asyncio.sleep(_FETCH_WAIT_MS / 1000)
            return {}, set()
        return await super()._wait_next_records(timeout)

    def _to_message(self, tp: TP, fetch: list[Any]) -> ConsumerMessage:
        """One faust message for a whole fetch. Its value is the list of records, and its offset that of the last."""
        last = fetch[-1]
        whole = ConsumerRecord(*tp, last.offset, last.timestamp, last.timestamp_type, None, fetch, None, 0, 0, ())
        return super()._to_message(tp, whole)

    async def commit_offset(self, tp: TP, offset: int, metadata: str) -> None:
        """Raises unless the partition is ours. faust's own commit would skip it, and report success."""
        offsets = {TopicPartition(*tp): (offset, metadata)}
        await self._thread.call_thread(self._thread._ensure_consumer().commit, offsets)

    async def leave_group(self) -> None:
        await self._thread.call_thread(self._thread._ensure_consumer()._coordinator.close)


class Transport(driver.Transport):
    Consumer = Consumer
