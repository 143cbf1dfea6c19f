"""Faults that need a chosen moment or a set-up, which the random ones of fault_round.py would not meet.

Each function does one kind of harm to a `FaultRun` while messages flow, and returns once the harm is undone.
"""

import resource
import shutil
import subprocess
import time
from contextlib import suppress

import psycopg

from breakdesk_services.kafka.clients import MAX_REQUEST_BYTES
from tests.brokers.fault_run import configure

LOAD_SECONDS = 2
_ROOM_FOR_THE_LOG = 16 << 10


def _at_a_random_moment(run, load):
    run.until_ready()
    load()
    time.sleep(run.random.uniform(0.1, LOAD_SECONDS / 2))


def kill_bridge_and_sink(run, load):
    """The sink is the one that writes the files. The second death of each falls in its start."""
    leader = run.leader()
    _at_a_random_moment(run, load)
    for _ in range(2):
        started = [run.restart(service) for service in ("bridge", leader)]
        run.stack.wait_for(lambda started=started: all("started" in process.log() for process in started))
        time.sleep(run.random.uniform(0, 0.5))


def kill_processor_in_recovery(run, load):
    _at_a_random_moment(run, load)
    run.services["processor"].stop()
    recovering = run.start("processor")
    run.stack.wait_for(lambda: "recovering" in recovering.log())
    run.restart("processor")


def refuse_a_write(run, load):
    """Before the transaction's commit or after it, by the seed."""
    run.until_ready()
    topic, processor = run.random.choice(["events", "trades", "trades-changelog"]), run.services["processor"]
    configure(run.stack, topic, max_message_bytes=200)
    load()
    assert processor.wait() == 2
    assert "cannot go on safely" in (last := processor.log().splitlines()[-1])
    assert f".{topic}, partition" in last
    configure(run.stack, topic, max_message_bytes=MAX_REQUEST_BYTES)
    run.start("processor")


def fill_the_sinks_disk(run, load):
    """No file can grow any further. test_faults_ending.py fills a whole file system."""
    run.until_ready()
    sink = run.services[leader := run.leader()]
    largest_file = len(sink.log()) + _ROOM_FOR_THE_LOG
    resource.prlimit(sink.pid, resource.RLIMIT_FSIZE, (largest_file, largest_file))
    while sink.poll() is None and run.unsent:  # early in the run, the files of a sink on PostgreSQL are still small
        load().result()
        with suppress(subprocess.TimeoutExpired):
            sink.wait(5)
    assert sink.wait() == 2
    assert sink.log().splitlines()[-1].startswith(f"breakdesk: {run.out}")
    run.start(leader)


def recover_from_a_compacted_changelog(run, load):
    _at_a_random_moment(run, load)
    run.stack.wait_for(lambda: _is_compacted(run, "trades-changelog"))
    assert run.services["processor"].stop() == 0
    run.start("processor")


def rebuild_sink(run):
    """Comes after the audits, since it needs the sinks stopped, and has the trades' older versions compacted away."""
    before = len(run.stack.read("trades"))
    configure(run.stack, "trades", min_compaction_lag_ms=0, min_cleanable_dirty_ratio=0)
    shutil.rmtree(run.out)
    with psycopg.connect(run.postgres.url, autocommit=True) as database:
        database.execute("DROP SCHEMA breakdesk_book CASCADE")
    run.stack.wait_for(lambda: len(run.stack.read("trades")) < before)
    run.until_ready(*map(run.start, run.sinks))
    time.sleep(run.random.uniform(0, 0.5))
    run.restart("sink")


def _is_compacted(run, changelog):
    records = run.stack.read(changelog)
    return len(records) < sum({record.partition: record.offset + 1 for record in records}.values())


FAULTS = [kill_bridge_and_sink, kill_processor_in_recovery, refuse_a_write, fill_the_sinks_disk]
_LOADS = 6  # that these faults call for


def every_fault(run):
    share = len(run.unsent) // (_LOADS + 1)
    run.start_all()
    for fault in *run.random.sample(FAULTS, len(FAULTS)), recover_from_a_compacted_changelog:
        print(fault.__name__)
        fault(run, lambda: run.send(share, LOAD_SECONDS))
    run.until_exact()
    run.expected.audit_topics(run.stack)
    run.audit_archive()
    rebuild_sink(run)
    run.until_exact()
