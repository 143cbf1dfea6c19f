"""Short ways to fill a book and to read it."""

from breakdesk.book.feed import RawRecord
from breakdesk.feeds.ocs.control_records import MESSAGE


def take(book, record):
    """Returns the result. Raises the error of an unreadable record."""
    result = book.take(record)
    if result.error:
        raise result.error
    return result


def receive(book, text, session):
    return take(book, RawRecord(MESSAGE, text, session))


def rows_of(trade):
    return list(trade.rows)
