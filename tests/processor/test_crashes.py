"""A crash at any write loses nothing, and subscribers cannot tell that it happened."""

import json
from random import Random

import pytest

from breakdesk_services.mq.interface import QueueMessage
from tests.outputs import book_lines
from tests.processor import audit
from tests.processor.broken_order import OffsetFirst
from tests.processor.feeds import simulated_days, with_repeats_and_resends, write_capture
from tests.processor.paper_kafka import TOPICS, PaperKafka, recover, work, work_through_crashes


@pytest.fixture
def fed(breakdesk, tmp_path):
    """Gives a Kafka with a bad line's feed on `raw`, and a check of its topics against a replay of the clean one."""

    def make(seed):
        days, kafka = list(simulated_days(seed, 3, 200)), PaperKafka()
        kafka.carry(with_repeats_and_resends(days, seed))
        assert breakdesk("replay", write_capture(tmp_path / "clean.dat", days), "--out", tmp_path).returncode == 0

        def check():
            trades = audit.last_values(kafka.logs[TOPICS.trades])
            assert audit.lines_of(trades) == book_lines(tmp_path)[1:]
            audit.check_nothing_goes_backwards(kafka.logs[TOPICS.trades])
            kinds = audit.check_events(kafka.logs[TOPICS.events], trades)
            assert kinds["rejected"] == audit.rejections_in(days)
            assert kinds.total() == len(kafka.logs[TOPICS.events])
            sequences = audit.last_values(kafka.logs[TOPICS.sequences]).values()
            assert all(s["good_night"] and not s["gaps"] and not s["conflicts"] for s in sequences)

        return kafka, check

    return make


@pytest.mark.parametrize("seed", range(3))
def test_the_topics_equal_a_clean_replay(fed, seed):
    kafka, check = fed(seed)
    survivor, crashes = work_through_crashes(kafka, Random(seed))
    assert crashes >= 3
    check()
    recovered = recover(kafka).partition.book
    assert recovered.trades == survivor.partition.book.trades
    assert [s.seen for s in recovered.sequences()] == [s.seen for s in survivor.partition.book.sequences()]


def test_the_check_fails_when_the_offset_is_committed_first(fed):
    kafka, check = fed(0)
    work_through_crashes(kafka, Random(0), owner_class=OffsetFirst)
    with pytest.raises(AssertionError):
        check()


def test_tables_are_rebuilt_from_raw_without_a_trade_going_backwards(fed, monkeypatch):
    monkeypatch.setattr("breakdesk_services.processor.backlog.MAX_RECORDS", 100)
    kafka, check = fed(1)
    before = work(kafka).partition.book.trades
    kafka.logs[TOPICS.trades_changelog].clear()
    kafka.logs[TOPICS.sequences_changelog].clear()
    kafka.committed = 0
    work_through_crashes(kafka, Random(1))
    assert recover(kafka).partition.book.trades == before
    check()


def test_no_damage_to_a_message_stops_the_processor():
    random, kafka = Random(1), PaperKafka()
    kafka.carry(_Damaged(sent, random) for day in simulated_days(1, 3, 500) for sent in day)
    survivor = work(kafka, retention_days=1)
    assert kafka.committed == len(kafka.logs[TOPICS.raw])
    assert recover(kafka).partition.book.trades == survivor.partition.book.trades
    unreadable = [json.loads(record.value)["offset"] for record in kafka.logs[TOPICS.unreadable]]
    assert 50 < len(unreadable) == len(set(unreadable))


class _Damaged:
    def __init__(self, sent, random):
        self._sent, self._random = sent, random

    def on_queue(self):
        random, whole = self._random, self._sent.on_queue()
        body = bytearray(whole.body)
        for _ in range(0 if self._sent.is_status else random.randrange(5)):
            body[random.randrange(random.choice([45, 130, 300]))] = random.choice(b" 0189ACERU*/\0\n\xff")
        return QueueMessage(bytes(body[: random.choice([0, 90, *[300] * 30])]), whole.charset, whole.put_time_ms)
