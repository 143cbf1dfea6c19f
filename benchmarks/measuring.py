"""Times whole processes, and makes the feeds that the benchmarks share."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

BREAKDESK = Path(sys.executable).with_name("breakdesk")
FEEDS = Path(tempfile.gettempdir()) / "breakdesk-feeds"


class Cost(NamedTuple):
    seconds: float
    cpu_seconds: float
    peak_bytes: int


def measure(*command: object, expected_status: int = 0) -> Cost:
    """Linux counts the parent's memory at the fork into the child's peak, so call this from a small process."""
    began = time.monotonic()
    child = subprocess.Popen([str(word) for word in command], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(child.pid, 0)
    child.returncode = os.waitstatus_to_exitcode(status)
    if child.returncode != expected_status:
        sys.exit(f"{' '.join(map(str, command))} ended with status {child.returncode}")
    return Cost(time.monotonic() - began, usage.ru_utime + usage.ru_stime, usage.ru_maxrss * 1024)


class Feed(NamedTuple):
    capture: Path
    reference: list[object]
    """The options that name its firms and securities."""
    messages: int


def simulated_feed(messages_a_day: int, days: int = 1) -> Feed:
    """Seeded, with 2% repeats. It takes a while to make, so it is kept for the next run."""
    folder = FEEDS / f"{days}x{messages_a_day}"
    capture = folder / "feed.dat"
    if not capture.exists():
        print(f"Simulating {days * messages_a_day:,} messages into {folder}", file=sys.stderr)
        size = "--messages", messages_a_day, "--days", days
        measure(BREAKDESK, "venue", "simulate", *size, "--repeat", 0.02, "--reference", folder, "--out", capture)
    reference: list[object] = ["--firms", folder / "firms.csv", "--securities", folder / "securities.csv"]
    return Feed(capture, reference, capture.stat().st_size // 301)
