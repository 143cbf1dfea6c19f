"""`replay`, from decoding to the files, against `pandas.read_fwf` merely reading the same messages.

    python -m benchmarks.replay [--tenfold]

It runs on two kinds of day: the mixed day, which has many changes and breaks, and the simulator's, which has few.
Each figure is a whole process's CPU time, the best of three runs taken in turns. pandas reads the equity layout's
fields as text, which is its quickest way: it infers no type and looks for no missing value.
"""

import sys
import tempfile
from collections.abc import Iterator
from itertools import chain
from operator import attrgetter
from pathlib import Path

from benchmarks.measuring import BREAKDESK, RELEASE, Cost, Feed, measure, mixed_feed, released_breakdesk, simulated_feed
from breakdesk.feeds.ocs.equity import EQUITY
from breakdesk.feeds.ocs.messages import DETAIL_LAYOUTS, SYSTEM_ID
from breakdesk.fixedwidth.output import replacing

MESSAGES, ROUNDS = 400_000, 3
READ_FWF = "import pandas; pandas.read_fwf({!r}, colspecs={!r}, header=None, dtype=str, na_filter=False)"


def replay(feed: Feed, db: bool = False, command: Path = BREAKDESK) -> Cost:
    with tempfile.TemporaryDirectory() as out:
        return measure(command, "replay", feed.capture, "--out", out, *feed.reference, *["--db", f"{out}/db"] * db)


def read_fwf(feed: Feed) -> Cost:
    columns = sorted((field.first - 1, field.last) for field in EQUITY.fields.values())
    return measure(sys.executable, "-c", READ_FWF.format(str(feed.capture), columns))


def ten_times(feed: Feed) -> Feed:
    """The same day with ten times the firms: each message is copied under ten names."""
    capture = feed.capture.with_name("tenfold.dat")
    if not capture.exists():
        with feed.capture.open() as lines, replacing(capture) as file:
            for line in lines:
                if layout := DETAIL_LAYOUTS.get(line[SYSTEM_ID]):
                    at = layout.slice("major_firm").start + 2
                    line = "".join(line[:at] + letter + line[at + 1 :] for letter in "ABCDEFGHIJ")
                file.write(line.encode())
    return Feed(capture, feed.reference, capture.stat().st_size // 301)


def results(day: str, feed: Feed, tenfold: bool = False) -> Iterator[tuple[str, str, str]]:
    """Rows of work, peer and result."""
    release = released_breakdesk()
    rounds = [
        (replay(feed), read_fwf(feed), replay(feed, command=release), replay(feed, db=True)) for _ in range(ROUNDS)
    ]
    ours, pandas, released, stored = (min(costs, key=attrgetter("cpu_seconds")) for costs in zip(*rounds, strict=True))

    def each(cost: Cost, messages: int = feed.messages) -> str:
        return f"{cost.cpu_seconds / messages * 1e6:.1f} µs and {cost.peak_bytes / messages:,.0f} bytes a message"

    work = f"`replay`, {day}, {feed.messages:,} messages: {each(ours)}"
    yield work, f"`pandas.read_fwf`: {each(pandas)}", f"{pandas.cpu_seconds / ours.cpu_seconds:.2f} times as fast"
    yield "the same", f"{RELEASE}: {each(released)}", f"{released.cpu_seconds / ours.cpu_seconds:.2f} times as fast"
    yield f"`replay --db`: {each(stored)}", "`replay`", f"{stored.cpu_seconds / ours.cpu_seconds:.2f} times the time"
    if tenfold:
        large = ten_times(feed)
        cost = replay(large)
        ratio = cost.cpu_seconds / large.messages / (ours.cpu_seconds / feed.messages)
        work = f"`replay`, {large.messages:,} messages: {each(cost, large.messages)}"
        yield work, "`replay` on a tenth of them", f"{ratio:.2f} times the time a message"


if __name__ == "__main__":
    mixed = results("mixed day", mixed_feed())
    for row in chain(mixed, results("simulated day", simulated_feed(MESSAGES), "--tenfold" in sys.argv)):
        print(" | ".join(row), flush=True)
