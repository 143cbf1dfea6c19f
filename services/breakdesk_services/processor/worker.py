"""Takes partitions as the group gives them, and processes their batches concurrently."""

import asyncio
import logging
import time
from collections.abc import Callable
from pathlib import Path

from breakdesk.reference import Firms
from breakdesk_services.processor import metrics
from breakdesk_services.processor.backlog import Backlog
from breakdesk_services.processor.commit import Owner
from breakdesk_services.processor.faust_app import Callbacks, FaustApp, Fetch
from breakdesk_services.processor.offsets import Position, next_records
from breakdesk_services.processor.tables import Partitions
from breakdesk_services.processor.takeover import take_over
from breakdesk_services.runtime.service import RestartRequired
from breakdesk_services.runtime.settings import Settings

_REWIND_SECONDS = 2
_STALLED_SECONDS = 30

log = logging.getLogger(__name__)


class Worker:
    def __init__(self, settings: Settings, firms: Callable[[], Firms], partitions: Partitions, folder: Path) -> None:
        self._settings, self._firms, self._partitions = settings, firms, partitions
        self._owned: dict[int, tuple[Owner, Backlog]] = {}
        self._taken_over = self._busy = False
        self._progress = time.monotonic()
        self.app = FaustApp(settings, partitions, Callbacks(self._work, self._on_assigned, self._note_progress), folder)

    def _on_assigned(self) -> None:
        self._taken_over = False

    @property
    def seconds_without_progress(self) -> float:
        """Seconds since this processor was last idle, or got any further with a batch or a recovery."""
        return time.monotonic() - self._progress

    @property
    def ready(self) -> bool:
        return self._taken_over and self.app.recovered

    async def poll(self) -> None:
        """Between batches: takes over new partitions, shows the lag, and makes sure that fetching has not stalled."""
        if self.ready:
            metrics.TRADES.set(len(self.app.trades))
            for number, (_, backlog) in self._owned.items():
                metrics.LAG.labels(number).set(max(0, self.app.end_offset(number) - backlog.expected) + len(backlog))
        if not self._busy:
            async with self.app.working:
                if await self._take_over():
                    self._progress = time.monotonic()
                    for number, (_, backlog) in self._owned.items():
                        await self._check_for_stall(number, backlog)

    async def _take_over(self) -> bool:
        """False while a rebalance is under way."""
        if self.app.recovered and not self._taken_over:
            await self.close()
            for owner in await take_over(self._settings, self.app, self._partitions, self._note_progress):
                self._owned[owner.partition.number] = owner, Backlog(owner.partition.committed)
                await self.app.seek(owner.partition.number, owner.partition.committed)
                await self._prune(owner)
            self._taken_over = True
            metrics.LAG.clear()
            log.info("working on partitions %s, with %d trades", sorted(self._partitions), len(self.app.trades))
        return self.ready

    async def _work(self, fetches: list[Fetch]) -> None:
        self._busy = True
        while await self._work_once(fetches):
            await asyncio.sleep(0 if self.ready else 0.05)
        self._busy = False

    async def _work_once(self, fetches: list[Fetch]) -> bool:
        """One batch of each partition. True if there is more to do."""
        async with self.app.working:
            if not await self._take_over():
                return True
            while fetches:
                await self._queue(fetches.pop(0))
            return any(await asyncio.gather(*(self._process(*owned) for owned in self._owned.values())))

    async def _queue(self, fetch: Fetch) -> None:
        if fetch.partition in self._owned and not (backlog := self._owned[fetch.partition][1]).extend(fetch.records):
            await self._rewind(fetch.partition, backlog)

    async def _check_for_stall(self, partition: int, backlog: Backlog) -> None:
        if self.app.end_offset(partition) <= backlog.expected:
            backlog.overdue_since = None
            return
        backlog.overdue_since = backlog.overdue_since or time.monotonic()
        if (overdue := time.monotonic() - backlog.overdue_since) > _STALLED_SECONDS:
            raise RestartRequired(f"partition {partition} has records from offset {backlog.expected} on, but none come")
        if overdue > _REWIND_SECONDS:
            await self._rewind(partition, backlog)

    async def _rewind(self, partition: int, backlog: Backlog) -> None:
        """Fetches again from the next record. Around a rebalance faust drops fetches, and goes on after them."""
        if time.monotonic() - backlog.rewound_at < _REWIND_SECONDS:
            return
        raw, expected, end = self._partitions.topics.raw, backlog.expected, self.app.end_offset(partition)
        (found,) = await asyncio.to_thread(next_records, self._settings, [Position(raw, partition, expected)])
        backlog.expected, backlog.rewound_at = max(expected, end) if found is None else found.offset, time.monotonic()
        if backlog.expected > expected + 1:  # a single missing offset is the marker that ends a transaction
            lost = f"offsets {expected}-{backlog.expected - 1} of {raw}, partition {partition}"
            log.error("%s are gone unread; if they held messages, those will show as gaps", lost)
        await self.app.seek(partition, backlog.expected)

    async def _process(self, owner: Owner, backlog: Backlog) -> bool:
        """True if there is more to do."""
        if not (records := backlog.take(owner.partition.published_to)):
            return False
        began, owner.partition.book.firms = time.monotonic(), self._firms()
        batch = await owner.process(records)
        metrics.count(batch, time.monotonic() - began)
        await self._prune(owner)
        return bool(backlog)

    async def _prune(self, owner: Owner) -> None:
        await owner.refill(self._note_progress)  # first, so that the null of a trade follows its value
        metrics.PRUNED.inc(await owner.prune(self._settings.retention_days, self._note_progress))
        self._note_progress()

    def _note_progress(self) -> None:
        self._progress = time.monotonic()

    async def close(self) -> None:
        owned, self._owned = self._owned, {}
        await asyncio.gather(*(p.stop() for owner, _ in owned.values() for p in (owner.outputs, owner.changelogs)))
