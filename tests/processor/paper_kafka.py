"""One partition of each topic as a list, under the processor's real fold, commit order and recovery.

It can cut the power at any write. The tests in tests/brokers do the same to real processes and a real Kafka.
"""

import asyncio
import atexit
import copy
import shutil
import tempfile
from collections import defaultdict
from pathlib import Path
from types import SimpleNamespace

from aiokafka import ConsumerRecord

from breakdesk.feeds.gsd.raw_records import raw_records
from breakdesk.feeds.gsd.reader import read_file
from breakdesk.reference import Firms
from breakdesk_services.bridge.router import Router
from breakdesk_services.kafka.published_metadata import parse_metadata
from breakdesk_services.kafka.raw import Envelope, now_ms
from breakdesk_services.kafka.topics import Topics
from breakdesk_services.processor.backlog import Backlog
from breakdesk_services.processor.checkpoint import Checkpoint, LastRecord, open_disk
from breakdesk_services.processor.commit import Owner
from breakdesk_services.processor.disk import Disk
from breakdesk_services.processor.partition import Partition
from breakdesk_services.processor.recovery import Recovery
from breakdesk_services.runtime.service import RestartRequired
from breakdesk_services.runtime.settings import Settings
from tests.fixedwidth.forms import source

TOPICS = Topics(Settings(partitions=1))

_DISKS = tempfile.mkdtemp(prefix="breakdesk-test-disks-")
atexit.register(shutil.rmtree, _DISKS, ignore_errors=True)


class Crash(Exception):
    pass


class PaperKafka:
    def __init__(self):
        self.logs, self._ends = defaultdict(list), defaultdict(int)
        self.committed = self.published_to = 0
        self.note, self.topic_ids = "", {}
        self.writes_left = float("inf")

    def delete_topic(self, topic):
        self.logs[topic], self._ends[topic] = [], 0
        self.topic_ids = self.topic_ids | {topic: f"new {self.topic_ids.get(topic)}"}

    def copy(self):
        twin = copy.copy(self)
        twin.logs, twin._ends = defaultdict(list, {t: list(log) for t, log in self.logs.items()}), self._ends.copy()
        return twin

    def append(self, topic, key, value, headers=()):
        offset, self._ends[topic] = self._ends[topic], self._ends[topic] + 1
        self.logs[topic].append(ConsumerRecord(topic, 0, offset, now_ms(), 0, key, value, None, 0, 0, headers))
        return offset

    def carry(self, feed):
        """As the bridge would."""
        for record in Router(TOPICS, "").route((sent.on_queue() for sent in feed), Firms(), now_ms())[0]:
            self.append(TOPICS.raw, record.key, record.value, record.headers)

    def book(self, *records):
        for record in records:
            headers = Envelope("desk", now_ms(), "utf-8", record.kind).headers()
            self.append(TOPICS.raw, record.firm.encode(), record.text.encode(), headers)

    def land(self, *gsd_files):
        for records in gsd_files:
            items = read_file(source("".join(records).encode("latin-1")), "latin-1", lambda _: None)
            self.book(*raw_records(items, "a file"))

    def compact(self, topic, drop_tombstones=False):
        last = {record.key: record for record in self.logs[topic]}
        kept = (record for record in last.values() if record.value is not None or not drop_tombstones)
        self.logs[topic] = sorted(kept, key=lambda record: record.offset)

    def has_last_records(self, checkpoint):
        return all(
            last in (LastRecord.of(record.offset, record.key, record.value) for record in reversed(self.logs[topic]))
            for topic, last in checkpoint.last_records.items()
        )

    def spend_a_write(self):
        self.writes_left -= 1
        if self.writes_left < 0:
            raise Crash

    async def commit_offset(self, offset, _note):
        self.spend_a_write()
        self.committed = offset


