"""A book that lasts from one replay to the next. Only the trades that a run touches are read and written."""

from breakdesk.book.book import Book
from breakdesk.book.entries import Message, Opening
from breakdesk.book.fold import rows_of
from breakdesk.book.keys import identity_of, keys_of, trade_key
from breakdesk.book.sequences import SHARED
from breakdesk.book.snapshots import FILE_NAMES
from breakdesk.ocs.reference import Firms
from breakdesk.records.findings import Refused
from breakdesk.store.store import Folded, Store


def load_book(store: Store, firms: Firms, shared_sequence: bool) -> Book:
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
        _refile(number, store, book)
    return book


def _refile(number: str, store: Store, book: Book) -> None:
    """Moves what was filed under a firm's number to its alpha, now that the firms file gives one."""
    for product in FILE_NAMES:
        query = "SELECT key FROM trades WHERE key >= ? AND key < ?"
        keys = [key for (key,) in store.sql.execute(query, keys_of(product, number))]
        for key in keys:
            for entry in store.trade(key):
                if isinstance(entry, Message):
                    book.receive(entry.as_sent or entry.text, entry.as_it_arrived().session, put_at=entry.put_at)
                elif isinstance(entry, Opening):
                    book.open_with(entry.text)
                else:
                    book.enter(trade_key(*identity_of(key)._replace(firm=book.firms.alpha(number))), entry)
        store.delete_trades(keys)
    for table in "sequences", "tallies":
        store.sql.execute(f"DELETE FROM {table} WHERE firm = ? AND product != 'gsd'", (number,))


def save_book(store: Store, book: Book) -> None:
    trades = ((key, book.trades[key]) for key in book.trades.sorted_keys())
    store.put_trades(Folded(key, trade, rows_of(trade)) for key, trade in trades)
    for sequence in book.sequences():
        store.put_sequence(sequence)
    for session, indicator in book.closings.items():
        store.put_closing(session, indicator)
