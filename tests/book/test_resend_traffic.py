"""OCS's own request for a resend (action S) reaches the operator, and no resend traffic makes a gap."""

import pytest
from prometheus_client import REGISTRY

from breakdesk_services.processor import metrics
from breakdesk_services.processor.batch import Batch
from tests.feeds import THURSDAY, capture, equity, good_night, resent, step_out
from tests.fixedwidth.forms import put
from tests.outputs import book_lines, summary
from tests.processor.feeds import Sent
from tests.processor.paper_kafka import TOPICS, PaperKafka, recover, work


def request(sequence, system="QTCQ", action="S", record_id="A"):
    text = put(put(f"{system}C{record_id}{action}".ljust(300), 23, sequence), 42, "ALDR")
    return put(text, 114 if system == "QTCQ" else 101, "000017000019")


@pytest.fixture
def replay(breakdesk, tmp_path):
    def run(*messages):
        feed = capture(tmp_path / "feed", *messages, good_night(THURSDAY))
        return breakdesk("replay", feed, "--out", tmp_path, "--db", tmp_path / "book.db")

    return run


@pytest.mark.parametrize(("system", "trade", "product"), [("QTCQ", equity, "equity"), ("SOSQ", step_out, "step-out")])
@pytest.mark.parametrize(("sequence", "following"), [("000002", 3), ("      ", 2), ("000000", 2)])
def test_it_is_a_finding_and_no_gap(system, trade, product, sequence, following, replay, tmp_path):
    result = replay(trade(1), request(sequence, system), trade(following, serial=2))
    (finding,) = result.stderr.splitlines()
    assert "record 2" in finding
    assert f"OCS asks ALDR to resend its {product} messages 17 to 19" in finding
    assert (result.returncode, summary(tmp_path)["gaps"], len(book_lines(tmp_path)[1:])) == (1, [], 2)


def test_a_numbered_one_is_told_once(replay, tmp_path):
    replay(equity(1), request("000002"))
    assert replay(resent(request("000002")), equity(3, serial=2)).returncode == 0
    assert summary(tmp_path)["duplicates"] == 1


@pytest.mark.parametrize("action", "RT")
def test_other_numbered_resend_traffic_is_neither_finding_nor_gap(action, replay):
    assert replay(equity(1), request("000002", action=action, record_id="D"), equity(3, serial=2)).returncode == 0


def test_the_processor_logs_and_counts_it_and_remembers_its_number(caplog):
    kafka = PaperKafka()
    kafka.carry(Sent(THURSDAY, text) for text in (equity(1), request("000002"), equity(3, serial=2)))
    before = REGISTRY.get_sample_value("breakdesk_ocs_resend_requests_total")
    metrics.count(Batch(recover(kafka).partition, kafka.logs[TOPICS.raw]), 0)
    assert REGISTRY.get_sample_value("breakdesk_ocs_resend_requests_total") == before + 1
    assert "OCS asks ALDR to resend its equity messages 17 to 19" in caplog.text
    work(kafka)
    assert [(one.seen, one.gaps) for one in recover(kafka).partition.book.sequences()] == [([(1, 3)], [])]
