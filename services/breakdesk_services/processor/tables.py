"""The processor's two faust tables, `trades` and `sequences`, and their store.

pyproject.toml registers `FaustStore` with faust under the scheme `breakdesk://`. faust recovers the tables through it,
and they can be read like any faust table. They change only as a partition's book does: faust's own writes to a
changelog can be lost in a crash, so commit.py does the writing.
"""

import logging
import shutil
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Any

from faust.stores import base
from faust.types import TP, EventT

from breakdesk_services.kafka.topics import Topics
from breakdesk_services.processor.checkpoint import Checkpoint, LastRecord, open_disk
from breakdesk_services.processor.disk import Disk
from breakdesk_services.processor.offsets import Position, next_records
from breakdesk_services.processor.partition import Partition
from breakdesk_services.processor.recovery import Recovery
from breakdesk_services.runtime.settings import Settings

TRADES, SEQUENCES = "trades", "sequences"

log = logging.getLogger(__name__)


class Partitions(dict[int, Partition]):
    """The partitions that the group has given to this processor, by number. Both tables' stores share them."""

    def __init__(self, settings: Settings, folder: Path) -> None:
        super().__init__()
        self.topics, self._settings, self._folder = Topics(settings), settings, folder
        self.recoveries: dict[int, Recovery] = {}
        """For those that are yet to be taken over."""
        self._from_last_run: dict[int, tuple[Disk, Checkpoint]] = {}

    def open_kept_disks(self) -> None:
        """Call it once, before faust starts. It asks Kafka, and blocks."""
        for folder in self._folder.glob("partition-*"):
            if (number := int(folder.name.removeprefix("partition-"))) >= self.topics.partitions:
                shutil.rmtree(folder)
            elif kept := open_disk(folder, partial(self._is_current, number)):
                self._from_last_run[number] = kept

    def _is_current(self, number: int, checkpoint: Checkpoint) -> bool:
        expected = checkpoint.last_records
        if checkpoint.shared_sequence != self._settings.shared_sequence or expected.keys() - self.topics.retentions:
            return False
        found = next_records(self._settings, [Position(topic, number, last.offset) for topic, last in expected.items()])
        return [one and LastRecord.of(one.offset, one.key, one.value) for one in found] == list(expected.values())

    def assign(self, numbers: set[int]) -> None:
        """The disk of a partition that goes to another processor is deleted."""
        for number in self.keys() - numbers:
            self.recoveries.pop(number, None)
            self.pop(number).disk.destroy()
        if new := sorted(numbers - self.keys()):
            log.info("recovering partitions %s", new)
        for number in new:
            disk, checkpoint = self._disk_for(number)
            self[number] = Partition(self.topics.raw, number, disk, checkpoint)
            self.recoveries[number] = Recovery(self[number], self.topics)
        while self._from_last_run:
            self._from_last_run.popitem()[1][0].destroy()

    def _disk_for(self, number: int) -> tuple[Disk, Checkpoint]:
        if number in self._from_last_run:
            return self._from_last_run.pop(number)
        return Disk(self._folder / f"partition-{number}"), Checkpoint(self._settings.shared_sequence)


class _TableView(Mapping[str, Any]):
    """One table's rows in all of our partitions: a `Trade` or a `SessionNumbers` by its key."""

    def __init__(self, partitions: Partitions, table: str) -> None:
        self._partitions, self._table = partitions, table

    def _by_partition(self) -> Iterator[Mapping[str, Any]]:
        for partition in self._partitions.values():
            yield partition.trades if self._table == TRADES else {one.key: one for one in partition.book.sequences()}

    def __getitem__(self, key: str) -> Any:
        for rows in self._by_partition():
            if key in rows:
                return rows[key]
        raise KeyError(key)

    def __iter__(self) -> Iterator[str]:
        return (key for rows in self._by_partition() for key in rows)

    def __len__(self) -> int:
        return sum(map(len, self._by_partition()))


class FaustStore(base.Store[str, Any]):
    """Its options are `partitions`, and three functions to call: `on_assigned`, `on_progress` and `on_error`."""

    logger = logging.getLogger("faust.stores")

    def __init__(self, *arguments: Any, options: Mapping[str, Any], **keywords: Any) -> None:
        super().__init__(*arguments, options=options, **keywords)
        self._partitions: Partitions = options["partitions"]
        self.data: Any = _TableView(self._partitions, self.table_name)
        self._on_assigned: Callable[[], None] = options["on_assigned"]
        self._on_progress: Callable[[], None] = options["on_progress"]
        self._on_error: Callable[[Exception], None] = options["on_error"]

    async def on_rebalance(self, assigned: set[TP], *_: Any, **__: Any) -> None:
        self._on_assigned()
        try:
            self._partitions.assign({tp.partition for tp in assigned if tp.topic == self._partitions.topics.raw})
        except Exception as error:
            self._on_error(error)

    def persisted_offset(self, tp: TP) -> int:
        """faust recovers from the record after this one."""
        return self._partitions[tp.partition].end_of(tp.topic) - 1 if tp.partition in self._partitions else -1

    def apply_changelog_batch(self, batch: Iterable[EventT[Any]], *_: Any, **__: Any) -> None:
        """Each event is a whole fetch. A partition that we kept through a rebalance needs none of it."""
        try:
            for event in batch:
                records: Any = event.message.value
                if recovery := self._partitions.recoveries.get(event.message.partition):
                    recovery.read(event.message.topic, records)
                self._on_progress()
        except Exception as error:  # faust would log it, and go on with half a table
            self._on_error(error)

    def reset_state(self) -> None:
        self._partitions.assign(set())

    async def backup_partition(self, *_: Any, **__: Any) -> None:
        """faust requires this method and the next. The changelog is our backup, so they have nothing to do."""

    def restore_backup(self, *_: Any, **__: Any) -> None:
        pass
