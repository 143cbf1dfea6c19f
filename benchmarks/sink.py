"""The sink's CPU time a message, beside the release's, on a day that our simulator did not make.

    deploy/with-brokers --postgres python -m benchmarks.sink [--copies 13]

Each sink reads the same topics into a new database, archives `raw`, writes its files and is stopped. The time is
that of the whole process, with its start. PostgreSQL's own time is not in it.
"""

import argparse
import json
import os
import tempfile
from contextlib import ExitStack
from datetime import date
from pathlib import Path

from benchmarks.live import Live
from benchmarks.measuring import BREAKDESK, RELEASE, mixed_feed, released_breakdesk
from breakdesk_services.kafka.raw import put_time_for
from breakdesk_services.mq.interface import QueueMessage

SESSION = date(2026, 3, 5)


def messages_over_the_afternoon(lines: list[bytes]) -> list[QueueMessage]:
    noon, step = put_time_for(SESSION), 4 * 3_600_000 / len(lines)
    return [QueueMessage(line, "iso8859-1", noon + int(number * step)) for number, line in enumerate(lines)]


def archived(out: Path) -> int:
    position = out / "archive" / ".position"
    return sum(json.loads(position.read_bytes())["next_offsets"].values()) if position.exists() else 0


def cpu_seconds_of_sink(live: Live, out: Path, *command: object) -> float:
    records, sink = live.size(live.topics.raw), live.start(*command, "--out", out)
    frozen = out / "frozen" / str(SESSION)
    live.when(lambda: (out / "book.csv").exists() and frozen.exists() and archived(out) >= records)
    sink.terminate()
    _, status, usage = os.wait4(sink.pid, 0)
    sink.returncode = os.waitstatus_to_exitcode(status)
    assert sink.returncode == 0
    return usage.ru_utime + usage.ru_stime


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--copies", type=int, default=13, help="of the sample day")
    lines = mixed_feed(parser.parse_args().copies).capture.read_bytes().splitlines()
    sinks = {RELEASE: [released_breakdesk(), "sink"], "SQLite": [BREAKDESK, "sink"]}
    if postgres := os.environ.get("BREAKDESK_POSTGRES"):
        sinks["PostgreSQL"] = [BREAKDESK, "sink", "--db", postgres]

    with ExitStack() as stack:
        folder, live = Path(stack.enter_context(tempfile.TemporaryDirectory())), stack.enter_context(Live())
        processor = live.start(BREAKDESK, "processor")
        live.fill_raw(messages_over_the_afternoon(lines))
        live.when(lambda: live.committed(live.topics.processor_group) >= live.size(live.topics.raw))
        processor.terminate()
        processor.wait()
        seconds = {name: cpu_seconds_of_sink(live, folder / name, *command) for name, command in sinks.items()}
        assert len({(folder / name / "book.csv").read_bytes() for name in sinks}) == 1, "the books differ"

    theirs = 1e6 * seconds.pop(RELEASE) / len(lines)
    for name, ours in ((name, 1e6 * spent / len(lines)) for name, spent in seconds.items()):
        work = f"sink on {name}, {len(lines):,} messages: {ours:.0f} µs of CPU a message"
        print(f"{work} | {RELEASE}'s, on SQLite: {theirs:.0f} µs | {ours / theirs:.2f} of its CPU time")


if __name__ == "__main__":
    main()
