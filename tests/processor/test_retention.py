"""Closed trades leave the tables, open ones never, and nothing brings one back."""

from collections import Counter
from contextlib import suppress
from random import Random

import pytest

from breakdesk.book.sequences import Gap, WriteOff
from breakdesk.feeds.ocs import control_records
from breakdesk.feeds.ocs.entries import Adopted
from breakdesk.feeds.ocs.snapshots import record_of_row
from breakdesk.reference import Firms
from tests.books import rows_of
from tests.processor import audit
from tests.processor.feeds import Sent, simulated_days, with_repeats_and_resends
from tests.processor.paper_kafka import TOPICS, Crash, PaperKafka, recover, work, work_through_crashes

KEPT_DAYS = 2


def fed(*days):
    kafka = PaperKafka()
    kafka.carry(sent for day in days for sent in day)
    return kafka


def unpruned(*days):
    return work(fed(*days), retention_days=99).partition.book.trades


def is_open(trade):
    return any(row.is_open for row in rows_of(trade))


def keys_on_topic(kafka):
    return {key.decode() for key in audit.last_values(kafka.logs[TOPICS.trades])}


def keys_recovered(kafka):
    return set(recover(kafka).partition.book.trades)


def test_just_the_closed_trades_that_are_old_enough_leave():
    days = list(simulated_days(1, 4, 150, mistake_rate=0.3, fix_rate=0.5))
    kafka, everything, last_pruned = fed(*days), unpruned(*days), days[-1 - KEPT_DAYS][0].session
    old = {key for key, trade in everything.items() if trade.entries[-1].session <= last_pruned}
    open_ones = {key for key, trade in everything.items() if is_open(trade)}
    assert old & open_ones
    assert old - open_ones

    book = work(kafka, retention_days=KEPT_DAYS).partition.book
    assert book.trades == {key: trade for key, trade in everything.items() if key in open_ones or key not in old}
    assert keys_on_topic(kafka) == keys_recovered(kafka) == set(book.trades)


def test_over_thirty_days_the_tables_and_the_compacted_topics_hold_only_the_kept_days_and_the_breaks():
    kafka, owner, trades_by_day = PaperKafka(), None, []
    for day in simulated_days(7, 30, 30, fix_rate=1):
        known = len(kafka.logs[TOPICS.trades])
        kafka.carry(day)
        owner = work(kafka, owner, KEPT_DAYS)
        trades_by_day.append({record.key.decode() for record in kafka.logs[TOPICS.trades][known:] if record.value})
        held = owner.partition.book.trades
        breaks = {key for key, trade in held.items() if is_open(trade)}
        assert held.keys() == breaks.union(*trades_by_day[-KEPT_DAYS:])
    assert keys_on_topic(kafka) == held.keys()
    assert len(held) < len(set().union(*trades_by_day)) / 10
    kafka.compact(TOPICS.trades_changelog, drop_tombstones=True)
    assert len(kafka.logs[TOPICS.trades_changelog]) == sum(len(trade.entries) for trade in held.values())


@pytest.mark.parametrize("numbers_run_on", [True, False])
@pytest.mark.parametrize("restart", [True, False])
def test_no_late_repeat_brings_a_trade_back(numbers_run_on, restart):
    *days, today = simulated_days(2, 6, 100, numbers_run_on)
    feed = with_repeats_and_resends(days, 2) if numbers_run_on else [sent for day in days for sent in day]
    kafka, session = fed(feed, today[:-2]), today[0].session
    owner = work(kafka, retention_days=KEPT_DAYS)
    held, events = dict(owner.partition.book.trades), len(kafka.logs[TOPICS.events])

    old = [sent for sent in feed if not sent.is_status and sent.text[7] != "E"]
    kafka.carry(feed)
    kafka.carry(sent.resent(session) for sent in old)
    if numbers_run_on:  # where a number could be today's next, its message must be taken
        kafka.carry(Sent(session, sent.text) for sent in old if sent != sent.numbered(1))
    if restart:
        kafka.compact(TOPICS.trades_changelog, drop_tombstones=True)
    book = work(kafka, None if restart else owner, KEPT_DAYS).partition.book

    assert book.trades == held
    assert keys_on_topic(kafka) == keys_recovered(kafka) == set(held)
    assert len(kafka.logs[TOPICS.events]) == events
    assert not [sequence for sequence in book.sequences() if sequence.gaps or sequence.conflicts]


def test_a_trade_that_lived_through_a_gap_stays_until_that_is_healed_or_written_off():
    days = list(simulated_days(3, 6, 150))
    everything = unpruned(*days)
    key, (first, lost, *_) = next(
        (k, t.entries) for k, t in everything.items() if len(t.entries) == 2 and not is_open(t)
    )
    missing = Sent(lost.session, lost.text)
    kafka = fed(*([sent for sent in day if sent != missing] for day in days[:5]))
    work(kafka, retention_days=KEPT_DAYS)
    firms_old = {k for k in everything if k.startswith(key[: key.rindex("/")])}
    assert firms_old <= keys_on_topic(kafka)

    healed, written_off = kafka, kafka.copy()
    healed.carry([missing.resent(days[5][0].session)])
    assert work(healed, retention_days=KEPT_DAYS).partition.book.trades[key].entries[1].session == first.session

    gap = Gap(*key.split("/")[:2], lost.session, lost.sequence, lost.sequence)
    written_off.book(control_records.write_off(WriteOff(gap)))
    written_off.carry(days[5])
    work(written_off, retention_days=KEPT_DAYS)
    assert key in firms_old & keys_on_topic(written_off) < firms_old
    assert not [sequence for sequence in recover(written_off).partition.book.sequences() if sequence.gaps]


