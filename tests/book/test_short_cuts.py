"""The quick ways for the usual message give what the general ways give, on sound messages and damaged ones."""

import random

import pytest

from breakdesk.book import book as book_module
from breakdesk.book.book import Book
from breakdesk.book.fold import rows_of
from breakdesk.book.lines import line_of, lines_of
from breakdesk.ocs.reference import Firm, Firms
from breakdesk.records.findings import BadRecord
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
    monkeypatch.setattr(book_module, "read_ordinary", lambda text: None)
    assert quick == fold(damaged_feed(seed), firms)


@pytest.mark.parametrize("seed", range(4))
def test_lines_made_without_rows(seed):
    prices = [(price, code) for price in (0, 7, 100, 4050, "        4050", "           0") for code in "029BC"]
    odd = [(equity(n, "1C", n, price=price, code=code), THURSDAY) for n, (price, code) in enumerate(prices, 5000)]
    _, trades, _ = fold([*damaged_feed(seed), *odd], Firms())
    rows, kept = [row for trade in trades.values() for row in rows_of(trade)], []
    assert list(lines_of(trades.items(), kept.append)) == [line_of(row) for row in rows]
    assert kept == [row for row in rows if row.is_open]
