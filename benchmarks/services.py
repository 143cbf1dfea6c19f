"""The bridge and the processor against their peers, on real brokers.

    deploy/with-brokers python -m benchmarks.services [processor] [bridge] [latency]

Rates are over a backlog, from a contender's first record to its last output, so start-up is left out for all alike.
"""

import json
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import closing
from datetime import date, datetime
from pathlib import Path
from statistics import median, quantiles

from proton import symbol
from proton.handlers import MessagingHandler
from proton.reactor import Container

from benchmarks.live import Live
from benchmarks.measuring import BREAKDESK, simulated_feed
from breakdesk.book.feed import RawRecord
from breakdesk.feeds.ocs.control_records import MESSAGE
from breakdesk.feeds.registry import new_book
from breakdesk_services.kafka.clients import new_consumer
from breakdesk_services.kafka.raw import put_time_for
from breakdesk_services.mq.clients import open_reader, open_writer
from breakdesk_services.mq.interface import QueueMessage

MESSAGES, SESSION = 100_000, date(2026, 3, 5)
PACE, PACED_SECONDS, WARM_SECONDS = 1_000, 30, 5
PEERS = Path(__file__).parent / "peers"
WORKING = "working on partitions"

Results = Iterator[tuple[str, str, str]]


def feed() -> list[QueueMessage]:
    lines = simulated_feed(MESSAGES).capture.read_bytes().splitlines()
    return [QueueMessage(line, "iso8859-1", put_time_for(SESSION)) for line in lines if not line.startswith(b"OCSE")]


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

    def ours(workers: int) -> tuple[float, float]:
        """The rates of working and of recovering. It is timed to its last commit, which follows all its writes."""
        with Live() as live:
            live.fill_raw(messages)
            processes = [live.start(BREAKDESK, "processor") for _ in range(workers)]
            began = live.when_logged(processes[0], WORKING)
            ended = live.when(lambda: live.committed(f"{live.settings.topic_prefix}processor") >= count)
            assert live.size(live.topics.events) >= events
            for process in processes:
                process.terminate()
                process.wait()
            successor = live.start(BREAKDESK, "processor")
            restarted = live.when_logged(successor, "started")
            return count / (ended - began), count / (live.when_logged(successor, WORKING) - restarted)

    rate, recovery = ours(1)
    work = f"processor, {count:,} messages: {rate:,.0f} a second"
    for title, name in ("an ordinary faust agent", "faust_agent.py"), ("Quix Streams", "quix_app.py"):
        theirs = peer(name)
        yield work, f"the same fold in {title}: {theirs:,.0f}", f"{rate / theirs:.1f} times as fast"
    yield (
        f"a new processor recovers {recovery:,.0f} a second",
        "the rate of writing",
        f"{recovery / rate:.1f} times as fast",
    )
    both, _ = ours(2)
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


MEASUREMENTS = {"processor": processor, "bridge": bridge, "latency": latency}

if __name__ == "__main__":
    for name in sys.argv[1:] or MEASUREMENTS:
        for row in MEASUREMENTS[name]():
            print(" | ".join(row), flush=True)
