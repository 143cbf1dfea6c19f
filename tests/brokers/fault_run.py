"""The feed of a fault run with the checks that end it, and the services under load for scripted faults."""

import json
import subprocess
import time
from base64 import b64decode
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from random import Random

from kafka.admin import ConfigResource

from breakdesk.exports.archive import read_archive
from breakdesk.findings import refuse
from breakdesk.fixedwidth.source import Source
from breakdesk_services.kafka.clients import new_admin
from breakdesk_services.kafka.raw import PART_BYTES
from breakdesk_services.kafka.topics import ensure_topics
from breakdesk_services.mq.clients import open_writer
from breakdesk_services.mq.interface import QueueMessage
from breakdesk_services.runtime.service import BrokerUnavailableError
from tests.outputs import book_lines, contents, filled_snapshots
from tests.processor import audit
from tests.processor.feeds import simulated_days, with_repeats_and_resends, write_capture
from tests.support import BREAKDESK

DAYS = 3
STILL_SECONDS = 90
JUNK = [b"", b"\xff\x00 not a message", b"x" * 301, bytes(range(256)) * (PART_BYTES // 200)]


def configure(stack, topic, **configs):
    """Sets a topic's settings, written with underscores for dots."""
    configs = {name.replace("_", "."): str(value) for name, value in configs.items()}
    with new_admin(stack.settings) as admin:
        resource = ConfigResource("TOPIC", stack.settings.topic_prefix + topic, configs)
        assert list(admin.alter_configs([resource])["topic"].values()) == ["OK"]


def replay(days, folder):
    folder.mkdir(parents=True)
    capture = write_capture(folder / "clean.txt", days)
    subprocess.run([BREAKDESK, "replay", capture, "--out", folder], check=True, capture_output=True)
    return folder


def leader_among(stack, *sinks):
    """Waits until each sink has its share of the partitions, and returns the one that writes the files."""

    def leader():
        shown = {sink: stack.metrics(sink) for sink in sinks}
        shares = [metrics("breakdesk_sink_partitions") for metrics in shown.values()]
        leaders = [sink for sink, metrics in shown.items() if metrics("breakdesk_sink_leader")]
        return all(shares) and sum(shares) == stack.settings.partitions and len(leaders) == 1 and leaders[0]

    return stack.wait_for(leader, 120)


def archived_offsets(out):
    """The partition and offset of each record in the archive, in order. A block that fails its check fails the test."""
    places = []
    for path in out.glob("archive/*.jsonl.gz"):
        with path.open("rb") as file:
            places += [(one.partition, one.offset) for _, one in read_archive(Source(path.name, file), "utf-8", refuse)]
    return sorted(places)


class Expected:
    """A feed with repeats, late resends and junk, and what a replay of the same days gives without them."""

    def __init__(self, folder, seed, messages):
        self.days, random = list(simulated_days(seed, DAYS, messages // DAYS)), Random(seed)
        self.messages = [sent.on_queue() for sent in with_repeats_and_resends(self.days, seed)]
        for body in JUNK:
            self.messages.insert(random.randrange(len(self.messages)), QueueMessage(body))
        self.folders = [replay(self.days[: n + 1], folder / f"clean-{n + 1}") for n in range(DAYS)]

    def until_exact(self, stack, out, still_seconds=STILL_SECONDS):
        """The sink's files, and each day's frozen copy, are what a replay of the clean feed gives."""
        frozen, book = [out / "frozen" / str(day[0].session) for day in self.days], out / "book.csv"
        expected, whole = [filled_snapshots(folder) for folder in self.folders], contents(self.folders[-1])

        def until(condition, otherwise):
            """Waits for as long as the sink goes on writing its book, so that a slow machine is no failure."""
            began = time.time()

            def is_still():
                return time.time() - max(began, book.stat().st_mtime if book.exists() else 0) > still_seconds

            stack.wait_for(lambda: condition() or is_still(), 1800)
            if not condition():
                ours, clean = Counter(book_lines(out)), Counter(book_lines(self.folders[-1]))
                lines = f"book.csv lacks {(clean - ours).total():,} lines and has {(ours - clean).total():,} wrong ones"
                raise AssertionError(f"{otherwise}; {lines}")

        until(lambda: [filled_snapshots(folder) for folder in frozen] == expected, "a frozen copy is wrong")
        until(lambda: not list(out.glob("frozen/*/*/PROVISIONAL")), "a frozen copy is provisional")
        until(lambda: contents(out) == whole, "the files are wrong")

    def audit_topics(self, stack):
        records, events = stack.read("trades"), stack.read("events")
        trades = audit.last_values(records)
        assert audit.lines_of(trades) == book_lines(self.folders[-1])[1:], "the topic trades has other rows"
        audit.check_nothing_goes_backwards(records)
        kinds = audit.check_events(events, trades)
        assert kinds["rejected"] == audit.rejections_in(self.days), "the event of a rejection is missing"
        assert kinds.total() == len(events), "an event was published twice"
        sequences = audit.last_values(stack.read("sequences")).values()
        assert all(s["good_night"] and not s["gaps"] and not s["conflicts"] for s in sequences), "a day is not whole"
        kept = {b64decode(json.loads(record.value)["bytes"]) for record in stack.read("unreadable")}
        parts = {body[at : at + PART_BYTES] for body in JUNK for at in range(0, len(body) or 1, PART_BYTES)}
        assert kept == parts, "the topic unreadable does not have just the junk"
        crashed = [process.name for process in stack.processes if "Traceback" in process.log()]
        assert not crashed, f"a traceback is in the log of {crashed}"


class FaultRun:
    """The services on one Kafka node, for the faults of faults.py."""

    def __init__(self, stack, postgres, seed, messages):
        self.stack, self.postgres, self.sinks, self.random = stack, postgres, ["sink", "second sink"], Random(seed)
        self.expected = Expected(stack.folder, seed, messages)
        self.unsent, self.out, self.services = self.expected.messages, stack.folder / "out", {}
        self._sender = ThreadPoolExecutor(1)

        ensure_topics(stack.settings)
        for topic in "trades-changelog", "sequences-changelog", "sequences":
            configure(stack, topic, segment_ms=1000, min_cleanable_dirty_ratio=0)
        configure(stack, "trades", segment_ms=1000, min_compaction_lag_ms=86_400_000)  # the audit needs every version

    def start(self, service):
        command = service.removeprefix("second ")
        arguments = ["--out", self.out, "--db", self.postgres.url] if command == "sink" else []
        self.services[service] = self.stack.start(command, *arguments)
        return self.services[service]

    def start_all(self):
        for service in *self.sinks, "processor", "bridge":
            self.start(service)

    def leader(self):
        """The name of the sink that writes the files, once the sinks have shared out the partitions."""
        sinks = {self.services[name]: name for name in self.sinks}
        return sinks[leader_among(self.stack, *sinks)]

    def restart(self, service):
        self.services[service].kill()
        self.services[service].wait()
        return self.start(service)

    def until_ready(self, *processes):
        self.stack.wait_for(lambda: all(process.is_ready() for process in processes or self.services.values()), 120)

    def send(self, count, seconds=0):
        """Puts the next messages on MQ in the background, spread over that time. Returns a future."""
        messages, self.unsent = self.unsent[:count], self.unsent[count:]
        return self._sender.submit(self._put, messages, seconds / max(len(messages), 1))

    def _put(self, messages, pause):
        deadline, size = time.monotonic() + 600, 20 if pause else 1000
        while messages:
            try:
                with closing(open_writer(self.stack.settings, self.stack.settings.inbound_queues[0])) as writer:
                    while messages:
                        writer.put(messages[:size])
                        del messages[:size]
                        time.sleep(pause * size)
            except BrokerUnavailableError:
                assert time.monotonic() < deadline
                time.sleep(0.2)

    def until_exact(self):
        self.send(len(self.unsent)).result()
        self.expected.until_exact(self.stack, self.out)

    def audit_archive(self):
        """Stops the sinks, so that no block is half written. The archive must have each record of `raw` once."""
        leader = self.services[self.leader()]
        self.until_ready()
        assert leader.stop() == 0
        assert [self.services[name].stop() for name in self.sinks] == [0] * len(self.sinks)
        assert archived_offsets(self.out) == [(record.partition, record.offset) for record in self.stack.read("raw")]
