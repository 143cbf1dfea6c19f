"""How the processor and the sink end: in order when told to, and with the cause when they cannot go on."""

import resource
import subprocess
from contextlib import contextmanager

from breakdesk_services.kafka.clients import new_admin
from deploy.brokers import HOST, free_port
from tests.brokers.fault_run import replay
from tests.brokers.queues import put
from tests.outputs import contents
from tests.processor import audit
from tests.processor.feeds import simulated_days

ROOM = 400 << 10


def levels(process):
    return {line.split()[1] for line in process.log().splitlines()}


def test_with_kafka_away_they_wait_say_so_and_can_be_stopped(stack_on, tmp_path):
    stack = stack_on(f"{HOST}:{free_port()}", "")
    services = stack.start("processor"), stack.start("sink", "--out", tmp_path)
    stack.wait_for(lambda: all("waiting for Kafka" in service.log() for service in services))
    assert {(service.get("/live")[0], service.get("/ready")[0]) for service in services} == {(200, 503)}
    assert [service.stop() for service in services] == [0, 0]


def test_a_processor_stops_in_order_at_any_stage_and_will_not_run_on_a_lost_changelog(stack):
    days = list(simulated_days(1, 1, 3000))
    stack.start("bridge")
    put(stack, [sent.on_queue() for sent in days[0]])
    for stage in "started", "recovering", "working on":
        processor = stack.start("processor")
        stack.wait_for(lambda processor=processor, stage=stage: stage in processor.log())
        assert processor.stop() == 0
        assert levels(processor) == {"info"}
    processor = stack.start("processor")
    stack.wait_for(lambda: len(stack.read("days")) == 2 * stack.settings.partitions and processor.is_ready())
    assert processor.stop() == 0
    assert levels(processor) == {"info"}

    changelog, before = stack.settings.topic_prefix + "trades-changelog", stack.read("trades")
    with new_admin(stack.settings) as admin:
        admin.delete_topics([changelog])
        stack.wait_for(lambda: changelog not in admin.list_topics())
        refusing = stack.start("processor")
        assert refusing.wait() == 2
        assert f"{changelog}, partition" in refusing.log().splitlines()[-1]
        assert "Traceback" not in refusing.log()

        group = stack.settings.topic_prefix + "processor"  # the rebuild, as docs/operations/running.md has it
        stack.wait_for(lambda: admin.delete_groups([group]) == {group: "OK"})
    stack.start("processor")
    messages = sum(not sent.is_status for sent in days[0])
    stack.wait_for(lambda: len({record.key for record in stack.read("trades-changelog")}) == messages)
    after = stack.read("trades")
    audit.check_nothing_goes_backwards(after)
    assert audit.lines_of(audit.last_values(after)) == audit.lines_of(audit.last_values(before))
    assert audit.check_events(events := stack.read("events"), audit.last_values(after)).total() == len(events)


@contextmanager
def small_disk(folder):
    """Yields a function that cramps a process, and one that makes room. Where we may not mount, files are limited."""

    def mount(*arguments):
        return subprocess.run(["mount", *arguments, folder], capture_output=True).returncode == 0

    folder.mkdir()
    if not mount("-t", "tmpfs", "-o", f"size={ROOM}", "tmpfs"):
        yield lambda process: resource.prlimit(process.pid, resource.RLIMIT_FSIZE, (ROOM, ROOM)), lambda: None
        return
    try:
        yield lambda _: None, lambda: mount("-o", "remount,size=64m")
    finally:
        subprocess.run(["umount", "--lazy", folder], check=True)


def test_a_sink_with_a_full_disk_says_so_and_goes_on_exactly_once_there_is_room(stack, tmp_path):
    days, out = list(simulated_days(2, 1, 2000)), tmp_path / "out"
    with small_disk(out) as (cramp, make_room):
        sink, *_ = stack.start("sink", "--out", out), stack.start("processor"), stack.start("bridge")
        stack.wait_for(sink.is_ready)
        cramp(sink)
        put(stack, [sent.on_queue() for sent in days[0]])
        assert sink.wait() == 2
        assert sink.log().splitlines()[-1].startswith(f"breakdesk: {out}")
        assert "the disk is full" in sink.log().splitlines()[-1]
        assert "Traceback" not in sink.log()

        make_room()
        sink, expected = stack.start("sink", "--out", out), contents(replay(days, tmp_path / "clean"))
        stack.wait_for(lambda: contents(out) == expected)
        assert sink.stop() == 0
