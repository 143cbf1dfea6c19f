"""Restores the topics, and lets a breakdesk's services carry on with the day. See stored.py for the files."""

import gzip
import json
import shutil
import sqlite3
import subprocess
import zlib
from contextlib import closing
from datetime import datetime
from pathlib import Path

from prometheus_client.parser import text_string_to_metric_families

from tests.compatibility.desk_client import Desk
from tests.compatibility.kafka_dump import Topics, now_ms
from tests.compatibility.stored import FIRMS, LAST_DAY, REFERENCE, book_files, questions

PUBLISHED = "trades", "events", "sequences", "unreadable"
RETENTION = ["--retention-days", "1"]
"""So short that the changelogs hold what pruning leaves behind."""


class Services:
    """Runs the `breakdesk` at the path `program` on a stack's brokers."""

    def __init__(self, stack, program):
        self.stack, self.program = stack, program
        self.topics = Topics(stack.env["BREAKDESK_KAFKA"], stack.env["BREAKDESK_TOPIC_PREFIX"])

    def close(self):
        self.topics.close()

    def start(self, *arguments):
        return self.stack.start(*arguments, program=[self.program])

    def run(self, *arguments, **options):
        command = [self.program, *map(str, arguments)]
        result = subprocess.run(command, env=self.stack.env, capture_output=True, text=True, timeout=120, **options)
        assert result.returncode < 2, result.stderr
        return result.stdout

    def processor(self, *options):
        return self.start("processor", *FIRMS, *options)

    def bridge(self):
        return self.start("bridge", "--outbound", *FIRMS)

    def sink(self, out="live"):
        return self.start("sink", "--out", out, *REFERENCE)

    def venue(self, *options):
        return self.start("venue", "serve", "--journal", "venue.db", "--date", LAST_DAY, *REFERENCE, *options)

    def desk(self, *options):
        return Desk(self.stack, self.program, "--db", "live/book.db", "--outbound", *REFERENCE, *options)

    def send_to_venue(self, file):
        self.run("send", file, "--session", LAST_DAY, "--inbound-queues", self.stack.env["BREAKDESK_OUTBOUND_QUEUE"])

    def wait_for_count(self, process, metric, count):
        self.stack.wait_for(lambda: self.stack.metrics(process)(metric) >= count)

    def wait_for_processor(self):
        """Until it has committed all that is on `raw` now."""
        ends = {number: one["end"] for number, one in enumerate(self.topics.read("raw")["raw"]) if one["end"]}

        def has_committed():
            committed = {number: offset for _, number, offset, _ in self.topics.committed("processor")}
            return all(committed.get(number, 0) >= end for number, end in ends.items())

        self.stack.wait_for(has_committed)


def fold_from_the_start(services):
    """What a new processor publishes for the stored `raw` topic. Of a compacted topic, each key's last value."""
    dump = json.loads(Path("topics.json").read_text())
    services.topics.restore(dump | {"topics": {"raw": dump["topics"]["raw"]}, "groups": {}})
    processor = services.processor()
    services.stack.wait_for(processor.is_ready)
    services.wait_for_processor()
    assert processor.stop() == 0
    published = services.topics.read(*PUBLISHED)
    found = {name: values(published[name]) for name in PUBLISHED}
    for _, sequence in found["sequences"]:
        sequence.pop("ledger", None)  # the services' own
    for _, unreadable in found["unreadable"]:
        unreadable["topic"] = unreadable["topic"].removeprefix(services.stack.env["BREAKDESK_TOPIC_PREFIX"])
    return found | {name: sorted(map(list, dict(found[name]).items())) for name in ("trades", "sequences")}


