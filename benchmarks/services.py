"""The bridge and the processor against their peers and against release 0.1.0, on real brokers.

    deploy/with-brokers python -m benchmarks.services [cpu] [state] [processor] [bridge] [latency]

Rates and CPU times are over a backlog, from a contender's first record to its last output, so start-up is left out for
all alike. Reads /proc, so it needs Linux.
"""

import json
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import closing
from datetime import date, datetime
from pathlib import Path
from statistics import median, quantiles
from tempfile import TemporaryDirectory

from proton import symbol
from proton.handlers import MessagingHandler
from proton.reactor import Container

from benchmarks.live import Live
from benchmarks.measuring import (
    BREAKDESK,
    RELEASE,
    cpu_seconds,
    mixed_feed,
    peak_megabytes,
    released_breakdesk,
    simulated_feed,
)
from breakdesk.book.feed import RawRecord
from breakdesk.feeds.ocs.control_records import MESSAGE
from breakdesk.feeds.ocs.message_key import read_message_key
from breakdesk.feeds.registry import new_book
from breakdesk_services.kafka.clients import new_consumer
from breakdesk_services.kafka.raw import put_time_for
from breakdesk_services.mq.clients import open_reader, open_writer
from breakdesk_services.mq.interface import QueueMessage

MESSAGES, SESSION = 100_000, date(2026, 3, 5)
CPU_COPIES, STATE_COPIES = 3, 13
PACE, PACED_SECONDS, WARM_SECONDS = 1_000, 30, 5
PEERS = Path(__file__).parent / "peers"
WORKING = "working on partitions"

Results = Iterator[tuple[str, str, str]]


def feed() -> list[QueueMessage]:
    lines = simulated_feed(MESSAGES).capture.read_bytes().splitlines()
    return [QueueMessage(line, "iso8859-1", put_time_for(SESSION)) for line in lines if not line.startswith(b"OCSE")]