class _Batch(list):
    def append(self, *, key, value, timestamp):
        """Small, so that a crash can fall inside a changelog's write."""
        if len(self) == 20:
            return None
        super().append((key, value))
        return True

    def record_count(self):
        return len(self)


class _Producer:
    create_batch = _Batch

    def __init__(self, kafka):
        self._kafka, self._transaction = kafka, None

    async def send_batch(self, batch, topic, partition):
        await asyncio.sleep(0)  # lets the topics' writes interleave
        if self._transaction is None:
            self._kafka.spend_a_write()
            first, *_ = [self._kafka.append(topic, *pair) for pair in batch]
        else:
            first = 0
            self._transaction += [(topic, *pair) for pair in batch]
        return asyncio.sleep(0, SimpleNamespace(offset=first))

    async def begin_transaction(self):
        self._transaction = []

    async def send_offsets_to_transaction(self, offsets, _group):
        ((self._mark, self._note),) = offsets.values()

    async def commit_transaction(self):
        self._kafka.spend_a_write()
        for record in self._transaction:
            self._kafka.append(*record)
        self._kafka.published_to, self._kafka.note = self._mark, self._note


def new_disk():
    return Path(tempfile.mkdtemp(dir=_DISKS))


def recover(kafka, owner_class=Owner, disk=None, retention_days=5):
    """A new processor. `disk` is a folder that an earlier one may have used; by default it gets an empty one."""
    folder = (disk or new_disk()) / "partition"
    kept = folder.exists() and open_disk(folder, kafka.has_last_records)
    partition = Partition(TOPICS.raw, 0, *(kept or (Disk(folder), Checkpoint(shared_sequence=False))))
    recovery = Recovery(partition, TOPICS)
    try:
        for changelog in TOPICS.trades_changelog, TOPICS.sequences_changelog:
            for start in range(0, len(kafka.logs[changelog]), 100):
                recovery.read(changelog, kafka.logs[changelog][start : start + 100])
    except RestartRequired:
        partition.disk.close()
        return recover(kafka, owner_class, disk, retention_days)
    list(recovery.finish(retention_days))
    kafka.records_recovered = recovery.records_read
    partition.committed, partition.published_to = kafka.committed, kafka.published_to
    producers, metadata = (_Producer(kafka), _Producer(kafka)), parse_metadata(kafka.note)
    return owner_class(partition, TOPICS, *producers, kafka.commit_offset, "published", metadata, kafka.topic_ids)


def work(kafka, owner=None, retention_days=5, fetch_size=lambda: 500):
    """A processor, new unless one is given, works to the end of `raw`."""
    owner = owner or recover(kafka)

    async def run():
        backlog = Backlog(kafka.committed)
        unread = [record for record in kafka.logs[TOPICS.raw] if record.offset >= kafka.committed]
        await owner.refill(lambda: None)
        await owner.prune(retention_days)
        while unread:
            backlog.extend(unread[: (size := fetch_size())])
            del unread[:size]
            while records := backlog.take(owner.partition.published_to):
                await owner.process(records)
                await owner.refill(lambda: None)
                await owner.prune(retention_days)

    asyncio.run(run())
    return owner


def work_through_crashes(kafka, random, retention_days=5, owner_class=Owner):
    """Returns the processor that got to the end, and how many crashed before it."""
    crashes, disks = 0, [new_disk(), new_disk()]
    while True:
        kafka.writes_left = random.randrange(16)
        if random.random() < 0.3:
            kafka.compact(random.choice([TOPICS.trades_changelog, TOPICS.sequences_changelog]), random.random() < 0.5)
        # Two machines with disks of their own take turns, and now and then a new one does.
        disk = random.choice([disks[0], *disks, None])
        owner = recover(kafka, owner_class, disk, retention_days)
        try:
            work(kafka, owner, retention_days, lambda: random.randint(1, 150))
        except Crash:
            crashes += 1
            owner.partition.disk.close()
        else:
            kafka.writes_left = float("inf")
            return owner, crashes
