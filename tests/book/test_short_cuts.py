"""The quick ways for the usual message give what the general ways give, on sound messages and damaged ones."""

import random
from contextlib import suppress
from itertools import groupby

import pytest

from breakdesk.book import book as book_module
from breakdesk.book.book import MAX_ENTRIES, Book
from breakdesk.book.in_line import take_in_line
from breakdesk.exports.book_csv import line_of, lines_of
from breakdesk.feeds.ocs.fold import rows_of
from breakdesk.findings import BadRecord
from breakdesk.fixedwidth.framing import Record
from breakdesk.reference import Firm, Firms
from tests.feeds import FRIDAY, THURSDAY, equity
from tests.support import SAMPLES

LINES = (SAMPLES / "two-days" / "feed.dat").read_text().splitlines()


def damaged_feed(seed):
    chance, session = random.Random(seed), THURSDAY
    for text in LINES:
        if chance.random() < 0.3:
            at = chance.randrange(180)
            text = text[:at] + chance.choice("0019 AC*É") + text[at + 1 :]
        yield text, session
        session = FRIDAY if text.startswith("OCSEG") else session


def fold(feed, firms, pack=False):
    book, told = Book(firms), []
    for number, (text, session) in enumerate(feed):
        try:
            told.append(book.receive(text, session))
        except BadRecord as bad:
            told.append(str(bad))
        if pack and number % 100 == 0:
            book.trades.pack()
    book.settle()
    return told, {key: book.trades[key] for key in book.trades.sorted_keys()}, book.sequences()


@pytest.mark.parametrize("seed", range(4))
def test_ordinary_messages_and_packed_trades(seed, monkeypatch):
    firms = Firms([Firm("ALDR", "0101")], home=["BRCH", "ELM"] * (seed % 2))
    quick = fold(damaged_feed(seed), firms, pack=True)
    monkeypatch.setattr(book_module, "match_ordinary", lambda text: None)
    assert quick == fold(damaged_feed(seed), firms)


@pytest.mark.parametrize("seed", range(4))
def test_lines_made_without_rows(seed):
    prices = [(price, code) for price in (0, 7, 100, 4050, "        4050", "           0") for code in "029BC"]
    odd = [(equity(n, "1C", n, price=price, code=code), THURSDAY) for n, (price, code) in enumerate(prices, 5000)]
    _, trades, _ = fold([*damaged_feed(seed), *odd], Firms())
    rows, kept = [row for trade in trades.values() for row in rows_of(trade)], []
    assert list(lines_of(trades.items(), kept.append)) == [line_of(row) for row in rows]
    assert kept == [row for row in rows if row.is_open]


def fold_in_line(feed, firms, stored=None):
    book, received = Book(firms, recall=stored and (lambda key: stored.get(key, ()))), 0
    for session, run in groupby(feed, lambda sent: sent[1]):
        for record in take_in_line(book, enumerate(text for text, _ in run), session):
            received += 1
            with suppress(BadRecord):
                book.receive(record.text, session)
            if received % 50 == 0:
                book.trades.pack()
    book.settle()
    return book, received


def through_a_wrap():
    adds = [equity(999_990 + n, serial=n) for n in range(9)]
    changes = [equity(number, "2C", serial=n) for n, number in enumerate([999_999, *range(1, 9)])]
    return [(text, THURSDAY) for text in adds + changes]


def past_the_limit():
    changes = [equity(n, "2U", new_quantity=n) for n in range(2, MAX_ENTRIES + 5)]
    return [(text, THURSDAY) for text in [equity(1, serial=9), *changes]]


@pytest.mark.parametrize("home", [[], ["BRCH", "ELM"]])
@pytest.mark.parametrize("feed", [lambda: damaged_feed(1), lambda: damaged_feed(2), through_a_wrap, past_the_limit])
def test_messages_taken_as_bare_text(feed, home):
    feed, firms = list(feed()), Firms([Firm("ALDR", "0101")], home=home)
    _, trades, sequences = fold(feed, firms)
    book, received = fold_in_line(feed, firms)
    assert home or received < 0.75 * len(feed)
    assert {key: book.trades[key] for key in book.trades.sorted_keys()} == trades
    assert book.sequences() == sequences
    quick = lines_of(((key, book.trades.to_fold(key)) for key in trades), lambda row: None)
    assert list(quick) == [line_of(row) for trade in trades.values() for row in rows_of(trade)]


def test_bare_text_hides_no_stored_trade_and_no_fault():
    _, stored, _ = fold([(equity(1, serial=7), THURSDAY)], Firms())
    friday = [(equity(1), FRIDAY), (equity(2, serial=2), FRIDAY), (equity(3, "2C", serial=7), FRIDAY)]
    book, _ = fold_in_line(friday, Firms(), stored)
    assert [message.session for message in book.trade(*stored)] == [THURSDAY, FRIDAY]
    cut = Record(9, equity(4, serial=9)[:200], "a finding")
    assert list(take_in_line(book, [(9, cut)], FRIDAY)) == [cut]
