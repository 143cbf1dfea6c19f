"""Executions from a queue, a folder and the desk, through Kafka, the processor and the sink."""

from collections import Counter
from random import Random

import httpx

from breakdesk.feeds.executions.entries import ExecutionSource
from breakdesk.feeds.executions.stored import StoredExecutions
from breakdesk.storage.location import journal_path
from breakdesk.storage.store import open_store
from breakdesk_services.mq.interface import QueueMessage
from deploy.brokers import free_port
from tests.brokers.queues import put
from tests.desk.scene import journal_with_users
from tests.tieout.traffic import DAYS, blotter, drop_copy, fill, terms_of


def standing(db):
    with open_store(db) as store, store.transaction(write=False):
        stored = StoredExecutions("ALDR", store.trade, store.trades_with_prefix)
        days = [{day: terms_of(stored.of_day(day, source).executions) for day in DAYS} for source in ExecutionSource]
    return [{day: terms for day, terms in of_source.items() if terms} for of_source in days]


def test_a_queue_and_a_folder_reach_the_database_and_the_archive_past_a_crash(stack, tmp_path):
    random, landing, out, db = Random(5), tmp_path / "landing", tmp_path / "out", tmp_path / "book.db"
    (messages, fills), (old, earlier), (new, rows) = drop_copy(random), blotter(random, 500), blotter(random, 450)
    rows = {day: sorted((Counter(earlier[day]) | Counter(rows[day])).elements()) for day in rows}
    messages = [*messages, *messages[:20], "8=FIX.4.4\x019=5\x0135=A\x01554=hunter2\x0110=000\x01"]
    random.shuffle(messages)
    queue = f"FILLS.{stack.settings.inbound_queues[0]}"
    stack.env["BREAKDESK_EXECUTION_QUEUES"] = f"ALDR={queue}"
    landing.mkdir()
    (landing / "notes.txt").write_text("no executions")
    (landing / "blotter.csv").write_text(old)
    put(stack, [QueueMessage(message.encode()) for message in messages[:60]], queue)
    watcher, processor = stack.start("executions", "watch", landing, "--firm", "ALDR"), stack.start("processor")
    stack.start("bridge")
    (users, tokens), port = journal_with_users(), free_port()
    journal_path(db).write_bytes(users)
    sink = stack.start("sink", "--out", out, "--db", db)
    desk = stack.start("desk", "--db", db, "--port", port)

    stack.wait_for(lambda: stack.metrics(watcher)("breakdesk_execution_files_total") == 2)
    stack.wait_for(lambda: sink.is_ready() and all(standing(db)[:2]))
    put(stack, [QueueMessage(message.encode()) for message in messages[60:]], queue)
    processor.kill()
    (landing / "blotter.csv").write_text(new)
    stack.start("processor")
    stack.wait_for(lambda: standing(db) == [rows, fills, {}], seconds=120)

    stack.wait_for(lambda: "The desk is at" in desk.log())
    with httpx.Client(base_url=f"http://127.0.0.1:{port}", headers={"Authorization": f"Bearer {tokens['ana']}"}) as ana:
        uploaded = ana.post(
            "/tieout/load", data={"firm": "BRCH"}, files={"file": ("a.log", fill(DAYS[0], "E1"))}, timeout=60
        )
        assert "from Kafka" in uploaded.text
        stack.wait_for(lambda: "BRCH" in ana.get("/api/tieout/days", timeout=60).text)
    stack.wait_for(lambda: stack.metrics(desk)("breakdesk_tieout_open_breaks", firm="ALDR") > 0)

    assert stack.metrics(watcher)("breakdesk_execution_files_total", outcome="refused") == 1
    assert stack.read("events") == stack.read("unreadable") == []
    assert not any(b"hunter2" in record.value for record in stack.read("raw"))
    assert sink.stop() == 0
    assert len((out / "book.csv").read_text().splitlines()) == 1
    again = tmp_path / "again.db"
    assert stack.run("replay", *out.glob("archive/*.gz"), "--out", tmp_path / "again", "--db", again).returncode == 0
    assert standing(again) == [rows, fills, {}]
