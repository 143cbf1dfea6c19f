"""Every way in which some of a firm's open rows might explain one another."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator, Sequence
from itertools import combinations
from typing import NamedTuple

from breakdesk.book.rows import Row
from breakdesk.reconciliation.scoring import MAX_DOUBT, Cause, Terms, cause_of, differing, doubt, time_doubt

Compared = Callable[[Row], list[Row]]
"""The firm's compared parts that have a row's date, symbol, price and quantity."""

NEIGHBOURS = 8
"""A row is held against so many on either side of it in time, which bounds the work in a crowd."""
MAX_PIECES = 6
_SPLIT_DOUBT, _DUPLICATE_DOUBT = 1.0, 2.2

# Rows that differ in only one or two fields agree on at least one of these.
_SHARED: tuple[Callable[[Row], Hashable], ...] = (
    lambda row: (row.symbol, row.contra, row.price),
    lambda row: (row.symbol, row.contra, row.quantity),
    lambda row: (row.price, row.quantity),
    lambda row: (row.contra, row.trade_date, getattr(row, "execution_time", "") or row.symbol),
)


class Candidate(NamedTuple):
    doubt: float
    cause: Cause
    row: Terms
    others: tuple[Terms, ...]
    fields: tuple[str, ...]

    @property
    def explained(self) -> tuple[Terms, ...]:
        """A duplicate says nothing about its original."""
        return (self.row,) if self.cause is Cause.DUPLICATE else (self.row, *self.others)


def pairs(ours: Sequence[Terms], theirs: Sequence[Terms]) -> Iterator[Candidate]:
    seen = set()
    for shared in _SHARED:
        crowds = _crowds(theirs, shared)
        for row in ours:
            for other in _near(row, crowds.get(shared(row.row))):
                if (row, other) not in seen and row.row.control_number != other.row.control_number:
                    seen.add((row, other))
                    fields = differing(row, other)
                    if (weight := doubt(row, other, fields)) <= MAX_DOUBT:
                        yield Candidate(weight, cause_of(fields), row, (other,), fields)


def splits(wholes: Sequence[Terms], pieces: Sequence[Terms]) -> Iterator[Candidate]:
    """Rows on one side whose quantities add up to that of a row on the other."""
    crowds = _crowds(pieces, _deal)
    for whole in wholes:
        smaller = [
            piece for piece in _near(whole, crowds.get(_deal(whole.row))) if piece.row.quantity < whole.row.quantity
        ]
        if len(smaller) < 2:
            continue
        doubts = {piece: doubt(whole, piece, _size_aside(differing(whole, piece))) for piece in smaller}
        nearest = sorted(smaller, key=doubts.__getitem__)[:NEIGHBOURS]
        for count in range(2, MAX_PIECES + 1):
            for chosen in combinations(nearest, count):
                weight = _SPLIT_DOUBT + doubts[chosen[-1]]
                if weight <= MAX_DOUBT and sum(piece.row.quantity for piece in chosen) == whole.row.quantity:
                    yield Candidate(weight, Cause.SPLIT, whole, chosen, ("quantity",))


def duplicates(rows: Sequence[Terms], compared: Compared) -> Iterator[Candidate]:
    """A row like a part that has compared already, or like an earlier open row of the same kind."""
    crowds = _crowds(rows, lambda row: (_deal(row), row.quantity))
    for row in rows:
        earlier = [one for one in _near(row, crowds[_deal(row.row), row.row.quantity]) if _before(one.row, row.row)]
        parts = [Terms(part) for part in compared(row.row) if part.control_number != row.row.control_number]
        for other in (*earlier, *parts):
            if not differing(row, other):
                # Equal orders are common in a day, so only the same moment makes one a repeat of the other.
                weight = _DUPLICATE_DOUBT + 3 * time_doubt(row, other) + other.row.is_open
                if weight <= MAX_DOUBT:
                    yield Candidate(weight, Cause.DUPLICATE, row, (other,), ())


def _size_aside(fields: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(name for name in fields if name not in ("quantity", "net_money", "amount", "start_amount"))


def _before(one: Row, other: Row) -> bool:
    """A control number's prefix says how it came in; its serial, when."""
    return (one.control_number[8:], one.control_number[1:]) < (other.control_number[8:], other.control_number[1:])


def _deal(row: Row) -> Hashable:
    return row.trade_date, row.side, row.symbol, row.contra, row.price


def _moment(terms: Terms) -> int:
    return terms.second or 0


def _crowds(rows: Sequence[Terms], shared: Callable[[Row], Hashable]) -> dict[Hashable, list[Terms]]:
    crowds = defaultdict(list)
    for terms in sorted(rows, key=_moment):
        crowds[shared(terms.row)].append(terms)
    return crowds


def _near(row: Terms, crowd: list[Terms] | None) -> list[Terms]:
    if not crowd or len(crowd) <= 2 * NEIGHBOURS:
        return crowd or []
    start = max(0, bisect_left(crowd, _moment(row), key=_moment) - NEIGHBOURS)
    return crowd[start : start + 2 * NEIGHBOURS]
