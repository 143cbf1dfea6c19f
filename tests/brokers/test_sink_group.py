"""Two sinks and a desk on one PostgreSQL database. The fault run kills and freezes the sinks under load, too."""

import json
import signal
from itertools import pairwise

import httpx
import pytest

from breakdesk_services.kafka.raw import put_time_for
from breakdesk_services.mq.interface import QueueMessage
from deploy.brokers import free_port
from deploy.postgres import postgres_server
from tests.brokers.fault_run import archived_offsets, leader_among
from tests.brokers.queues import put
from tests.brokers.stack import http_get
from tests.brokers.test_healing import named_firms
from tests.feeds import THURSDAY, capture, equity, good_night
from tests.outputs import book_lines, contents, snapshots


@pytest.fixture
def server():
    with postgres_server(free_port()) as started:
        yield started


def test_two_sinks_do_each_job_once_through_a_stopped_database_and_a_frozen_sink(stack, server, breakdesk, tmp_path):
    def from_ocs(*texts):
        put(stack, [QueueMessage(text.encode(), put_time_ms=put_time_for(THURSDAY)) for text in texts])

    def sink(out):
        asking = "--outbound", "--any-hour", "--resend-after", 3
        return stack.start("sink", "--out", out, "--db", server.url, *firms, *asking)

    def all_wait():
        answers = [service.get("/ready") for service in (*sinks, desk)]
        return all(status == 503 and "waiting for PostgreSQL" in text for status, text in answers)

    out, firms, port = tmp_path / "out", named_firms(stack), free_port()
    messages = [equity(number, serial=number) for number in (1, 2, 3)] + [good_night(THURSDAY)]
    breakdesk("replay", capture(tmp_path / "day.dat", *messages), "--out", tmp_path / "expected", *firms)

    server.stop(signal.SIGINT)
    sinks, desk = [sink(out), sink(out)], stack.start("desk", "--db", server.url, "--port", port)
    stack.start("bridge", *firms)
    stack.start("processor", *firms)
    stack.wait_for(all_wait)
    server.start()
    leader_among(stack, *sinks)
    stranger = sink(tmp_path / "elsewhere")
    assert (stranger.wait(), "has another --out" in stranger.log()) == (2, True)
    from_ocs(messages[0])
    stack.wait_for(lambda: sum(stack.metrics(one)("breakdesk_open_rows") for one in sinks) == 1)

    stack.wait_for(lambda: http_get(port, "/api/breaks")[0] == 200)
    server.stop(signal.SIGINT)
    stack.wait_for(all_wait)
    assert [service.get("/live")[0] for service in (*sinks, desk)] == [200, 200, 200]
    assert http_get(port, "/api/breaks") == (503, '{"error":"the database is down or busy; try again shortly"}')
    assert httpx.post(f"http://127.0.0.1:{port}/api/notes", json={"subject": "x", "text": "x"}).status_code == 503
    from_ocs(messages[2])
    server.start()

    stack.wait_for(lambda: stack.read("outbound"))
    (frozen := leader_among(stack, *sinks)).send_signal(signal.SIGSTOP)
    [other] = [one for one in sinks if one is not frozen]
    from_ocs(messages[1], messages[3])
    leader_among(stack, other)
    stack.wait_for(lambda: snapshots(out / "frozen" / str(THURSDAY)) == snapshots(tmp_path / "expected"))
    frozen.send_signal(signal.SIGCONT)
    stack.wait_for(lambda: "PostgreSQL is back" in frozen.log().rpartition("waiting for PostgreSQL")[2])
    assert leader_among(stack, *sinks).stop() == 0
    assert [one.stop() for one in sinks] == [0, 0]

    assert "ending its connection" in other.log()
    assert contents(out) == contents(tmp_path / "expected")
    assert len(json.loads(http_get(port, "/api/breaks")[1])["breaks"]) == len(book_lines(out)) - 1 == 3
    assert archived_offsets(out) == [(record.partition, record.offset) for record in stack.read("raw")]
    # A request may be repeated, but only once its time is up. Its header gives the moment at which it was planned.
    deadlines = [int(dict(record.headers)["not-after"]) for record in stack.read("outbound")]
    assert all(later - earlier >= 3000 for earlier, later in pairwise(deadlines))
    assert not list(out.rglob(".drafts-*"))
    password = server.url.split(":")[2].partition("@")[0]
    assert not [one.name for one in stack.processes if password in one.log() or "Traceback" in one.log()]
