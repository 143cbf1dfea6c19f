"""How far the desk's disputes are behind its database, with 5,000 open rows, 500 messages a second and ten users.

    python -m benchmarks.desk_lag

This process writes a simulated day to SQLite as a sink would, a batch every 0.2 seconds, and a real `breakdesk desk`
serves it. Each user does what an open worklist does: it polls every two seconds, and reads its list and panel again.
The lag is from a batch's commit until `/api/status` shows that the disputes have reached it. With one firm, every
change falls among the same 5,000 rows, which is the harder case.
"""

import json
import statistics
import subprocess
import time
import urllib.request
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from datetime import date, datetime
from itertools import islice
from pathlib import Path
from tempfile import TemporaryDirectory
from threading import Event

from benchmarks.desk import cpu_milliseconds
from benchmarks.measuring import BREAKDESK
from breakdesk.book.feed import RawRecord
from breakdesk.feeds.ocs.control_records import MESSAGE
from breakdesk.feeds.ocs.messages import layout_of
from breakdesk.feeds.registry import new_book
from breakdesk.matching.simulation.simulator import SimulationPlan, Simulator
from breakdesk.storage.records import Folded
from breakdesk.storage.store import Store, open_store

OPEN_ROWS, MESSAGES_A_SECOND, USERS, SECONDS, BATCH = 5_000, 500, 10, 15, 100
_HTTP = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def messages(plan: SimulationPlan, firm: str) -> Iterator[tuple[datetime, str]]:
    sent = (one for step in Simulator(plan).steps() for one in step)
    return (one for one in sent if firm in ("", layout_of(one[1]).as_written(one[1]).get("major_firm")))


class Writer:
    def __init__(self, store: Store) -> None:
        self.store, self.book = store, new_book()

    def write(self, sent: Iterable[tuple[datetime, str]]) -> None:
        results = self.book.ingest(RawRecord(MESSAGE, text, at.date(), put_at=at) for at, text in sent)
        trades = {change.key: change.after for result in results for change in result.changes}
        self.store.put_trades(Folded(key, trade, trade.rows) for key, trade in trades.items())

    def open_rows(self) -> int:
        return sum(rows for _, _, status, rows in self.store.tallies() if status in ("uncompared", "advisory"))


def read(address: str) -> bytes:
    with _HTTP.open(address) as response:
        return response.read()


def use(site: str, number: int, done: Event) -> list[float]:
    """The seconds that each list took."""
    subject, took = json.loads(read(f"{site}/api/disputes"))["disputes"][number]["id"], []
    done.wait(2 * number / USERS)
    while True:
        read(f"{site}/pulse")
        began = time.perf_counter()
        read(f"{site}/")
        took.append(time.perf_counter() - began)
        read(f"{site}/break?subject={subject}")
        if done.wait(2):
            return took


def watch(site: str, done: Event, last: list[str]) -> list[tuple[float, str]]:
    """When each revision of the book was seen on the desk, up to the one that `last` comes to hold."""
    seen = []
    while not (seen and seen[-1][1] in last) and not done.wait(0.1):
        revision = json.loads(read(f"{site}/api/status"))["revision"].partition(".")[0]
        seen.append((time.perf_counter(), revision))
    return seen


def write_in_time(writer: Writer, sent: list[tuple[datetime, str]]) -> dict[str, float]:
    """When each revision of the book was committed."""
    began, committed = time.perf_counter(), {}
    for number, start in enumerate(range(0, len(sent), BATCH)):
        time.sleep(max(0, began + number * BATCH / MESSAGES_A_SECOND - time.perf_counter()))
        writer.write(sent[start : start + BATCH])
        committed[writer.store.revision()] = time.perf_counter()
    return committed


def measure(site: str, pid: int, writer: Writer, sent: list[tuple[datetime, str]]) -> None:
    done, last, began, spent = Event(), [], time.perf_counter(), cpu_milliseconds(pid)
    with ThreadPoolExecutor(USERS + 1) as threads:
        users = [threads.submit(use, site, number, done) for number in range(USERS)]
        watcher = threads.submit(watch, site, done, last)
        try:
            committed = write_in_time(writer, sent)
            took, spent = time.perf_counter() - began, cpu_milliseconds(pid) - spent
            last.append(writer.store.revision())
            seen = watcher.result()
        finally:
            done.set()
    reached = [(at, committed[revision]) for at, revision in seen if revision in committed]
    lags = [next(at for at, up_to in reached if up_to >= commit) - commit for commit in committed.values()]
    lists = [seconds * 1000 for user in users for seconds in user.result()]
    print(f"  {len(sent) / took:.0f} messages a second; the desk used {spent / 10 / took:.0f}% of a processor")
    print(f"  lag: median {statistics.median(lags):.2f} s, worst {max(lags):.2f} s")
    print(f"  a list: median {statistics.median(lists):.0f} ms, worst {max(lists):.0f} ms")


def run(db: Path, firm: str) -> None:
    yesterday = messages(SimulationPlan(date(2026, 3, 4), 1, 120_000, mistake_rate=0.9, fix_rate=0), firm)
    today = list(islice(messages(SimulationPlan(date(2026, 3, 5), 2, 120_000), firm), MESSAGES_A_SECOND * SECONDS))
    with open_store(db) as store:
        writer = Writer(store)
        while writer.open_rows() < OPEN_ROWS:
            writer.write(islice(yesterday, BATCH))
        print(f"{firm or 'all firms'}: {writer.open_rows():,} open rows")
        command = [BREAKDESK, "desk", "--db", db, "--port", "0"]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as desk:
            try:
                measure(desk.stdout.readline().split()[-1].rstrip("/"), desk.pid, writer, today)
            finally:
                desk.terminate()


if __name__ == "__main__":
    for only in "", "ALDR":
        with TemporaryDirectory() as folder:
            run(Path(folder, "book.db"), only)