def test_a_new_message_about_a_pruned_trade_is_taken_even_after_a_gap():
    days = list(simulated_days(4, 4, 80))
    kafka = fed(*days)
    work(kafka, retention_days=KEPT_DAYS)
    key = next(key for key in unpruned(days[0]) if key not in keys_on_topic(kafka))
    kafka.carry([Sent(days[-1][0].session, unpruned(days[0])[key].entries[0].text).numbered(5000)])
    work(kafka, retention_days=KEPT_DAYS)
    assert key in keys_on_topic(kafka)


def test_a_crash_at_each_write_of_a_pruning_is_made_good_before_the_next_message():
    days = list(simulated_days(5, 4, 80))
    before = fed(*days[:-1], days[-1][:-1])
    work(before, retention_days=KEPT_DAYS)
    before.carry(days[-1][-1:])
    expected = work(before.copy(), retention_days=KEPT_DAYS).partition.book.trades
    assert set(expected) < keys_on_topic(before)

    for writes in range(99):
        kafka = before.copy()
        kafka.writes_left = writes
        with suppress(Crash):
            work(kafka, retention_days=KEPT_DAYS)
            break
        kafka.writes_left = float("inf")
        work(kafka, retention_days=KEPT_DAYS)
        kafka.carry(days[1])
        assert work(kafka, retention_days=KEPT_DAYS).partition.book.trades == expected
        assert keys_on_topic(kafka) == keys_recovered(kafka) == set(expected)
    assert writes > 6


@pytest.mark.parametrize("seed", range(2))
def test_crashes_and_pruning_together_lose_no_event_and_no_open_row(seed):
    days = list(simulated_days(seed, 5, 120, mistake_rate=0.2))
    kafka, everything = fed(with_repeats_and_resends(days, seed)), unpruned(*days)
    work_through_crashes(kafka, Random(seed), KEPT_DAYS)
    ever_published = audit.last_values(record for record in kafka.logs[TOPICS.trades] if record.value)
    audit.check_nothing_goes_backwards(kafka.logs[TOPICS.trades])
    audit.check_events(kafka.logs[TOPICS.events], ever_published)
    assert Counter(row[4] for row in audit.lines_of(ever_published)) == Counter(
        row.status for trade in everything.values() for row in rows_of(trade)
    )
    assert {key for key, trade in everything.items() if is_open(trade)} <= keys_on_topic(kafka) < set(everything)
    assert keys_on_topic(kafka) == keys_recovered(kafka)


def test_opening_and_adopted_rows_survive_a_restart_and_a_closed_one_does_not_reopen():
    first, *days = simulated_days(6, 6, 200, mistake_rate=0.3)
    opened = {key: trade for key, trade in unpruned(first).items() if is_open(trade)}
    rows = [row for trade in opened.values() for row in rows_of(trade) if row.is_open]
    openings = [control_records.opening(record_of_row(row, Firms(), {})[0]) for row in rows]
    still_open = {key for key, trade in unpruned(first, *days).items() if is_open(trade)}
    disowned, *_ = still_open & opened.keys()

    kafka = PaperKafka()
    kafka.book(*openings)
    kafka.book(*(control_records.adoption(disowned, Adopted(first[0].session, cua)) for cua in "UA"))
    work(kafka)
    recovered = recover(kafka).partition.book.trades
    assert {key for key, trade in recovered.items() if is_open(trade)} == opened.keys() - {disowned}

    kafka.carry(sent for day in days for sent in day)
    work(kafka, retention_days=KEPT_DAYS)
    assert opened.keys() - keys_on_topic(kafka)
    kafka.book(*openings)
    trades = work(kafka, retention_days=KEPT_DAYS).partition.book.trades
    assert {key for key, trade in trades.items() if is_open(trade)} == still_open - {disowned}


def test_tables_rebuilt_from_what_raw_has_kept_and_a_frozen_copy_have_every_break():
    first, *days = simulated_days(6, 4, 100, mistake_rate=0.3, fix_rate=0.5)
    kafka, night = fed(first, *days), unpruned(first).values()
    before = work(kafka, retention_days=KEPT_DAYS).partition.book.trades
    del (
        kafka.logs[TOPICS.raw][: len(first)],
        kafka.logs[TOPICS.trades_changelog],
        kafka.logs[TOPICS.sequences_changelog],
    )
    kafka.committed = len(first)

    rows = [row for trade in night for row in rows_of(trade) if row.is_open]
    kafka.book(*(control_records.opening(record_of_row(row, Firms(), {})[0]) for row in rows))
    work(kafka, retention_days=2500)  # as docs/operations/running.md has it
    after = work(kafka, retention_days=KEPT_DAYS).partition.book.trades

    def breaks(trades):
        return {
            record_of_row(row, Firms(), {})[0] for trade in trades.values() for row in rows_of(trade) if row.is_open
        }

    assert breaks(after) == breaks(before)
    assert any(trade.entries[-1].session == first[0].session for trade in before.values())
