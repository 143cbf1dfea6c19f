"""Finds the candidate explanations of a firm's open rows: pairs, splits and duplicates."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator, Sequence
from itertools import combinations
from typing import NamedTuple

from breakdesk.book.rows import Cua, Row
from breakdesk.reconciliation.scoring import (
    MAX_MATCH_COST,
    Cause,
    MatchTerms,
    cause_of,
    differing,
    match_cost,
    time_cost,
)

FindCompared = Callable[[Row], list[Row]]
"""The firm's compared parts that have a row's date, symbol, price and quantity."""

NEIGHBOURS = 8
"""A row is compared with this many rows before and after it in time, which bounds the work among look-alikes."""
MAX_PIECES = 6
_SPLIT_COST, _DUPLICATE_COST = 1.0, 2.2

# Rows that differ in only one or two fields agree on at least one of these.
_GROUP_KEYS: tuple[Callable[[Row], Hashable], ...] = (
    lambda row: (row.symbol, row.contra, row.price),
    lambda row: (row.symbol, row.contra, row.quantity),
    lambda row: (row.price, row.quantity),
    lambda row: (row.contra, row.trade_date, getattr(row, "execution_time", "") or row.symbol),
)


class Candidate(NamedTuple):
    cost: float
    cause: Cause
    row: MatchTerms
    others: tuple[MatchTerms, ...]
    fields: tuple[str, ...]

    @property
    def explained(self) -> tuple[MatchTerms, ...]:
        """The rows that it accounts for. A duplicate does not account for its original."""
        return (self.row,) if self.cause is Cause.DUPLICATE else (self.row, *self.others)


def pairs(ours: Sequence[MatchTerms], theirs: Sequence[MatchTerms]) -> Iterator[Candidate]:
    seen = set()
    for group_key in _GROUP_KEYS:
        groups = _groups(theirs, group_key)
        for row in ours:
            for other in _near(row, groups.get(group_key(row.row))):
                if (row, other) not in seen and row.row.control_number != other.row.control_number:
                    seen.add((row, other))
                    fields = differing(row, other)
                    if (cost := match_cost(row, other, fields)) <= MAX_MATCH_COST:
                        yield Candidate(cost, cause_of(fields), row, (other,), fields)


def splits(wholes: Sequence[MatchTerms], pieces: Sequence[MatchTerms]) -> Iterator[Candidate]:
    """Rows on one side whose quantities add up to that of a row on the other."""
    groups = _groups(pieces, _terms_but_quantity)
    for whole in wholes:
        smaller = [
            piece
            for piece in _near(whole, groups.get(_terms_but_quantity(whole.row)))
            if piece.row.quantity < whole.row.quantity
        ]
        if len(smaller) < 2:
            continue
        costs = {piece: match_cost(whole, piece, _without_size(differing(whole, piece))) for piece in smaller}
        nearest = sorted(smaller, key=costs.__getitem__)[:NEIGHBOURS]
        for count in range(2, MAX_PIECES + 1):
            for chosen in combinations(nearest, count):
                cost = _SPLIT_COST + costs[chosen[-1]]
                if cost <= MAX_MATCH_COST and sum(piece.row.quantity for piece in chosen) == whole.row.quantity:
                    yield Candidate(cost, Cause.SPLIT, whole, chosen, ("quantity",))


def duplicates(rows: Sequence[MatchTerms], compared: FindCompared) -> Iterator[Candidate]:
    """A row like a part that has compared already, or like an earlier open row of the same kind."""
    groups = _groups(rows, lambda row: (_terms_but_quantity(row), row.quantity))
    for row in rows:
        earlier = [
            one
            for one in _near(row, groups[_terms_but_quantity(row.row), row.row.quantity])
            if _before(one.row, row.row)
        ]
        parts = [MatchTerms(part) for part in compared(row.row) if part.control_number != row.row.control_number]
        for other in (*earlier, *parts):
            if not differing(row, other):
                # Equal orders are common in a day, so only the same moment makes one a repeat of the other.
                cost = _DUPLICATE_COST + 3 * time_cost(row, other) + other.row.is_open
                if cost <= MAX_MATCH_COST:
                    yield Candidate(cost, Cause.DUPLICATE, row, (other,), ())


def linked_rows(seeds: Sequence[Row], others: Sequence[Row]) -> list[Row]:
    """Those of `others` that could be in one candidate with a seed, and so may be explained anew if it changes."""
    near: set[int] = set()
    for group_key in _GROUP_KEYS:
        keys = set(map(group_key, seeds))
        near.update(place for place, row in enumerate(others) if group_key(row) in keys)
    of_seeds, of_others = list(map(MatchTerms, seeds)), [MatchTerms(others[place]) for place in sorted(near)]
    alike = set(map(_terms_but_quantity, seeds))  # the rows of a split or a duplicate have these in common
    linked = {terms for terms in of_others if _terms_but_quantity(terms.row) in alike}
    for cua in Cua.UNCOMPARED, Cua.ADVISORY:
        opposite = [terms for terms in of_others if terms.row.cua is not cua]
        linked.update(found.others[0] for found in pairs([one for one in of_seeds if one.row.cua is cua], opposite))
    return [terms.row for terms in linked]


def _without_size(fields: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(name for name in fields if name not in ("quantity", "net_money", "amount", "start_amount"))


def _before(one: Row, other: Row) -> bool:
    """True if `one` was entered first, going by the day and serial in the control numbers."""
    return (one.control_number[8:], one.control_number[1:]) < (other.control_number[8:], other.control_number[1:])


def _terms_but_quantity(row: Row) -> Hashable:
    return row.trade_date, row.side, row.symbol, row.contra, row.price


def _second(terms: MatchTerms) -> int:
    return terms.second or 0


def _groups(rows: Sequence[MatchTerms], group_key: Callable[[Row], Hashable]) -> dict[Hashable, list[MatchTerms]]:
    groups = defaultdict(list)
    for terms in sorted(rows, key=_second):
        groups[group_key(terms.row)].append(terms)
    return groups


def _near(row: MatchTerms, group: list[MatchTerms] | None) -> list[MatchTerms]:
    if not group or len(group) <= 2 * NEIGHBOURS:
        return group or []
    start = max(0, bisect_left(group, _second(row), key=_second) - NEIGHBOURS)
    return group[start : start + 2 * NEIGHBOURS]
