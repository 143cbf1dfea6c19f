"""All that touches faust's insides. faust keeps the group and recovers the tables; it never commits for us.

As shipped, faust acknowledges a record whose writes may yet fail, and spends 200 microseconds on each. So here one
event is a whole fetch, acknowledgements are off, and the tables' stores are ours. The private names used are
`table._data` and, through `consumer._thread`, aiokafka's consumer with its fetcher and coordinator. faust and aiokafka
are pinned for them.
"""

import asyncio
import dataclasses
import logging
from collections.abc import Awaitable, Callable, Container, Iterable, Iterator, Mapping
from typing import Any, NamedTuple, Protocol

import faust
from aiokafka import ConsumerRecord, TopicPartition
from aiokafka.errors import KafkaError
from faust.stores import memory
from faust.transport.utils import DefaultSchedulingStrategy
from faust.types import TP, EventT, Message

from breakdesk_services.kafka.clients import faust_options, without_hung_servers
from breakdesk_services.kafka.topics import Topics
from breakdesk_services.runtime.settings import Settings

_FETCH_WAIT_MS = 25  # faust fixes it at 1,500, which a partition left out of one fetch must sit through
_FETCH_BYTES = 512 << 10
_QUEUED_FETCHES = 64  # with the queue full faust pauses partitions, and with all paused it sleeps for a second


class RestartRequired(Exception):
    """What is in memory can no longer be trusted, but all that is in Kafka can. The message is the cause."""


class Fetch(NamedTuple):
    partition: int
    records: list[ConsumerRecord]


Work = Callable[[list[Fetch]], Awaitable[None]]


class Tables(Protocol):
    """Where faust's recovery puts what it reads."""

    def assign(self, partitions: set[int]) -> None: ...

    def recover(self, topic: str, fetch: Fetch) -> None: ...

    def recovered_to(self, topic: str, partition: int) -> int: ...


class _WholeFetches(DefaultSchedulingStrategy):
    def iterate(self, records: Mapping[TP, list[Any]]) -> Iterator[tuple[TP, Any]]:
        return ((tp, dataclasses.replace(fetch[-1], value=fetch)) for tp, fetch in records.items() if fetch)


class _Named:
    """A set of partitions, as it stands at each look. It is true even when empty."""

    def __init__(self, partitions: Container[TP]) -> None:
        self._partitions = partitions

    def __contains__(self, partition: TP) -> bool:
        return partition in self._partitions


def keep_to_named_partitions(fetcher: Any) -> None:
    """A rebalance empties the set that faust's pending fetch names, and aiokafka takes an empty set for all partitions.

    That fetch would take a new partition's changelog, faust would drop it, and recovery would wait for it in vain.
    """
    fetch = type(fetcher).fetched_records
    fetcher.fetched_records = lambda partitions, **options: fetch(fetcher, _Named(partitions), **options)


class _Unparsed(faust.Schema[Any, Any]):
    def loads_key(self, app: Any, message: Message, **_: Any) -> Any:
        return message.key

    def loads_value(self, app: Any, message: Message, **_: Any) -> Any:
        return message.value


class _Store(memory.Store[Any, Any]):
    owner: "FaustApp"
    logger = logging.getLogger("faust.stores")

    def persisted_offset(self, tp: TP) -> int:
        """faust goes on from here. Its own note of the place can outlive the state that it describes."""
        return self.owner.tables.recovered_to(tp.topic, tp.partition)

    async def on_rebalance(self, assigned: set[TP], *_: Any, **__: Any) -> None:
        self.owner.tables.assign({tp.partition for tp in assigned if tp.topic == self.owner.raw})
        self.owner.adjust_fetcher()

    def apply_changelog_batch(self, batch: Iterable[EventT[Any]], *_: Any, **__: Any) -> None:
        try:
            for event in batch:
                self.owner.tables.recover(event.message.topic, _fetch_of(event))
        except Exception as error:  # faust would log it, and go on with half a table
            self.owner.fail(error)


