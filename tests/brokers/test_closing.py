"""Adopting, undoing and writing off through a Kafka that fails. The desk runs in the test's own process."""

from datetime import time

import pytest
from kafka.errors import KafkaError
from litestar.testing import TestClient

from breakdesk.storage.journal import open_journal
from breakdesk.storage.store import open_store
from breakdesk_services.bridge.router import Router
from breakdesk_services.kafka.clients import abandon, new_producer
from breakdesk_services.kafka.raw import now_ms
from breakdesk_services.kafka.topics import ensure_topics
from breakdesk_services.runtime.service import BrokerUnavailableError
from breakdesk_services.web.app import create_app
from breakdesk_services.web.authentication import HostPolicy
from breakdesk_services.web.publisher import KafkaPublisher
from deploy.brokers import Kafka
from tests.brokers.fault_run import configure
from tests.desk.conftest import Caller
from tests.desk.scene import DAY, FIRMS, Scene, step_out
from tests.desk.test_closing import THE_DAY
from tests.desk.test_cut_files import adopt, open_rows, undo
from tests.processor.feeds import Sent


@pytest.fixture
def kafka(tmp_path):
    """Its own, since the test kills it."""
    broker = Kafka(tmp_path / "kafka")
    broker.start()
    yield broker
    broker.kill()


def carry(stack, feed):
    """As the bridge would."""
    topics, producer = ensure_topics(stack.settings), new_producer(stack.settings)
    for record in Router(topics, "").route((sent.on_queue() for sent in feed), FIRMS, now_ms())[0]:
        producer.send(topics.raw, record.value, record.key, record.headers, record.partition).get(60)
    abandon(producer)


def test_nothing_is_reported_as_done_while_kafka_fails_and_a_retry_works(kafka, stack_on, tmp_path):
    stack, scene, feed = stack_on(kafka.address, ""), Scene(tmp_path), []
    scene.add_users()
    scene.lose_book()
    scene.hear_timed = lambda sent: feed.extend(Sent(at.date(), text) for at, text in sent)
    scene.add(), scene.add(symbol="BOLT", lost=True), scene.add(symbol="WELD")
    scene.enter("ALDR", "add", step_out()), scene.enter("BRCH", "add", step_out("BRCH", "ALDR"), lost=True)
    scene.move_to(time(19, 5))
    scene.write_evening()
    stack.wait_for(lambda: kafka_answers(stack))
    carry(stack, feed)
    stack.start("processor"), stack.start("sink", "--out", "out", "--db", scene.db)
    scene.state.publisher = KafkaPublisher(stack.settings)

    def has_the_day():
        if not scene.db.exists():
            return False
        with open_store(scene.db) as store:
            return (
                len(open_rows(scene)) == 3 and len(store.gaps()) == 2 and "ALDR" in store.firms() and store.closings()
            )

    with TestClient(create_app(scene.state, HostPolicy()), base_url="http://127.0.0.1:8080") as client:
        pat = Caller(client, scene, "pat")
        stack.wait_for(has_the_day, 180)
        stack.wait_for(lambda: pat.read("close", **THE_DAY)["good_night"])
        before = open_rows(scene)

        def write_off():
            return pat.post("gaps/write-off", subject=f"equity/ALDR/{DAY}/gaps", messages=1, reason="Too late")

        def assert_both_fail(cause):
            for answer in adopt(pat), write_off():
                said = answer.json()["error"]
                assert (answer.status_code, said.startswith(f"{cause}. It is safe to try again.")) == (503, True), said
                assert "Error" not in said
            assert (done(scene), open_rows(scene), len(pat.read("gaps"))) == ([], before, 2)

        configure(stack, "raw", max_message_bytes=100)
        assert_both_fail("Kafka refused the desk")
        configure(stack, "raw", max_message_bytes=1 << 20)
        kafka.kill()
        assert_both_fail("Kafka does not answer")
        kafka.start()
        stack.wait_for(lambda: kafka_answers(stack))

        assert (adopt(pat).json(), write_off().status_code) == ({"adopted": 2}, 204)
        stack.wait_for(lambda: [row.symbol for row in open_rows(scene)] == ["ACME", "BOLT", "WELD"], 180)
        stack.wait_for(lambda: [one["firm"] for one in pat.read("gaps")] == ["BRCH"])
        assert undo(pat).json() == {"undone": 2}
        stack.wait_for(lambda: open_rows(scene) == before)
    assert done(scene) == ["adopted", "wrote off", "undid an adoption"]


def kafka_answers(stack):
    """A broker takes connections a little before it takes records."""
    try:
        return stack.read("raw") is not None
    except (BrokerUnavailableError, KafkaError):
        return False


def done(scene):
    with open_journal(scene.db) as journal:
        whats = [entry.what for entry in reversed(journal.audit.trail(None))]
    return [what for what in whats if what in ("adopted", "wrote off", "undid an adoption")]
