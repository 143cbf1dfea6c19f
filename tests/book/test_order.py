"""Repeats, order of arrival, gaps, wraps and late resends."""

import random
from datetime import timedelta

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from breakdesk.book.events import Outcome
from breakdesk.book.sequences import Gap, WriteOff
from breakdesk.feeds.ocs.control_records import write_off
from breakdesk.feeds.ocs.ranges import Ranges
from breakdesk.feeds.registry import new_book
from tests.books import receive, rows_of, take
from tests.feeds import FRIDAY, MONDAY, THURSDAY, equity, resent, step_out
from tests.support import SAMPLES


def book_of(dated_messages, **options):
    book = new_book(**options)
    for session, message in dated_messages:
        receive(book, message, session)
    book.finish()
    return book


def gaps(book):
    return [(gap.session, gap.first, gap.last) for sequence in book.sequences() for gap in sequence.open_gaps()]


def state(book):
    rows = {key: rows_of(trade) for key, trade in book.trades.items()}
    return rows, [(s.key, s.seen, s.gaps, s.conflicts) for s in book.sequences() if s.seen]


def numbered(*sessions):
    days = zip((THURSDAY, FRIDAY, MONDAY), sessions, strict=False)
    return [(day, equity(n, serial=n, date=day)) for day, numbers in days for n in numbers]


@pytest.mark.parametrize(
    ("sessions", "expected"),
    [
        ([[7, 8, 9]], []),
        ([[1, 2, 6, 9]], [(THURSDAY, 3, 5), (THURSDAY, 7, 8)]),
        ([[5, 6], [7]], []),
        ([[5, 6], [1]], []),
        ([[5, 6], [9]], [(FRIDAY, 7, 8)]),
        ([[5, 6], [4]], [(FRIDAY, 1, 3)]),
        ([[5, 6], [6]], [(FRIDAY, 1, 5)]),
        ([[5, 6], [], [8]], [(MONDAY, 7, 7)]),
        ([[999_998, 999_999, 1, 2]], []),
        ([[2, 1, 999_999, 999_998]], []),
        ([[999_997, 3]], [(THURSDAY, 999_998, 999_999), (THURSDAY, 1, 2)]),
        ([[999_999], [1]], []),
        ([[999_999, 1, 2], [5]], [(FRIDAY, 3, 4)]),
    ],
)
def test_gaps(sessions, expected):
    assert gaps(book_of(numbered(*sessions))) == expected


def test_a_wrap_keeps_the_order():
    book = book_of([(THURSDAY, equity(1, "3U")), (THURSDAY, equity(999_999, "1U"))])
    assert [rows_of(trade) for trade in book.trades.values()] == [[]]


def test_products_are_numbered_apart_unless_they_share():
    feed = [(THURSDAY, equity(1)), (THURSDAY, step_out(2)), (THURSDAY, equity(3, serial=2))]
    assert gaps(book_of(feed)) == [(THURSDAY, 2, 2)]
    assert gaps(book_of(feed, shared_sequence=True)) == []


def test_a_rejection_takes_a_number_if_it_has_one():
    rejections = [equity(2, status="E", error="04", date="2261399"), equity(" " * 6, status="E", error="08")]
    assert gaps(book_of((THURSDAY, text) for text in [equity(1), *rejections, equity(3, serial=2)])) == []


@pytest.mark.parametrize("first_number", [10, 999_997])
@pytest.mark.parametrize("resend_first", [False, True])
def test_a_resend_on_a_later_day_belongs_to_its_own_session(first_number, resend_first):
    n = [(first_number + step - 1) % 999_999 + 1 for step in range(4)]
    thursday = [(THURSDAY, equity(n[0])), (THURSDAY, equity(n[2], "2U", quantity=5, new_quantity=6))]
    friday = [(FRIDAY, equity(n[3], serial=2, date=FRIDAY)), (FRIDAY, resent(equity(n[1], "2U", new_quantity=5)))]
    book = book_of(thursday + friday[:: -1 if resend_first else 1])
    assert gaps(book) == []
    assert rows_of(book.trades["equity/ALDR/2026-03-05/50000001064"])[0].quantity == 6


