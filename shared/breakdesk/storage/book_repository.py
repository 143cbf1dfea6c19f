"""A book that lasts from one replay to the next. Only the trades that a run touches are read and written."""

from __future__ import annotations

from typing import TYPE_CHECKING

from breakdesk.book.book import Book
from breakdesk.book.sequences import SHARED
from breakdesk.feeds.ocs.fold import rows_of
from breakdesk.findings import Refused
from breakdesk.reference import Firms
from breakdesk.storage.firm_changes import check_firms, refile
from breakdesk.storage.records import Folded

if TYPE_CHECKING:
    from breakdesk.storage.store import Store


def load_book(store: Store, firms: Firms, shared_sequence: bool) -> Book:
    check_firms(store, firms)
    book = Book(firms, shared_sequence, recall=store.trade)
    book.closings = store.closings()
    renamed = {firm for firm in store.firms() if firms.alpha(firm) != firm}
    for sequence in store.sequences():
        if (sequence.product == SHARED) != shared_sequence:
            made = "without" if shared_sequence else "with"
            raise Refused(f"the database was made {made} --shared-sequence, and must be used that way")
        if sequence.firm not in renamed:
            book.restore(sequence.ledger)
    for (key,) in store.sql.execute("SELECT DISTINCT trade FROM open_rows WHERE product != 'gsd'"):
        book.note_from_file(key)
    for number in sorted(renamed):
        refile(number, store, book)
    return book


def save_book(store: Store, book: Book) -> None:
    trades = ((key, book.trades[key]) for key in book.trades.sorted_keys())
    store.put_trades(Folded(key, trade, rows_of(trade)) for key, trade in trades)
    for sequence in book.sequences():
        store.put_sequence(sequence)
    for session, indicator in book.closings.items():
        store.put_closing(session, indicator)
