"""The desk's pages on a book of a million trades, against the same pages on a hundredth of it.

    python -m benchmarks.desk [MESSAGES_A_DAY]

A real `breakdesk desk` is asked over HTTP, one request at a time. `first` is a page's first answer after the start;
the median and the worst are of the 20 after it. `first_cpu` and `cpu` are the desk's time on a processor for the first
and, on average, for the others, which a busy machine distorts less. The books take some minutes to make, and are kept
for the next run. 70000 messages a day make a fifth of the size.
"""

import os
import sqlite3
import statistics
import subprocess
import sys
import time
import urllib.request
from contextlib import closing
from pathlib import Path
from typing import NamedTuple
from urllib.parse import quote

from benchmarks.measuring import BREAKDESK, FEEDS, measure

DAYS, MESSAGES_A_DAY, ROUNDS = 5, 350_000, 20
LAST_DAY = "2026-03-11"
PAGES = {
    "worklist": "/",
    "worklist, filtered and sorted": "/?firm=ALDR&cause=price&sort=at_stake",
    "worklist, searched": "/?q=acme+500",
    "a break's panel": "/break?subject={subject}",
    "history of a control number": "/history?trade={control_number}",
    "search by order ID": "/history?trade={order_id}",
    "search by symbol": "/history?trade=ACME",
    "rejections": "/rejections",
    "overview": "/overview",
    "the bar, which every page polls": "/pulse",
    "/api/breaks": "/api/breaks",
    "close the day": "/close?firm=ALDR",
    "one firm at a past minute": f"/?at={LAST_DAY}T11:30&firm=ALDR",
    "the book at a past minute": f"/?at={LAST_DAY}T14:30",
}
_HTTP = urllib.request.build_opener(urllib.request.ProxyHandler({}))


class Timing(NamedTuple):
    """In milliseconds."""

    first: float
    median: float
    worst: float
    first_cpu: float
    cpu: float


def book(messages_a_day: int) -> Path:
    folder = FEEDS / f"desk-{DAYS}x{messages_a_day}"
    if not (folder / "out" / "summary.json").exists():
        feed, size = folder / "feed.dat", ("--days", DAYS, "--messages", messages_a_day)
        measure(
            BREAKDESK, "venue", "simulate", *size, "--evening", folder / "evening", "--reference", folder, "--out", feed
        )
        measure(BREAKDESK, "replay", feed, "--db", folder / "book.db", "--out", folder / "out")
    return folder


def milliseconds(address: str) -> float:
    began = time.perf_counter()
    with _HTTP.open(address) as response:
        response.read()
    return (time.perf_counter() - began) * 1000


def cpu_milliseconds(pid: int) -> float:
    user, system = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[11:13]
    return (int(user) + int(system)) * 1000 / os.sysconf("SC_CLK_TCK")


def timing(address: str, pid: int) -> Timing:
    before, first, spent = cpu_milliseconds(pid), milliseconds(address), cpu_milliseconds(pid)
    rest = [milliseconds(address) for _ in range(ROUNDS)]
    return Timing(first, statistics.median(rest), max(rest), spent - before, (cpu_milliseconds(pid) - spent) / ROUNDS)


def timings(folder: Path) -> dict[str, Timing]:
    with closing(sqlite3.connect(folder / "book.db")) as sql:
        trades, rows = (sql.execute(f"SELECT count(*) FROM {table}").fetchone()[0] for table in ("trades", "open_rows"))
        [key] = sql.execute("SELECT max(trade) FROM open_rows WHERE status = 'uncompared'").fetchone()
        [order_id] = sql.execute("SELECT max(row ->> 'order_id') FROM open_rows").fetchone()
    names = {"subject": f"{key}/U", "order_id": quote(order_id), "control_number": key.rpartition("/")[2]}
    command = [BREAKDESK, "desk", "--db", folder / "book.db", "--evening", folder / "evening", "--port", "0"]
    command += ["--firms", folder / "firms.csv", "--securities", folder / "securities.csv"]
    began = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as desk:
        try:
            site = desk.stdout.readline().split()[-1].rstrip("/")
            print(f"{trades:,} trades and {rows:,} open rows: the desk starts in {time.perf_counter() - began:.1f} s")
            return {name: timing(site + path.format_map(names), desk.pid) for name, path in PAGES.items()}
        finally:
            desk.terminate()


if __name__ == "__main__":
    size = int(sys.argv[1]) if sys.argv[1:] else MESSAGES_A_DAY
    small, large = timings(book(size // 100)), timings(book(size))
    print(f"{'page, in ms':34}{''.join(f'{head:>10}' for head in Timing._fields)}  times the small book's median")
    for name, took in large.items():
        print(f"{name:34}{''.join(f'{one:10.0f}' for one in took)}  {took.median / small[name].median:.1f}")