def carry_on(services):
    """Finishes the last day. Returns the book, the venue's answers and each service's metrics."""
    stack, asked, dump = services.stack, questions(), json.loads(Path("topics.json").read_text())
    services.topics.restore(dump)
    _point_sink_at_restored_topics(services, dump)
    Path("landing").mkdir()
    shutil.copy("input/gsd-3.dat", "landing")
    desk = services.desk()
    running = {
        "bridge": services.bridge(),
        "processor": services.processor(*RETENTION),
        "sink": services.sink(),
        "venue": services.venue(),
        "gsd watch": services.start("gsd", "watch", "landing"),
        "desk": desk.process,
    }
    services.run("send", "input/first-day.dat")  # repeats, most of them of trades that the processor has pruned
    services.send_to_venue("input/afternoon.dat")
    inputs = len(Path("input/afternoon.dat").read_text().splitlines())
    services.wait_for_count(running["venue"], "breakdesk_venue_inputs_total", inputs)
    services.wait_for_count(running["gsd watch"], "breakdesk_gsd_files_total", 1)

    act = f"acts/{asked['act awaiting approval']}"
    desk.wait().post(asked["tokens"]["pat"], f"{act}/approve")
    stack.wait_for(lambda: desk.get(asked["tokens"]["pat"], act)["state"] == "accepted")
    metrics = {name: _metrics(process) for name, process in running.items()}
    outbound = stack.metrics(running["bridge"])("breakdesk_bridge_outbound_messages_total")

    assert running.pop("venue").stop() == 0
    running["venue"] = services.venue("--time", "19:05")
    running["a sink with no database"] = services.sink("rebuilt")
    stack.wait_for(lambda: all(Path(out, "frozen", LAST_DAY).exists() for out in ("live", "rebuilt")))
    for process in running.values():
        process.terminate()
    assert [process.wait() for process in running.values()] == [0] * len(running)

    topics = services.topics.read("raw", "outbound", *PUBLISHED)
    answers = [
        [record["value"] for record in now["records"][before["end"] :] if _is_of_last_day(record)]
        for before, now in zip(dump["topics"]["raw"]["partitions"], topics["raw"], strict=True)
    ]
    results = {
        "book": book_files("live"),
        "book rebuilt from the topics": book_files("rebuilt"),
        "frozen": {str(p): p.read_text("latin-1").splitlines() for p in Path("live/frozen").rglob("*") if p.is_file()},
        "venue's answers": answers,
        "outbound records read by the bridge": outbound,
        "metrics": metrics,
        "topic fields": {name: _fields(name, partitions) for name, partitions in topics.items()},
    }
    return results, topics


def values(partitions):
    """The key and the JSON of each record that has a value."""
    records = [record for partition in partitions for record in partition["records"] if record["value"]]
    return [[record["key"], json.loads(record["value"].encode("latin-1"))] for record in records]


def _is_of_last_day(record):
    """An OCS message that was put at or after noon of that day in New York."""
    headers, noon = dict(record["headers"]), datetime.fromisoformat(f"{LAST_DAY}T12:00-04:00")
    return "kind" not in headers and int(headers["put-time"]) >= noon.timestamp() * 1000


def _fields(topic, partitions):
    """The names of the headers, or the paths in the JSON."""
    if topic in ("raw", "outbound"):
        return {name: True for one in partitions for record in one["records"] for name, _ in record["headers"]}

    def paths(value, path):
        yield path
        if isinstance(value, dict):
            for name in value.keys() - {"ledger"}:
                yield from paths(value[name], f"{path}.{name}")
        elif isinstance(value, list):
            for item in value:
                yield from paths(item, f"{path}[]")

    return {path: True for _, value in values(partitions) for path in paths(value, "value")}


def _metrics(process):
    """A metric shows its labels only once it has a sample."""
    return {
        family.name: {"type": family.type, "labels": {name: True for one in family.samples for name in one.labels}}
        for family in text_string_to_metric_families(process.get("/metrics")[1])
        if not family.name.endswith("_created") and not family.name.startswith("python_")
    }


def _point_sink_at_restored_topics(services, dump):
    """An upgrade leaves topics in place, but restored ones have a new prefix and new IDs, and time has passed.

    A sink that saw that would ignore its stored offsets, and they would go untested. So the format 1 files are
    edited, before anything opens them, to look as if they had followed these very topics until a moment ago.
    """
    ids, prefix = services.topics.ids(), services.stack.env["BREAKDESK_TOPIC_PREFIX"]
    with closing(sqlite3.connect("live/book.db")) as database, database:
        for name, topic in dump["topics"].items():
            renamed = prefix + name, ids[name], topic["id"]
            database.execute("UPDATE offsets SET topic = ?, topic_id = ? WHERE topic_id = ?", renamed)
        database.execute("UPDATE facts SET value = ? WHERE name = 'last_read_ms'", [str(now_ms())])

    position_file = Path("live/archive/.position")
    position = json.loads(position_file.read_text())
    for path in Path("live/archive").glob("*.jsonl.gz"):
        rest, members = path.read_bytes(), []
        while rest:
            member = zlib.decompressobj(wbits=31)
            lines = member.decompress(rest).replace(position["topic_id"].encode(), ids["raw"].encode())
            members.append(gzip.compress(lines, compresslevel=3, mtime=0))
            rest = member.unused_data
        position["sizes"][path.name.partition(".")[0]] = path.write_bytes(b"".join(members))
    position_file.write_text(json.dumps(position | {"topic_id": ids["raw"]}))
