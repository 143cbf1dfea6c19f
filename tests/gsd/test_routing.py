"""The book is the same whatever the order, the repeats and the restarts."""

from datetime import timedelta
from itertools import permutations
from random import Random

import msgspec
import pytest

from breakdesk.book.events import Outcome
from breakdesk.book.sequences import GOOD_NIGHT
from breakdesk.exports.book_csv import line_of
from breakdesk.feeds.gsd.raw_records import raw_records
from breakdesk.feeds.gsd.reader import read_file
from breakdesk.feeds.registry import AnyEntry, new_book
from breakdesk.findings import BadRecord
from tests import books
from tests.books import rows_of
from tests.fixedwidth.forms import source
from tests.gsd.files import COLUMNS, DAY, about, detail, physical, terms
from tests.gsd.model import traffic

ONE, TWO = "000001-0305", "000002-0305"
_decode_entry = msgspec.json.Decoder(AnyEntry).decode


def items_of(*files):
    return list(read_file(source("".join(map("".join, files)).encode()), "utf-8", pytest.fail))


def take(book, item):
    """The changes that the item makes."""
    return [change for record in raw_records([item], "a file") for change in books.take(book, record).changes]


def book_of(items):
    book = new_book()
    for item in items:
        take(book, item)
    return book


def restarted(book):
    again = new_book()
    for key, trade in book.trades.items():
        for entry in trade.entries:
            again.restore_entry(key, entry)
    return again


def pruned(book, day):
    book.end_day(day, GOOD_NIGHT)
    return book.prune(keep_days=0).trades


def lines(book):
    return sorted(list(line_of(row))[:COLUMNS] for trade in book.trades.values() for row in rows_of(trade))


def rows(*days):
    """The rows after a file a day, from these details."""
    book = book_of(items_of(*(physical(details, DAY + timedelta(n)) for n, details in enumerate(days))))
    return [row for key in sorted(book.trades) for row in rows_of(book.trades[key])]


@pytest.mark.parametrize("seed", range(25))
def test_any_order_of_records_gives_the_models_book(seed):
    files, expected = traffic(random := Random(seed))
    items = items_of(*files)
    assert lines(book_of(items)) == expected
    assert lines(book_of(items[::-1])) == expected
    assert lines(book_of(random.sample(items * 2, len(items) * 2))) == expected


@pytest.mark.parametrize("seed", range(15))
def test_a_changelog_cut_anywhere_and_the_same_record_again_give_the_models_book(seed):
    """As in the processor: the changelog has one key an entry, and a crash may leave part of a record's entries."""
    files, expected = traffic(random := Random(seed))
    changelog, book = {}, new_book()

    def log(changes):
        for change in changes:
            changelog[change.entry.fingerprint(change.key)] = change.key, msgspec.json.encode(change.entry)

    for item in random.sample(items := items_of(*files), len(items)):
        changes = take(book, item)
        if len(changes) > 1:
            log(changes[: random.randrange(len(changes))])
            book = new_book()
            for key, entry in random.sample(list(changelog.values()), len(changelog)):
                book.restore_entry(key, _decode_entry(entry))
            changes = take(book, item)
        log(changes)
    assert lines(book) == expected


def test_the_same_files_again_add_no_entry():
    items = items_of(*traffic(Random(1))[0])
    book = book_of(items)
    assert {change.outcome for item in items for change in take(book, item)} == {Outcome.REPEAT}


def test_a_late_replacement_moves_a_closing_to_the_new_contra():
    advisories = [terms("22", "000008-0305", reference="C1"), terms("22", "000009-0305", reference="C1", contra="9503")]
    days = [
        [*advisories, terms("07", ONE)],
        [about("03", ONE), terms("07", ONE, contra="9503")],
        [about("01", ONE, {51: "C1"})],
    ]
    files = [physical(details, DAY + timedelta(n)) for n, details in enumerate(days)]
    for order in permutations(files):
        found = [(line[3], line[4], line[9]) for line in lines(book_of(items_of(*order)))]
        assert found == [(ONE, "compared", "9503"), ("000008-0305", "advisory", "9502")]


def test_a_reference_used_again_and_again_gives_each_advisory_one_closing():
    details = []
    for n in range(50):
        details += [terms("22", f"A{n}", reference="C1"), terms("07", f"T{n}"), about("01", f"T{n}", {51: "C1"})]
    assert max(len(trade.entries) for trade in book_of(items_of(physical(details))).trades.values()) == 2


def test_a_blank_reference_closes_nothing_and_nor_does_an_earlier_comparison():
    details = [terms("22", "A1", reference=""), terms("07", ONE), about("01", ONE, {51: "C1"})]
    found = rows([*details, terms("22", "A2", reference="C1")])
    assert [row.status for row in found] == ["compared", "advisory", "advisory"]


