"""Each function does one kind of harm to a `FaultRun` while messages flow, and returns once the harm is undone."""

import resource
import shutil
import signal
import subprocess
import time
from contextlib import suppress

import psycopg

from breakdesk_services.kafka.clients import MAX_REQUEST_BYTES
from tests.brokers.fault_run import configure, leader_among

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


def freeze_a_sink(run, load):
    """The one that writes the files. It wakes once the other has taken over all its work."""
    frozen = run.services[run.leader()]
    [other] = [run.services[name] for name in run.sinks if run.services[name] is not frozen]
    _at_a_random_moment(run, load)
    frozen.send_signal(signal.SIGSTOP)
    leader_among(run.stack, other)
    load()
    time.sleep(run.random.uniform(0, LOAD_SECONDS / 2))
    frozen.send_signal(signal.SIGCONT)


def kill_postgres(run, load):
    _at_a_random_moment(run, load)
    logged = {run.services[name]: len(run.services[name].log()) for name in run.sinks}
    run.postgres.stop(signal.SIGKILL)
    run.stack.wait_for(lambda: all("waiting for PostgreSQL" in sink.log()[at:] for sink, at in logged.items()))
    run.postgres.start()


def kill_processor(run, load):
    _at_a_random_moment(run, load)
    run.restart("processor")


def kill_processor_in_recovery(run, load):
    _at_a_random_moment(run, load)
    run.services["processor"].stop()
    recovering = run.start("processor")
    run.stack.wait_for(lambda: "recovering" in recovering.log())
    run.restart("processor")


def join_freeze_and_leave(run, load):
    first, wait_for = run.services["processor"], run.stack.wait_for
    second, third = run.start("processor"), run.start("processor")
    wait_for(lambda: "started" in second.log())
    load()
    run.until_ready(first, second, third)

    _at_a_random_moment(run, load)
    takeovers = first.log().count("working on")
    second.send_signal(signal.SIGSTOP)
    wait_for(lambda: first.log().count("working on") > takeovers)
    load()
    time.sleep(run.random.uniform(0, LOAD_SECONDS / 2))
    takeovers = second.log().count("working on")
    second.send_signal(signal.SIGCONT)
    wait_for(lambda: second.log().count("working on") > takeovers)

    _at_a_random_moment(run, load)
    assert [first.stop(), second.stop()] == [0, 0]


def kill_both_brokers(run, load):
    _at_a_random_moment(run, load)
    heard = {process: len(process.log()) for process in run.services.values()}
    run.artemis.kill()
    run.stack.wait_for(lambda: "waiting for MQ" in run.services["bridge"].log())
    run.artemis.start()
    _at_a_random_moment(run, load)
    run.kafka.kill()
    run.stack.wait_for(lambda: all("waiting for Kafka" in process.log()[at:] for process, at in heard.items()))
    run.kafka.start()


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
    if run.postgres:
        with psycopg.connect(run.postgres.url, autocommit=True) as database:
            database.execute("DROP SCHEMA breakdesk_book CASCADE")
    run.stack.wait_for(lambda: len(run.stack.read("trades")) < before)
    run.until_ready(*map(run.start, run.sinks))
    time.sleep(run.random.uniform(0, 0.5))
    run.restart("sink")


def _is_compacted(run, changelog):
    records = run.stack.read(changelog)
    return len(records) < sum({record.partition: record.offset + 1 for record in records}.values())


FAULTS = [
    *(kill_bridge_and_sink, kill_processor, kill_processor_in_recovery),
    *(join_freeze_and_leave, kill_both_brokers, refuse_a_write, fill_the_sinks_disk),
]
FAULTS_WITH_POSTGRES = [freeze_a_sink, kill_postgres]
_LOADS = 15  # that the faults of one round call for


def every_fault(run, rounds=1, say=print):
    share = len(run.unsent) // (rounds * _LOADS + 1)
    run.start_all()
    faults = FAULTS + (FAULTS_WITH_POSTGRES if run.postgres else [])
    for _ in range(rounds):
        for fault in *run.random.sample(faults, len(faults)), recover_from_a_compacted_changelog:
            say(fault.__name__)
            fault(run, lambda: run.send(share, LOAD_SECONDS))
    say("the files")
    run.until_exact()
    say("the topics")
    run.audit_topics()
    say("the archive")
    run.audit_archive()
    say(rebuild_sink.__name__)
    rebuild_sink(run)
    run.until_exact()


def kills_under_a_flood(run, kills, services, say=print):
    """Returns the seconds from the first message to exact files."""
    run.start_all()
    run.until_ready()
    began, messages = time.monotonic(), len(run.unsent)
    for number in range(kills):
        victim = services[number % len(services)]
        run.until_ready(*(run.services[name] for name in (run.sinks if victim == "PostgreSQL" else [victim])))
        run.send(messages // kills // 2).result()  # or on a slow machine every kill would fall in the first day
        run.send(messages // kills // 2)
        time.sleep(run.random.uniform(1, 4))
        say(f"kill {victim}")
        if victim == "PostgreSQL":
            run.postgres.stop(signal.SIGKILL)
            run.postgres.start()
        else:
            run.restart(victim)
    run.until_exact()
    return time.monotonic() - began
