"""Times whole processes, and makes the feeds that the benchmarks share."""

import gzip
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from string import ascii_uppercase
from typing import NamedTuple

from breakdesk.feeds.ocs.messages import DETAIL_LAYOUTS, SYSTEM_ID
from breakdesk.fixedwidth.output import replacing

BREAKDESK = Path(sys.executable).with_name("breakdesk")
FEEDS = Path(tempfile.gettempdir()) / "breakdesk-feeds"
REPOSITORY = Path(__file__).parents[1]
MIXED_DAY = REPOSITORY / "tests" / "samples" / "mixed-day.dat.gz"
RELEASE = "a8ade00"
"""The commit of release 0.1.0, which the services are measured against."""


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


def cpu_seconds(pid: int) -> float:
    """User and system time so far of a running process, with all its threads. Needs Linux."""
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def peak_megabytes(pid: int) -> float:
    """The most resident memory that a running process has had. Needs Linux."""
    return int(Path(f"/proc/{pid}/status").read_text().partition("VmHWM:")[2].split()[0]) * 1024 / 1e6


def released_breakdesk() -> Path:
    """The `breakdesk` command of RELEASE. It is installed from git history once, and kept for the next run."""
    folder = Path(tempfile.gettempdir()) / f"breakdesk-{RELEASE}"
    command = folder / "bin" / "breakdesk"
    if not command.exists():
        print(f"Installing {RELEASE} into {folder}", file=sys.stderr)
        subprocess.run([sys.executable, "-m", "venv", "--clear", folder], check=True)
        source = folder / "source.tar"
        subprocess.run(["git", "-C", REPOSITORY, "archive", "--prefix=breakdesk/", "-o", source, RELEASE], check=True)
        subprocess.run([folder / "bin" / "pip", "install", "--quiet", f"{source}[amqp]"], check=True)
    return command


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


def mixed_feed(copies: int = 13) -> Feed:
    """A day that our simulator did not make, with many changes and rejections. Each copy has firms of its own."""
    capture = FEEDS / f"mixed-{copies}" / "feed.dat"
    if not capture.exists():
        with gzip.open(MIXED_DAY, "rt") as lines, replacing(capture) as file:
            for line in lines:
                layout = DETAIL_LAYOUTS.get(line[SYSTEM_ID])
                names = [layout.slice(name).start + 1 for name in ("major_firm", "contra_firm")] if layout else []
                for copy in range(copies if layout else 1):
                    characters = list(line)
                    for at in names:
                        characters[at] = ascii_uppercase[copy] if line[at].isalpha() else line[at]
                    file.write("".join(characters).encode())
    return Feed(capture, [], capture.stat().st_size // 301)