class FaustApp:
    def __init__(self, settings: Settings, topics: Topics, tables: Tables, work: Work, folder: str) -> None:
        """faust insists on a `folder`, and leaves it empty."""
        self.raw, self.tables, self._work = topics.raw, tables, work
        self._failure: BaseException | None = None
        self.group = topics.processor_group
        self.working = asyncio.Lock()
        """Held while a batch is in hand. A rebalance waits for it."""
        self._app = app = faust.App(
            self.group,
            **faust_options(without_hung_servers(settings)),
            datadir=folder,
            loop=asyncio.get_running_loop(),
            ConsumerScheduler=_WholeFetches,
            web_enabled=False,
            topic_allow_declare=False,
            topic_disable_leader=True,
            table_standby_replicas=0,
            broker_session_timeout=settings.session_timeout,
            broker_heartbeat_interval=0.5,
            consumer_max_fetch_size=_FETCH_BYTES,
            stream_buffer_maxsize=_QUEUED_FETCHES,
        )
        for name, changelog in ("trades", topics.trades_changelog), ("sequences", topics.sequences_changelog):
            # With a buffer of one, faust would go on reading the changelog after recovery.
            table: Any = app.Table(name, changelog_topic=self._topic(changelog), recovery_buffer_size=2)
            table._data = _Store("memory://", app, table, loop=app.loop)
            table._data.owner = self
        app.on_partitions_revoked.connect(self._finish_batch)
        app.agent(self._topic(topics.raw), name="fold")(self._agent)

    def _topic(self, name: str) -> Any:
        return self._app.topic(name, schema=_Unparsed(), acks=False)

    async def _agent(self, stream: Any) -> None:
        """Hands over all that is queued at once: to take one fetch at a time would starve the other partitions."""
        try:
            fetches = []
            async for event in stream.noack().events():
                fetches.append(_fetch_of(event))
                if stream.channel.queue.empty():
                    await self._work(fetches)
                    fetches = []
        except Exception as error:
            self.fail(error)
            await asyncio.Future()  # if the agent ended, faust would start it again past the batch

    async def _finish_batch(self, *_: Any, **__: Any) -> None:
        async with self.working:
            pass

    def adjust_fetcher(self) -> None:
        fetcher = self._thread()._consumer._fetcher
        fetcher._fetch_max_wait_ms = _FETCH_WAIT_MS
        keep_to_named_partitions(fetcher)

    def _thread(self) -> Any:
        consumer: Any = self._app.consumer
        return consumer._thread

    def start(self) -> None:
        self._starting = asyncio.ensure_future(self._app.start())

    async def leave(self) -> None:
        """Leaves the group, so that the others need not wait out our session."""
        if self._app.rebalancing_count:
            await self._thread().call_thread(self._thread()._consumer._coordinator.close)

    def fail(self, error: BaseException) -> None:
        self._failure = self._failure or error

    @property
    def failure(self) -> BaseException | None:
        starting = self._starting.exception() if self._starting.done() and not self._starting.cancelled() else None
        crash = self._app.crash_reason
        if crash and self._app.rebalancing_count and not isinstance(crash, KafkaError | OSError):
            crash = RestartRequired(f"faust has failed: {crash!r}")  # its threads race, most of all in a rebalance
        return self._failure or crash or starting

    @property
    def recovered(self) -> bool:
        """True while the tables are whole and no rebalance is under way."""
        return bool(self._app.rebalancing_count) and not self._app.rebalancing and self.failure is None

    def end_offset(self, partition: int) -> int:
        """Of `raw`, as the last fetch told it."""
        try:
            return self._app.consumer.highwater(TP(self.raw, partition)) or 0
        except AssertionError:  # aiokafka's way to say that the partition has just been taken away
            return 0

    async def seek(self, partition: int, offset: int) -> None:
        """faust's plain `seek` would run on our thread, and pull a fetch from under the consumer's."""
        await self._app.consumer.seek_wait({TP(self.raw, partition): offset})

    async def commit(self, partition: int, offset: int, note: str) -> None:
        """Raises unless the partition is ours. faust's own commit would pass over it, and report success."""
        offsets = {TopicPartition(self.raw, partition): (offset, note)}
        await self._thread().call_thread(self._thread()._consumer.commit, offsets)


def _fetch_of(event: EventT[Any]) -> Fetch:
    records: Any = event.message.value
    return Fetch(event.message.partition, records)