def test_after_a_restart_a_resend_stays_in_the_day_that_it_came():
    feed = [*numbered([1, 3, 4], [1, 3]), (FRIDAY, resent(equity(2, serial=9)))]
    assert gaps(book_of(feed)) == [(THURSDAY, 2, 2)]


def test_the_earliest_session_of_a_repeat_stands():
    book = book_of([(FRIDAY, equity(2)), (FRIDAY, equity(1, serial=2, date=FRIDAY)), (THURSDAY, equity(2))])
    assert [(s.session, s.seen) for s in book.sequences()] == [(THURSDAY, [(2, 2)]), (FRIDAY, [(1, 1)])]


def test_both_sides_of_a_conflict_apply_in_byte_order():
    for order in 1, -1:
        book = new_book()
        outcomes = [receive(book, equity(1, quantity=q), THURSDAY).outcome for q in (100, 200)[::order]]
        assert outcomes == [Outcome.APPLIED, Outcome.CONFLICT]
        assert [row.quantity for trade in book.trades.values() for row in rows_of(trade)] == [200]
        assert book.sequences()[0].conflicts == [1]


def test_a_gap_written_off_is_no_longer_open():
    book = book_of(numbered([1, 9]))
    take(book, write_off(WriteOff(Gap("equity", "ALDR", THURSDAY, 4, 5))))
    assert gaps(book) == [(THURSDAY, 2, 3), (THURSDAY, 6, 8)]


@pytest.mark.parametrize("seed", range(5))
def test_any_shuffle_of_the_sample_with_repeats_gives_the_same_book(seed):
    lines = (SAMPLES / "two-days" / "feed.dat").read_text().splitlines()
    end = next(n for n, line in enumerate(lines) if line.startswith("OCSEG"))
    feed = [(THURSDAY if n <= end else FRIDAY, line) for n, line in enumerate(lines)]
    chance = random.Random(seed)
    repeats = [(chance.choice([day, MONDAY]), resent(line)) for day, line in chance.sample(feed, 300) if line[0] != "O"]
    assert state(book_of(chance.sample(feed + repeats, len(feed + repeats)))) == state(book_of(feed))


@settings(max_examples=150)
@given(st.randoms(use_true_random=True), st.sampled_from([1, 500, 999_980]))
def test_late_resends_in_any_order_give_the_book_that_would_have_been(chance, first_number):
    """Three sessions of one running numbering. Any message but a session's first and last may come on a later day."""
    sent, arrived = [], []
    for count in range(36):
        session, number = THURSDAY - timedelta(days=2 - count // 12), (first_number + count - 1) % 999_999 + 1
        step = chance.choice(["1U", "1A", "1C", "2U", "2C", "4A", "4C", "3U", "3A", "3C"])
        text = equity(number, step, chance.randint(1, 3), date=THURSDAY - timedelta(3), new_quantity=count + 1)
        sent.append((session, text))
        late = 0 < count % 12 < 11 and chance.random() < 0.3
        later = min(THURSDAY, session + timedelta(chance.randint(0, 2)))
        arrived += (
            [(later, resent(text))] if late else [(session, text)] + [(later, resent(text))] * chance.randint(0, 1)
        )
    chance.shuffle(arrived)
    assert state(book_of(arrived)) == state(book_of(sent))


@given(st.lists(st.tuples(st.booleans(), st.integers(0, 25))))
def test_ranges_behave_as_a_set(steps):
    ranges, model = Ranges(), set()
    for adding, number in steps:
        if adding:
            assert ranges.add(number) == (number not in model)
            model.add(number)
        else:
            ranges.discard(number)
            model.discard(number)

    def numbers(runs):
        return [number for first, last in runs for number in range(first, last + 1)]

    assert numbers(ranges) == sorted(model)
    assert all(first <= last for first, last in ranges.holes())
    assert numbers(ranges.missing_from((3, 20))) == sorted(set(range(3, 21)) - model)
