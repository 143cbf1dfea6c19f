"""Closed trades lie on the disk. A disk that is kept saves reading the changelogs, and never changes the book."""

import tracemalloc
from random import Random

import pytest

from breakdesk_services.processor.disk import DiskError, claim_folder
from tests.processor.feeds import simulated_days, with_repeats_and_resends
from tests.processor.paper_kafka import TOPICS, Crash, PaperKafka, recover, work


def state_of(owner):
    book = owner.partition.book
    numbers = [(one.key, one.seen, one.gaps, one.conflicts, one.good_night) for one in book.sequences()]
    return dict(book.trades), len(book.trades), numbers


def work_and_stop(kafka, disk, retention_days=5):
    owner = work(kafka, recover(kafka, disk=disk, retention_days=retention_days), retention_days)
    state = state_of(owner)
    owner.partition.disk.close()
    return state


@pytest.mark.parametrize("seed", range(3))
def test_after_any_crash_a_kept_disk_gives_the_book_that_the_changelogs_give(tmp_path, seed, monkeypatch):
    monkeypatch.setattr("breakdesk_services.processor.partition._TRADES_A_PAGE", 25)
    monkeypatch.setattr("breakdesk_services.processor.disk._MAX_OPEN_IN_MEMORY", 5)
    monkeypatch.setattr("breakdesk_services.processor.recovery._MAX_ENTRIES_IN_MEMORY", 50)
    random, kafka, resumed = Random(seed), PaperKafka(), 0
    kafka.carry(with_repeats_and_resends(list(simulated_days(seed, 4, 100)), seed))
    while kafka.committed < len(kafka.logs[TOPICS.raw]):
        expected = state_of(recover(kafka, retention_days=1))
        everything = kafka.records_recovered
        owner = recover(kafka, disk=tmp_path, retention_days=1)
        assert state_of(owner) == expected
        resumed += kafka.records_recovered < everything
        kafka.writes_left = random.randrange(30)
        try:
            work(kafka, owner if random.random() < 0.8 else None, 1, lambda: random.randint(1, 60))
        except Crash:
            continue
        finally:
            owner.partition.disk.close()
    assert resumed >= 2


def test_a_restart_reads_only_what_another_owner_has_written_since(tmp_path):
    kafka, (monday, tuesday) = PaperKafka(), simulated_days(1, 2, 100)
    kafka.carry(monday)
    assert work_and_stop(kafka, tmp_path) == work_and_stop(kafka, tmp_path)
    assert kafka.records_recovered == 0

    changelogs = kafka.logs[TOPICS.trades_changelog], kafka.logs[TOPICS.sequences_changelog]
    before = sum(map(len, changelogs))
    kafka.carry(tuesday)
    expected = state_of(work(kafka))
    assert work_and_stop(kafka, tmp_path) == expected
    assert kafka.records_recovered == sum(map(len, changelogs)) - before


@pytest.mark.parametrize("nulls_are_gone", [False, True])
def test_trades_that_another_owner_has_pruned_do_not_come_back_from_an_old_disk(tmp_path, nulls_are_gone):
    kafka, (monday, *later) = PaperKafka(), simulated_days(2, 3, 100)
    kafka.carry(monday)
    old_trades, *_ = work_and_stop(kafka, tmp_path, 1)
    kafka.carry(sent for day in later for sent in day)
    expected = state_of(work(kafka, retention_days=1))
    assert old_trades.keys() - expected[0].keys()
    if nulls_are_gone:
        kafka.compact(TOPICS.trades_changelog, drop_tombstones=True)
    assert state_of(recover(kafka, disk=tmp_path, retention_days=1)) == expected


def test_a_shorter_retention_prunes_a_kept_disk_at_once(tmp_path):
    kafka = PaperKafka()
    kafka.carry(sent for day in simulated_days(3, 3, 60) for sent in day)
    expected, before = state_of(work(kafka.copy(), retention_days=1)), work_and_stop(kafka, tmp_path)
    assert work_and_stop(kafka, tmp_path, 1) == expected != before


@pytest.mark.parametrize("damaged", ["CURRENT", "MANIFEST-*", "*.sst"])
def test_a_damaged_disk_is_rebuilt(tmp_path, damaged):
    kafka = PaperKafka()
    kafka.carry(next(simulated_days(4, 1, 60)))
    expected = work_and_stop(kafka, tmp_path)
    for file in (tmp_path / "partition").glob(damaged):
        file.write_bytes(b"not what RocksDB wrote")
    assert work_and_stop(kafka, tmp_path) == expected
    assert kafka.records_recovered > 60


def test_a_disk_that_fails_stops_the_processor_and_no_message_is_called_unreadable():
    kafka = PaperKafka()
    kafka.carry(next(simulated_days(4, 1, 60)))
    owner = recover(kafka)
    owner.partition.disk.close()
    with pytest.raises(DiskError, match="delete this folder to have it rebuilt"):
        work(kafka, owner)
    assert (kafka.committed, kafka.logs[TOPICS.unreadable]) == (0, [])


def test_closed_trades_leave_memory():
    def bytes_held_after(messages):
        kafka = PaperKafka()
        kafka.carry(next(simulated_days(5, 1, messages, mistake_rate=0)))
        tracemalloc.start()
        owner = work(kafka)
        kafka.logs.clear()
        held, _ = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        assert len(owner.partition.trades) > messages / 3
        return held

    assert bytes_held_after(3000) - bytes_held_after(300) < 2700 * 100  # a message's text alone is 300 bytes


def test_processors_that_share_a_state_dir_have_a_folder_each_and_take_those_that_were_left(tmp_path):
    left = tmp_path / "breakdesk-processor-left"
    left.mkdir()
    assert claim_folder(tmp_path) == left
    assert claim_folder(tmp_path) in set(tmp_path.iterdir()) - {left}
