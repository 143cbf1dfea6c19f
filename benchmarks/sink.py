"""The sink's CPU time a message, beside the release's, on a day that our simulator did not make.

    deploy/with-brokers --postgres python -m benchmarks.sink [--copies 13]

Each sink reads the same topics into a new database, archives `raw`, writes its files and is stopped. The time is
that of the whole process, with its start. PostgreSQL's own time is given apart, and needs the server to be local.
"""

import argparse
import json
import os
import subprocess
import tempfile
from contextlib import ExitStack
from datetime import date
from pathlib import Path

import psycopg

from benchmarks.live import Live
from benchmarks.measuring import BREAKDESK, RELEASE, cpu_seconds, mixed_feed, released_breakdesk
from breakdesk_services.kafka.raw import put_time_for
from breakdesk_services.mq.interface import QueueMessage

SESSION = date(2026, 3, 5)


def messages_over_the_afternoon(lines: list[bytes]) -> list[QueueMessage]:
    noon, step = put_time_for(SESSION), 4 * 3_600_000 / len(lines)
    return [QueueMessage(line, "iso8859-1", noon + int(number * step)) for number, line in enumerate(lines)]


def archived(out: Path) -> int:
    position = out / "archive" / ".position"
    return sum(json.loads(position.read_bytes())["next_offsets"].values()) if position.exists() else 0


def postgres_costs(url: str) -> tuple[float, int]:
    """The CPU seconds of the server's processes that serve the sink, and the bytes of its tables."""
    size = """SELECT sum(pg_total_relation_size(oid)) FROM pg_class
        WHERE relkind = 'r' AND relnamespace = 'breakdesk_book'::regnamespace"""
    with psycopg.connect(url) as server:
        pids = server.execute("SELECT pid FROM pg_stat_activity WHERE application_name = 'breakdesk'").fetchall()
        return sum(cpu_seconds(pid) for (pid,) in pids), int(server.execute(size).fetchone()[0])


def start_and_catch_up(live: Live, out: Path, *command: object) -> subprocess.Popen:
    records, sink = live.size(live.topics.raw), live.start(*command, "--out", out)
    frozen = out / "frozen" / str(SESSION)
    live.when(lambda: (out / "book.csv").exists() and frozen.exists() and archived(out) >= records)
    return sink


def cpu_seconds_at_exit(sink: subprocess.Popen) -> float:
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
        live.when_logged(processor := live.start(BREAKDESK, "processor"), "working on")
        live.fill_raw(messages_over_the_afternoon(lines))
        live.when(lambda: live.committed(live.topics.processor_group) >= live.size(live.topics.raw))
        processor.terminate()
        processor.wait()
        seconds, sizes = {}, {f"topic {name}": size for name, size in live.bytes_on_disk().items() if size > len(lines)}
        for name, command in sinks.items():
            sink = start_and_catch_up(live, folder / name, *command)
            if postgres in command:
                server_seconds, sizes[name] = postgres_costs(postgres)
            seconds[name] = cpu_seconds_at_exit(sink)
        assert len({(folder / name / "book.csv").read_bytes() for name in sinks}) == 1, "the books differ"
        for pattern in "book.db", "book.csv", "archive/*.gz":
            sizes[pattern] = sum(path.stat().st_size for path in (folder / "SQLite").glob(pattern))

    theirs = 1e6 * seconds.pop(RELEASE) / len(lines)
    for name, spent in seconds.items():
        ours = 1e6 * spent / len(lines)
        work = f"sink on {name}, {len(lines):,} messages: {ours:.0f} µs of CPU a message"
        print(f"{work} | {RELEASE}'s, on SQLite: {theirs:.0f} µs | {ours / theirs:.2f} of its CPU time")
    if postgres:
        print(f"PostgreSQL itself: {1e6 * server_seconds / len(lines):.0f} µs of CPU a message")
    print("bytes a message:", "; ".join(f"{name} {size / len(lines):,.0f}" for name, size in sorted(sizes.items())))


if __name__ == "__main__":
    main()