def mixed_day(copies: int) -> list[QueueMessage]:
    """Put at 10,000 a second, so that few messages share a put time."""
    capture = mixed_feed(copies).capture
    lines = capture.read_bytes().splitlines()
    good_night = read_message_key(lines[-1].decode())
    noon = put_time_for(good_night.day)
    return [QueueMessage(line, "iso8859-1", noon + number // 10) for number, line in enumerate(lines)]


def cpu() -> Results:
    """The two releases take turns, and each is given its best of three."""
    messages = mixed_day(CPU_COPIES)

    def microseconds(command: Path) -> tuple[float, float]:
        """A message's cost in the bridge and then in the processor, each running alone."""
        with Live() as live:
            live.fill_queue(messages)

            def cost(service: str, first_words: str, is_done: Callable[[], bool]) -> float:
                process = live.start(command, service)
                live.when_logged(process, first_words)
                before = cpu_seconds(process.pid)
                live.when(is_done)
                used = cpu_seconds(process.pid) - before
                process.terminate()
                process.wait()
                return 1e6 * used / len(messages)

            copies_of_status = sum(m.body.startswith(b"OCSE") for m in messages) * (live.topics.partitions - 1)
            records = len(messages) + copies_of_status
            return (
                cost("bridge", "carrying", lambda: live.size(live.topics.raw) >= records),
                cost("processor", WORKING, lambda: live.committed(live.topics.processor_group) >= records),
            )

    runs = [[microseconds(command) for command in (BREAKDESK, released_breakdesk())] for _ in range(3)]
    for at, service in enumerate(["bridge", "processor"]):
        ours, theirs = (min(run[release][at] for run in runs) for release in (0, 1))
        work = f"{service}, {len(messages):,} messages of the mixed day: {ours:.1f} µs of CPU a message"
        yield work, f"{RELEASE}: {theirs:.1f}", f"{ours / theirs:.2f} of its CPU"


def state() -> Results:
    """The processor's peak memory as the day's trades pile up, and what a restart costs with its disk and without."""
    messages = mixed_day(STATE_COPIES)
    tenth = len(messages) // 10

    def grow(live: Live, *command: object) -> tuple[float, float]:
        """Peak megabytes after a tenth of the day, and after all of it."""
        process, peaks = live.start(*command), []
        live.when_logged(process, WORKING)
        for part in messages[:tenth], messages[tenth:]:
            live.fill_raw(part)
            live.when(lambda: live.committed(live.topics.processor_group) >= live.size(live.topics.raw))
            peaks.append(peak_megabytes(process.pid))
        process.terminate()
        process.wait()
        return peaks[0], peaks[1]

    def restart(live: Live, *command: object) -> tuple[float, float]:
        """CPU seconds and peak megabytes, from its start until it works."""
        live.when_logged(process := live.start(*command), WORKING)
        cost = cpu_seconds(process.pid), peak_megabytes(process.pid)
        process.terminate()
        process.wait()
        return cost

    with Live() as live:
        theirs = grow(live, released_breakdesk(), "processor")
        their_restart = restart(live, released_breakdesk(), "processor")
    with TemporaryDirectory() as folder, Live() as live:
        disks = {name: Path(folder, name) for name in ("kept", "lost")}
        ours = grow(live, BREAKDESK, "processor", "--state-dir", disks["kept"])
        restarts = {name: restart(live, BREAKDESK, "processor", "--state-dir", disk) for name, disk in disks.items()}
        stored = sum(file.stat().st_size for file in disks["kept"].rglob("*"))
    yield f"processor's disk, {len(messages):,} messages", "", f"{stored / len(messages):.0f} bytes a message"
    yield (
        f"processor's peak memory, {tenth:,} and {len(messages):,} messages: {ours[0]:.0f} and {ours[1]:.0f} MB",
        f"{RELEASE}: {theirs[0]:.0f} and {theirs[1]:.0f} MB",
        f"grows {ours[1] / ours[0]:.2f} times, against {theirs[1] / theirs[0]:.2f}",
    )
    for name, (seconds, megabytes) in restarts.items():
        yield (
            f"restart with its disk {name}: {seconds:.1f} s of CPU, {megabytes:.0f} MB",
            f"{RELEASE}: {their_restart[0]:.1f} s, {their_restart[1]:.0f} MB",
            f"{seconds / their_restart[0]:.2f} of its CPU",
        )


def events_in(messages: list[QueueMessage]) -> int:
    results = new_book().ingest(RawRecord(MESSAGE, message.body.decode(), SESSION) for message in messages)
    return sum(len(change.transitions()) for result in results for change in result.changes)


def processor() -> Results:
    messages = feed()
    events, count = events_in(messages), len(messages)

    def peer(name: str) -> float:
        with Live() as live:
            live.fill_raw(messages)
            began = live.when_logged(live.start(sys.executable, PEERS / name), WORKING)
            return count / (live.when(lambda: live.size(live.topics.events) >= events) - began)

    def ours(workers: int) -> float:
        """It is timed to its last commit, which follows all its writes."""
        with Live() as live:
            live.fill_raw(messages)
            processes = [live.start(BREAKDESK, "processor") for _ in range(workers)]
            began = live.when_logged(processes[0], WORKING)
            ended = live.when(lambda: live.committed(f"{live.settings.topic_prefix}processor") >= count)
            assert live.size(live.topics.events) >= events
            return count / (ended - began)

    rate = ours(1)
    work = f"processor, {count:,} messages: {rate:,.0f} a second"
    for title, name in ("an ordinary faust agent", "faust_agent.py"), ("Quix Streams", "quix_app.py"):
        theirs = peer(name)
        yield work, f"the same work in {title}: {theirs:,.0f}", f"{rate / theirs:.1f} times as fast"
    both = ours(2)
    yield f"two processors: {both:,.0f} a second", "one", f"{both / rate:.1f} times as fast"


class Drain(MessagingHandler):
    """Proton's usual receiver."""

    def __init__(self, live: Live, count: int) -> None:
        super().__init__(prefetch=1000)
        self._settings, self._left = live.settings, count

    def on_start(self, event) -> None:
        connection = event.container.connect(self._settings.mq)
        receiver = event.container.create_receiver(connection, self._settings.inbound_queues[0])
        receiver.source.capabilities.put_object(symbol("queue"))

    def on_message(self, event) -> None:
        self._left -= 1
        if not self._left:
            event.connection.close()


def bridge() -> Results:
    messages = feed()

    def with_proton(live: Live) -> float:
        began = time.monotonic()
        Container(Drain(live, len(messages))).run()
        return time.monotonic() - began

    def with_our_reader(live: Live) -> float:
        began, left = time.monotonic(), len(messages)
        with closing(open_reader(live.settings, live.settings.inbound_queues)) as reader:
            while left > 0:
                left -= len(reader.get(1))
                reader.acknowledge()
        return time.monotonic() - began

    def with_bridge(live: Live) -> float:
        began = live.when_logged(live.start(BREAKDESK, "bridge"), "carrying")
        return live.when(lambda: live.size(live.topics.raw) >= len(messages)) - began

    def rate(drain) -> float:
        with Live() as live:
            live.fill_queue(messages)
            return len(messages) / drain(live)

    ours, proton, own = (
        max(rates)
        for rates in zip(
            *([rate(d) for d in (with_bridge, with_proton, with_our_reader)] for _ in range(2)), strict=True
        )
    )
    work = f"bridge: {ours:,.0f} a second"
    yield work, f"Proton's usual receiver, only draining: {proton:,.0f}", f"{ours / proton:.2f} of its rate"
    yield work, f"the bridge's own reader, only draining: {own:,.0f}", f"{ours / own:.2f} of its rate"


def latency() -> Results:
    bodies = list(dict.fromkeys(message.body for message in feed()))[: PACE * (WARM_SECONDS + PACED_SECONDS)]

    def put(live: Live) -> None:
        with closing(open_writer(live.settings, live.settings.inbound_queues[0])) as writer:
            began = time.monotonic()
            for start in range(0, len(bodies), 10):
                time.sleep(max(0, began + start / PACE - time.monotonic()))
                writer.put([QueueMessage(body, "iso8859-1") for body in bodies[start : start + 10]])

    delays: dict[str, float] = {}
    with Live() as live, closing(new_consumer(live.settings, fetch_max_wait_ms=25)) as consumer:
        live.when_logged(live.start(BREAKDESK, "bridge"), "carrying")
        live.when_logged(live.start(BREAKDESK, "processor"), WORKING)
        consumer.assign(live.partitions(live.topics.trades))
        threading.Thread(target=put, args=(live,), daemon=True).start()
        while len(delays) < len(bodies):
            fetched, now = consumer.poll(timeout_ms=100), time.time()
            for record in (record for records in fetched.values() for record in records):
                for message in json.loads(record.value)["messages"]:
                    delays.setdefault(message["text"], now - datetime.fromisoformat(message["put_at"]).timestamp())
    measured = [1000 * delay for delay in delays.values()][PACE * WARM_SECONDS :]
    result = f"median {median(measured):.0f} ms; 99% within {quantiles(measured, n=100)[-1]:.0f} ms"
    yield f"put on MQ to a reader of `trades`, at {PACE:,} a second", "", result


MEASUREMENTS = {"cpu": cpu, "state": state, "processor": processor, "bridge": bridge, "latency": latency}

if __name__ == "__main__":
    for name in sys.argv[1:] or MEASUREMENTS:
        for row in MEASUREMENTS[name]():
            print(" | ".join(row), flush=True)
