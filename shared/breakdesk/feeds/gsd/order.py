"""The order in which one transaction's records apply.

A trade keeps its entries by file and record number. GSD may write types 01, 03 and 07 in another order than it
produced them, which their Identifier gives. So within one file those records change places among themselves, and
every other entry stays where it is.
"""

from collections import defaultdict
from collections.abc import Sequence
from datetime import datetime

from msgspec.structs import replace

from breakdesk.book.entries import Entry, Trade, in_order, order_of
from breakdesk.feeds.gsd.entries import Confirmation

_IDENTIFIERS = 1_000_000  # six digits, after which they must wrap


def as_applied(entries: Sequence[Entry]) -> Trade:
    """The entries in the order in which they apply. A record that moves takes the number of its new place."""
    moves = _moves(entries)
    return in_order(tuple(_moved(entry, moves) for entry in entries)) if moves else tuple(entries)


def in_applied_order(entries: Trade) -> Trade:
    """The same order, with every entry as it is stored."""
    moves = _moves(entries)
    return tuple(sorted(entries, key=lambda entry: order_of(_moved(entry, moves)))) if moves else entries


def _moves(entries: Sequence[Entry]) -> dict[tuple[datetime, int], int]:
    """For each record that is out of place, by its file and number, the number of the place where it belongs."""
    files: defaultdict[datetime, dict[int, int]] = defaultdict(dict)
    for entry in entries:
        if isinstance(entry, Confirmation) and (identifier := entry.identifier):
            files[entry.sent_at][entry.number] = identifier
    moves = {}
    for sent_at, identifiers in files.items():
        # Counting from half the range below the highest puts 000001 after 999999.
        origin = max(identifiers.values()) - _IDENTIFIERS // 2
        produced = sorted(((identifier - origin) % _IDENTIFIERS, number) for number, identifier in identifiers.items())
        for (_, number), place in zip(produced, sorted(identifiers), strict=True):
            if number != place:
                moves[sent_at, number] = place
    return moves


def _moved(entry: Entry, moves: dict[tuple[datetime, int], int]) -> Entry:
    if isinstance(entry, Confirmation) and entry.identifier and (entry.sent_at, entry.number) in moves:
        return replace(entry, number=moves[entry.sent_at, entry.number])
    return entry
