"""How far the desk lies behind a database that a sink feeds, with 5,000 open rows, 500 messages a second and ten users.

    deploy/with-brokers --postgres python -m benchmarks.desk_behind_sink

A processor, a sink and a desk run for real, on a day that our simulator did not make. Twice a second the feed also
opens a row of a firm of its own. The lag is from that row's first showing in the database to its first in /api/breaks.
Each user polls the bar and loads the worklist again every two seconds, as an open page does while the book changes.
"""

import json
import os
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from statistics import median
from threading import Event

from benchmarks.live import Live
from benchmarks.measuring import BREAKDESK, cpu_seconds, mixed_feed
from benchmarks.sink import SESSION, messages_over_the_afternoon
from breakdesk.book.rows import OPEN_STATUSES
from breakdesk.storage.location import parse_location
from breakdesk.storage.store import open_store
from breakdesk_services.kafka.raw import put_time_for
from breakdesk_services.mq.interface import QueueMessage
from deploy.brokers import free_port
from tests.brokers.stack import http_get
from tests.feeds import equity

RATE, SECONDS, USERS, BACKLOG = 500, 30, 10, 39_000
"""The backlog leaves nearly 5,000 rows open."""
TICK_SECONDS, PAGE_SECONDS, PROBE_FIRM = 0.5, 2, "ALDR"
PROBES, MESSAGES_A_TICK = int(SECONDS / TICK_SECONDS), int(RATE * TICK_SECONDS)
PAGES = "/", "/?sort=age", "/?firm=AADR", "/?cause=price", "/overview"


def answer(port: int, path: str) -> str:
    status, body = http_get(port, path)
    assert status == 200, (path, status)
    return body


def browse(port: int, user: int, done: Event) -> list[float]:
    """Returns the seconds that each page took."""
    took, rest = [], PAGE_SECONDS * user / USERS
    while not done.wait(rest):
        began = time.monotonic()
        answer(port, "/pulse")
        answer(port, PAGES[user % len(PAGES)])
        took.append(time.monotonic() - began)
        rest = max(0, PAGE_SECONDS - took[-1])
    return took


def first_seen(count_probes, pause: float, done: Event) -> list[float]:
    times: list[float] = []
    while len(times) < PROBES and not done.wait(pause):
        found = count_probes()
        times += [time.monotonic()] * (found - len(times))
    return times


def measure(live: Live, out: Path, db: str, messages: list[QueueMessage]) -> str:
    port, done = free_port(), Event()
    live.when_logged(live.start(BREAKDESK, "processor"), "working on")
    live.fill_raw(messages[:BACKLOG])
    live.when(lambda: live.committed(live.topics.processor_group) >= live.size(live.topics.raw))
    live.start(BREAKDESK, "sink", "--out", out, "--db", db)
    live.when((out / "book.csv").exists)
    live.when_logged(desk := live.start(BREAKDESK, "desk", "--db", db, "--port", port), "The desk is at")

    with open_store(parse_location(db)) as store, ThreadPoolExecutor(USERS + 2) as pool:

        def count_open(firm: str | None = None) -> int:
            tallies = store.tallies()
            return sum(rows for _, its, status, rows in tallies if status in OPEN_STATUSES and firm in (None, its))

        def count_on_desk() -> int:
            return json.loads(answer(port, f"/api/breaks?firm={PROBE_FIRM}"))["total"]

        open_at_first, began, cpu_at_first = count_open(), time.monotonic(), cpu_seconds(desk.pid)
        try:
            users = [pool.submit(browse, port, user, done) for user in range(USERS)]
            stored = pool.submit(first_seen, lambda: count_open(PROBE_FIRM), 0.05, done)
            shown = pool.submit(first_seen, count_on_desk, 0.2, done)
            ticks = (
                [
                    *messages[BACKLOG + tick * MESSAGES_A_TICK :][:MESSAGES_A_TICK],
                    QueueMessage(equity(tick + 1, serial=tick + 1).encode(), "iso8859-1", put_time_for(SESSION)),
                ]
                for tick in range(PROBES)
            )
            live.feed_raw(ticks, TICK_SECONDS)
            lags = [later - earlier for earlier, later in zip(stored.result(120), shown.result(120), strict=True)]
        finally:
            done.set()
        seconds, cpu = time.monotonic() - began, cpu_seconds(desk.pid) - cpu_at_first
        pages = [took for user in users for took in user.result()]
        return (
            f"{open_at_first:,} to {count_open():,} open rows | behind by {median(lags):.1f} s at the median and "
            f"{max(lags):.1f} s at worst | a page in {median(pages):.2f} s at the median | "
            f"{cpu:.0f} s of the desk's CPU in {seconds:.0f} s"
        )


def main() -> None:
    messages = messages_over_the_afternoon(mixed_feed(2).capture.read_bytes().splitlines())
    with tempfile.TemporaryDirectory() as folder:
        for name, db in ("SQLite", f"{folder}/book.db"), ("PostgreSQL", os.environ.get("BREAKDESK_POSTGRES")):
            if db:
                with Live() as live:
                    print(f"desk on {name}, {measure(live, Path(folder, name), db, messages)}", flush=True)


if __name__ == "__main__":
    main()