def test_one_firms_file_leaves_another_firms_advisories_alone():
    ours = physical([terms("22", TWO, {185: "Y"}, reference="C1")])
    theirs = physical([terms("07", ONE), about("01", ONE, {51: "C1"})], DAY + timedelta(1), firm="9600")
    assert [line[1:5:3] for line in lines(book_of(items_of(ours, theirs)))] == [
        ["9501", "advisory"],
        ["9600", "compared"],
    ]


def test_a_last_time_advisory_outlasts_a_later_file_of_the_same_day_only():
    first = physical([terms("22", ONE, {185: "Y"})], time="09:00:00.0")
    assert len(lines(book_of(items_of(first, physical([]))))) == 1
    assert lines(book_of(items_of(first, physical([], DAY + timedelta(3))))) == []


def test_a_transaction_id_used_again_is_another_trade():
    later = DAY.replace(year=2027)
    found = rows([terms("07", ONE), about("01", ONE)], [terms("07", ONE, day=later), about("13", ONE)])
    assert [(row.trade_date, row.status, row.cancel_requested) for row in found] == [
        (DAY, "compared", False),
        (later, "uncompared", True),
    ]


def test_a_modified_comparison_keeps_the_repo_terms_that_it_does_not_restate():
    accepted = [
        terms("07", ONE, {70: "REPO", 240: "1"}),
        about("07", ONE, {50: "5.00", 78: "BRKR", 88: "S1", 240: "2"}),
    ]
    modified = [terms("02", ONE, {70: "REPO", 127: "-.25", 188: "Y", 240: "1"}), about("02", ONE, {150: "Y", 240: "2"})]
    (row,) = rows(accepted + modified)
    assert (row.side, str(row.price), row.modified, row.incomplete) == (
        "sell",
        "-0.25",
        ("give_up_broker", "price"),
        False,
    )
    assert (str(row.start_amount), row.secondary_reference, row.give_up_broker) == ("5.00", "S1", "")


def test_a_modified_comparison_of_a_trade_never_seen_makes_an_incomplete_row():
    (row,) = rows([terms("02", ONE), about("01", TWO)])
    assert (row.control_number, row.status, row.incomplete) == (ONE, "compared", True)


@pytest.mark.parametrize(
    ("update", "changes"),
    [
        (about("06", ONE, reference="NEW"), {"reference": "NEW"}),
        (about("13", ONE, {61: "9502"}), {"cancel_requested": "True"}),
        (about("29", ONE, {51: " 1536500000", 64: "Y"}), {"amount": "15365000.00", "deleted_tonight": "True"}),
        (about("33", ONE, {50: "40.00", 61: "995,040.00"}), {"commission": "40.00", "amount": "995040.00"}),
        (about("33", ONE, {50: "40.00"}), {"commission": "40.00"}),
        (about("34", ONE, {50: "NEW"}), {}),
        (about("17", ONE), {}),
    ],
)
def test_an_update_changes_only_its_own_fields(update, changes):
    (before,), (after,) = rows([terms("07", ONE)]), rows([terms("07", ONE)], [update], [])
    differing = (name for name in after.__struct_fields__ if getattr(after, name) != getattr(before, name))
    assert {name: str(getattr(after, name)) for name in differing} == changes
    assert after.exposure == after.amount


def test_events_tell_each_step():
    details = [terms("22", TWO, reference="C1"), terms("07", ONE), about("13", ONE), about("01", ONE, {51: "C1"})]
    book = new_book()
    told = [
        (change.key[-11:], transition.kind)
        for item in items_of(physical([*details, detail("10", {51: ONE})]))
        for change in take(book, item)
        for transition in change.transitions()
    ]
    kinds = ["opened", "opened", "changed", "compared", "deleted", "rejected"]
    assert told == list(zip([TWO, ONE, ONE, ONE, TWO, ONE], kinds, strict=True))


def test_a_full_trade_takes_repeats_and_rejections_but_nothing_more(monkeypatch):
    monkeypatch.setattr("breakdesk.feeds.gsd.router.MAX_ENTRIES", 2)
    _, accepted, asked, again, rejected, _ = items_of(
        physical([terms("07", ONE), *[about("13", ONE)] * 2, about("34", ONE)])
    )
    book = book_of([accepted, asked])
    assert [take(book, item)[0].outcome for item in (asked, rejected)] == [Outcome.REPEAT, Outcome.REJECTION]
    with pytest.raises(BadRecord, match="limit"):
        take(book, again)


def test_a_compared_trade_is_not_pruned_before_it_settles():
    book = book_of(items_of(physical([terms("07", ONE), about("01", ONE)])))
    key = f"gsd/9501/2026-03-05/{ONE}"
    assert key not in pruned(book, DAY.replace(day=30))
    assert key in pruned(book, DAY.replace(day=31))
