"""Takes a file's usual message into the book as bare text. `Book.receive` would give the same trades, more slowly."""

from collections.abc import Iterable, Iterator
from datetime import date

from breakdesk.book.book import MAX_ENTRIES, Book
from breakdesk.book.entries import Message
from breakdesk.feeds.ocs.header import RESENT
from breakdesk.feeds.ocs.messages import TRANSMISSION
from breakdesk.feeds.ocs.ordinary import match_ordinary
from breakdesk.fixedwidth.framing import Record


def take_in_line(book: Book, records: Iterable[tuple[int, str | Record]], session: date) -> Iterator[Record]:
    """Takes each ordinary message that has its firm's next number, and yields the others to be received in turn."""
    trades, packed, lanes, home = book.trades, book.trades.packed, book.lanes, book.firms.home
    places: dict[int, tuple[date, int]] = {}
    for number, text in records:
        if not isinstance(text, str):
            yield text
            continue
        found = match_ordinary(text)
        lane = lanes.get(found[2]) if found else None
        if not found or not lane or text[TRANSMISSION] == RESENT or (home and lane.firm not in home):
            yield Record(number, text)
            continue
        key = lane.prefix + found[3].rstrip()
        held = packed.get(key)
        if (
            key in trades
            or isinstance(held, bytes)
            or (held[0][0] != session or len(held) > MAX_ENTRIES if held else trades.recall and trades.recall(key))
            or (lap := lane.numbering.extend(session, int(found[1]))) is None
        ):
            yield Record(number, text)
        elif not held:
            packed[key] = places.get(lap) or places.setdefault(lap, (session, lap)), text
        elif held[0][1] == lap:
            packed[key] = (*held, text)
        else:  # the numbers have wrapped since its last message
            trades[key] = (*trades[key], Message(session, lap, text))
