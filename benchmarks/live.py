"""Topics and queues of their own for one measurement, and the processes that work on them."""

import os
import subprocess
import sys
import tempfile
import time
import uuid
from collections.abc import Callable, Iterable, Sequence
from contextlib import closing, suppress
from pathlib import Path
from typing import Self

from kafka import TopicPartition
from kafka.admin import OffsetSpec

from breakdesk.reference import Firms
from breakdesk_services.bridge.router import Router
from breakdesk_services.kafka.clients import new_admin, new_producer
from breakdesk_services.kafka.topics import ensure_topics
from breakdesk_services.mq.clients import open_writer
from breakdesk_services.mq.interface import QueueMessage
from breakdesk_services.runtime.configuration import load_settings
from deploy.brokers import free_port

_TIMEOUT_SECONDS = 900


class Live:
    def __init__(self) -> None:
        name = uuid.uuid4().hex[:8]
        self._env = os.environ | {"BREAKDESK_TOPIC_PREFIX": f"bench-{name}.", "BREAKDESK_INBOUND_QUEUES": f"IN.{name}"}
        self.settings = load_settings({}, self._env)
        self.topics, self._admin = ensure_topics(self.settings), new_admin(self.settings)
        self._folder = tempfile.TemporaryDirectory()
        self._processes: dict[subprocess.Popen, Path] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for process in self._processes:
            process.kill()
            process.wait()
        with suppress(Exception):
            self._admin.delete_topics(
                [name for name in self._admin.list_topics() if self.settings.topic_prefix in name]
            )
        self._admin.close()
        self._folder.cleanup()

    def start(self, *command: object) -> subprocess.Popen:
        port = free_port()
        log = Path(self._folder.name) / f"{port}.log"
        with log.open("wb") as file:
            env = self._env | {"BREAKDESK_METRICS_PORT": str(port), "TMPDIR": self._folder.name}
            process = subprocess.Popen(list(map(str, command)), env=env, cwd=log.parent, stdout=file, stderr=file)
        self._processes[process] = log
        return process

    def when(self, condition: Callable[[], object]) -> float:
        deadline = time.monotonic() + _TIMEOUT_SECONDS
        while not condition():
            for process, log in self._processes.items():
                if process.poll() or time.monotonic() > deadline:
                    sys.exit(f"{process.args} failed or stalled:\n{log.read_text()[-3000:]}")
            time.sleep(0.05)
        return time.monotonic()

    def when_logged(self, process: subprocess.Popen, words: str) -> float:
        return self.when(lambda: words in self._processes[process].read_text())

    def partitions(self, topic: str) -> list[TopicPartition]:
        return [TopicPartition(topic, number) for number in range(self.topics.partitions)]

    def size(self, topic: str) -> int:
        """Records, and the ends of transactions."""
        ends = self._admin.list_partition_offsets(dict.fromkeys(self.partitions(topic), OffsetSpec.LATEST))
        return sum(end.offset for end in ends.values())

    def bytes_on_disk(self) -> dict[str, int]:
        """By topic, without its prefix. It counts on there being one broker."""
        prefix, [broker] = self.settings.topic_prefix, self._admin.describe_log_dirs()
        topics = (topic for folder in broker["log_dirs"] for topic in folder["topics"])
        return {
            topic["name"].removeprefix(prefix): sum(one["partition_size"] for one in topic["partitions"])
            for topic in topics
            if topic["name"].startswith(prefix)
        }

    def committed(self, group: str) -> int:
        offsets = self._admin.list_group_offsets({group: self.partitions(self.topics.raw)})[group]
        return sum(max(0, found.offset) for found in offsets.values())

    def fill_queue(self, messages: Sequence[QueueMessage]) -> None:
        with closing(open_writer(self.settings, self.settings.inbound_queues[0])) as writer:
            for start in range(0, len(messages), 1000):
                writer.put(messages[start : start + 1000])

    def fill_raw(self, messages: Sequence[QueueMessage]) -> None:
        self.feed_raw(messages[start : start + 5000] for start in range(0, len(messages), 5000))

    def feed_raw(self, batches: Iterable[Sequence[QueueMessage]], seconds_apart: float = 0) -> None:
        """Writes them to `raw` as the bridge would."""
        with closing(new_producer(self.settings, linger_ms=100)) as producer:
            began = time.monotonic()
            for number, batch in enumerate(batches):
                time.sleep(max(0, began + number * seconds_apart - time.monotonic()))
                records, _ = Router(self.topics, "").route(batch, Firms(), 0)
                sent = [producer.send(self.topics.raw, r.value, r.key, r.headers, r.partition) for r in records]
                for answer in sent:
                    answer.get(60)
