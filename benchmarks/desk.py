"""The desk's pages on a book of a million trades, against the same pages on a hundredth of it.

    python benchmarks/desk.py

A real `breakdesk desk` is asked over HTTP, one request at a time. `first` is a page's first answer after the start;
the median and the worst are of the 20 after it. The books are kept for the next run; delete them if their format changes.
"""

import sqlite3
import statistics
import subprocess
import time
import urllib.request
from contextlib import closing
from pathlib import Path

from measuring import BREAKDESK, FEEDS, measure

DAYS, MESSAGES_A_DAY, ROUNDS = 5, 350_000, 20
LAST_DAY = "2026-03-11"
PAGES = {
    "worklist": "/",
    "worklist, filtered and sorted": "/?firm=ALDR&cause=price&sort=at_stake",
    "worklist, searched": "/?q=acme+500",
    "a break's panel": "/break?subject={subject}",
    "history of a control number": "/history?trade={control_number}",
    "rejections": "/rejections",
    "overview": "/overview",
    "the bar, which every page polls": "/pulse",
    "/api/breaks": "/api/breaks",
    "close the day": "/close?firm=ALDR",
    "the book at a past minute": f"/?at={LAST_DAY}T14:30",
}
_HTTP = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def book(messages_a_day: int) -> Path:
    folder = FEEDS / f"desk-{DAYS}x{messages_a_day}"
    if not (folder / "out" / "summary.json").exists():
        feed, size = folder / "feed.dat", ("--days", DAYS, "--messages", messages_a_day)
        measure(BREAKDESK, "venue", "simulate", *size, "--evening", folder / "evening", "--out", feed)
        measure(BREAKDESK, "replay", feed, "--db", folder / "book.db", "--out", folder / "out")
    return folder


def milliseconds(address: str) -> float:
    began = time.perf_counter()
    with _HTTP.open(address) as response:
        response.read()
    return (time.perf_counter() - began) * 1000


def timings(folder: Path) -> dict[str, list[float]]:
    with closing(sqlite3.connect(folder / "book.db")) as sql:
        trades, rows = (sql.execute(f"SELECT count(*) FROM {table}").fetchone()[0] for table in ("trades", "open_rows"))
        [key] = sql.execute("SELECT max(trade) FROM open_rows WHERE status = 'uncompared'").fetchone()
    names = {"subject": f"{key}/U", "control_number": key.rpartition("/")[2]}
    command = [BREAKDESK, "desk", "--db", folder / "book.db", "--evening", folder / "evening", "--port", "0"]
    began = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as desk:
        try:
            site = desk.stdout.readline().split()[-1].rstrip("/")
            print(f"{trades:,} trades and {rows:,} open rows: the desk starts in {time.perf_counter() - began:.1f} s")
            addresses = {name: site + path.format_map(names) for name, path in PAGES.items()}
            return {name: [milliseconds(address) for _ in range(1 + ROUNDS)] for name, address in addresses.items()}
        finally:
            desk.terminate()


if __name__ == "__main__":
    small, large = timings(book(MESSAGES_A_DAY // 100)), timings(book(MESSAGES_A_DAY))
    print(f"{'page, in ms':34}{'first':>8}{'median':>8}{'worst':>8}  times the small book's median")
    for name, (first, *rest) in large.items():
        median = statistics.median(rest)
        print(f"{name:34}{first:8.0f}{median:8.0f}{max(rest):8.0f}  {median / statistics.median(small[name][1:]):.1f}")
