"""What is stored beside a trade's entries, so that neither book.csv nor a search has to apply them."""

import msgspec

from breakdesk.book.rows import OPEN_STATUSES, Cua, Row, Rows
from breakdesk.book.trades import Entries
from breakdesk.exports.book_csv import Line, line_of
from breakdesk.feeds.registry import ROW_TYPES
from breakdesk.storage.records import Folded
from breakdesk.storage.timing import half_hour_of

REFERENCE_FIELDS = "order_id", "turnaround_number", "firm_sequence", "reference"
"""The fields of a row by which its trade can be found, apart from the symbol."""

OPEN, COMPARED, DELETED = "open", "compared", "deleted"

_REFERENCES_OF = {
    row_type: [name for name in REFERENCE_FIELDS if name in row_type.__struct_fields__]
    for row_type in ROW_TYPES.values()
}


class Lines(msgspec.Struct, array_like=True, gc=False):
    lines: list[Line]
    """The trade's lines of book.csv."""


class Summary(Lines, array_like=True, gc=False):
    """It also records what the trade has added to the tallies and the index, so that it can be taken out again."""

    half_hours: list[str]
    """One for each line."""
    trade_date: str
    words: list[tuple[str, str]]
    """Its entries in `trade_index`, each a word and terms."""


decode_lines, decode_summary = msgspec.json.Decoder(Lines).decode, msgspec.json.Decoder(Summary).decode


def summary_of(folded: Folded) -> Summary:
    key, trade, rows, _ = folded
    lines, half_hours, words = [], [], []
    # An advisory goes whenever the firm's own side compares with it, and a search would list such a trade twice.
    for row in rows or [row for row in rows_before_deletion(trade.entries) if row.cua is not Cua.ADVISORY]:
        line, state = line_of(row), DELETED
        if rows:
            lines.append(line)
            half_hours.append(half_hour_of(row))
            state = OPEN if row.status in OPEN_STATUSES else COMPARED
        words.append((search_word(row.symbol), terms_of(line, state)))
        for name in _REFERENCES_OF[type(row)]:
            if reference := getattr(row, name):
                words.append((search_word(reference), ""))
    return Summary(lines, half_hours, key.split("/", 3)[2], words)


def search_word(text: str) -> str:
    """A search ignores case, and the blanks and zeros with which a fixed-width field is padded on the left."""
    return text.strip().lstrip("0").upper() or "0"


def terms_of(line: Line, state: str) -> str:
    _, _, _, _, _, side, _, quantity, price, contra, _, _ = line
    return f"{price} {quantity} {side} {contra} {state}"


def terms_prefix(row: Row) -> str:
    """With which the terms of every row of this price and quantity begin."""
    return f"{row.price:f} {row.quantity:f} "


def rows_before_deletion(entries: Entries) -> Rows:
    """The last rows that a trade had, if it has none now."""
    rows: Rows = ()
    last = rows
    for at, entry in enumerate(entries[:-1]):
        rows = entry.apply(rows, entries[:at])
        last = rows or last
    return last
