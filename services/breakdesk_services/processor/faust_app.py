"""The faust app. faust runs the consumer group and recovers the tables, but never commits an offset for us.

As shipped, faust acknowledges a record whose writes may yet fail, and spends 200 microseconds on each. So here one
event is a whole fetch, and acknowledgements are off.
"""

import asyncio
from collections.abc import Awaitable, Callable, Iterator, Mapping
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any, NamedTuple, cast

import faust
from aiokafka import ConsumerRecord
from aiokafka.errors import KafkaError
from faust.transport.utils import DefaultSchedulingStrategy
from faust.types import TP, Message

from breakdesk.findings import Refused
from breakdesk_services.kafka.clients import faust_credentials, without_hung_servers
from breakdesk_services.processor.tables import SEQUENCES, TRADES, Partitions
from breakdesk_services.processor.transport import Consumer
from breakdesk_services.runtime.service import RestartRequired
from breakdesk_services.runtime.settings import Settings

_SCHEME = "breakdesk"
"""The name of our store and of our transport among faust's entry points."""

_FETCH_BYTES = 256 << 10
_QUEUED_FETCHES = 20  # with _FETCH_BYTES, this bounds the memory that a backlog takes


class Fetch(NamedTuple):
    partition: int
    records: list[ConsumerRecord]
    """Through our transport they have only `offset`, `timestamp`, `key`, `value` and `headers`."""


class Callbacks(NamedTuple):
    on_fetches: Callable[[list[Fetch]], Awaitable[None]]
    on_assigned: Callable[[], None]
    on_progress: Callable[[], None]
    """Called as a recovery goes on."""


class _WholeFetches(DefaultSchedulingStrategy):
    def iterate(self, records: Mapping[TP, list[Any]]) -> Iterator[tuple[TP, Any]]:
        return ((tp, fetch) for tp, fetch in records.items() if fetch)


class _Unparsed(faust.Schema[Any, Any]):
    def loads_key(self, app: Any, message: Message, **_: Any) -> Any:
        return message.key

    def loads_value(self, app: Any, message: Message, **_: Any) -> Any:
        return message.value


class FaustApp:
    def __init__(self, settings: Settings, partitions: Partitions, callbacks: Callbacks, folder: Path) -> None:
        """faust insists on a `folder`, and leaves it empty."""
        if not entry_points(group="faust.stores", name=_SCHEME):
            raise Refused("breakdesk was installed from older source: install it again, as with `pip install -e .`")
        topics = partitions.topics
        self._raw, self._on_fetches = topics.raw, callbacks.on_fetches
        self._failure: BaseException | None = None
        self.working = asyncio.Lock()
        """Held while a batch is being processed. A rebalance waits for it."""
        self._app = app = faust.App(
            topics.processor_group,
            broker=[f"{_SCHEME}://{server}" for server in without_hung_servers(settings).kafka],
            broker_credentials=faust_credentials(settings),
            store=f"{_SCHEME}://",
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
        options = callbacks._asdict() | {"partitions": partitions, "on_error": self.fail}
        # With a buffer of one, faust would go on reading the changelog after recovery.
        self.trades, self.sequences = (
            app.Table(name, changelog_topic=self._topic(changelog), recovery_buffer_size=2, options=options)
            for name, changelog in ((TRADES, topics.trades_changelog), (SEQUENCES, topics.sequences_changelog))
        )
        app.on_partitions_revoked.connect(self._finish_batch)
        app.agent(self._topic(topics.raw), name="fold")(self._agent)

    @property
    def _consumer(self) -> Consumer:
        return cast(Consumer, self._app.consumer)

    def _topic(self, name: str) -> Any:
        return self._app.topic(name, schema=_Unparsed(), acks=False)

    async def _agent(self, stream: Any) -> None:
        """Hands over all that is queued at once: to take one fetch at a time would starve the other partitions."""
        try:
            fetches = []
            async for event in stream.noack().events():
                fetches.append(Fetch(event.message.partition, event.message.value))
                if stream.channel.queue.empty():
                    await self._on_fetches(fetches)
                    fetches = []
        except Exception as error:
            self.fail(error)
            await asyncio.Future()  # if the agent ended, faust would start it again past the batch

    async def _finish_batch(self, *_: Any, **__: Any) -> None:
        async with self.working:
            pass

    def start(self) -> None:
        self._starting = asyncio.ensure_future(self._app.start())

    async def leave(self) -> None:
        """Leaves the group, so that the others need not wait for our session to time out."""
        if self._app.rebalancing_count:
            await self._consumer.leave_group()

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
        """True while faust has read the changelogs to their ends and no rebalance is under way."""
        return bool(self._app.rebalancing_count) and not self._app.rebalancing and self.failure is None

    def end_offset(self, partition: int) -> int:
        """Of `raw`, as of the last fetch."""
        try:
            return self._consumer.highwater(TP(self._raw, partition)) or 0
        except AssertionError:  # aiokafka's way to say that the partition has just been taken away
            return 0

    async def seek(self, partition: int, offset: int) -> None:
        """faust's plain `seek` would run on our thread, and race with a fetch on the consumer's."""
        await self._consumer.seek_wait({TP(self._raw, partition): offset})

    async def commit(self, partition: int, offset: int, metadata: str) -> None:
        await self._consumer.commit_offset(TP(self._raw, partition), offset, metadata)
