"""Types 01, 03 and 07 apply in the order of their Identifier, wherever they stand in the file."""

from itertools import permutations
from random import Random

import pytest

from breakdesk.book.trades import fold
from breakdesk.feeds.registry import new_book
from tests.gsd.files import DAY, about, physical, terms
from tests.gsd.model import traffic_with_identifiers
from tests.gsd.test_routing import ONE, TWO, book_of, items_of, lines, pruned, restarted, rows, take


def accepted(identifier, **more):
    return terms("07", ONE, {207: f"{identifier:06}"}, **more)


def compared(identifier):
    return about("01", ONE, {51: "C1", 137: f"{identifier:06}"})


def replaced(identifier):
    return about("03", ONE, {50: "REPL", 79: f"{identifier:06}"})


@pytest.mark.parametrize(
    ("produced", "expected"),
    [
        ([accepted(55), compared(56)], [("compared", 1_000_000)]),
        ([accepted(55), replaced(56)], []),
        ([accepted(55), replaced(56), accepted(57, par="2.00")], [("uncompared", 2)]),
        ([accepted(999_998), replaced(999_999), accepted(1, par="2.00"), compared(2)], [("compared", 2)]),
    ],
)
def test_every_order_in_the_file_gives_the_row_that_gsd_has(produced, expected):
    for written in permutations(produced):
        assert [(row.status, row.quantity) for row in rows(written)] == expected


def test_a_comparison_written_early_closes_the_advisory_of_its_final_contra():
    advisories = [terms("22", TWO, reference="C1"), terms("22", "000003-0305", reference="C1", contra="9503")]
    for written in permutations([accepted(55), replaced(56), accepted(57, contra="9503"), compared(58)]):
        assert [(row.control_number, row.status) for row in rows([*advisories, *written])] == [
            (ONE, "compared"),
            (TWO, "advisory"),
        ]


def test_the_files_date_comes_before_the_identifier_and_a_record_without_one_keeps_its_place():
    assert [row.status for row in rows([accepted(900)], [compared(1)])] == ["compared"]
    assert rows([accepted(55), about("03", ONE)]) == rows([accepted(55), replaced(0)]) == []


def test_a_pruned_trade_is_dropped_in_an_order_that_never_leaves_it_open():
    trade = pruned(book_of(items_of(physical([replaced(56), accepted(55)]))), DAY)[f"gsd/9501/{DAY}/{ONE}"]
    assert [list(fold(trade.entries[dropped:])) for dropped in range(2)] == [[], []]


@pytest.mark.parametrize("seed", range(40))
def test_any_order_in_the_file_and_of_arrival_gives_the_models_book_through_restarts(seed):
    files, expected = traffic_with_identifiers(random := Random(seed))
    items = items_of(*files)
    assert lines(book_of(items)) == expected
    book = new_book()
    for item in random.sample(items * 2, len(items) * 2):
        take(book, item)
        if random.random() < 0.1:
            book = restarted(book)
    assert lines(book) == expected
