"""Chooses the set of candidates with the lowest total cost in which each row appears at most once."""

from collections import defaultdict
from collections.abc import Iterator
from functools import cache

from breakdesk.reconciliation.candidates import Candidate
from breakdesk.reconciliation.scoring import MAX_MATCH_COST, MatchTerms

MAX_ROWS_FOR_EXACT_SEARCH = 18
"""An exact search doubles in time with each row, so a larger group is matched greedily."""

_Choice = tuple[float, tuple[Candidate, ...]]


def choose(candidates: list[Candidate]) -> Iterator[Candidate]:
    for rows, among in _groups(candidates):
        yield from (
            among
            if len(among) == 1
            else _best(rows, among)
            if len(rows) <= MAX_ROWS_FOR_EXACT_SEARCH
            else _greedy(among)
        )


def _gain(candidate: Candidate) -> float:
    """The cost saved by choosing it, where an unmatched row costs half of `MAX_MATCH_COST`."""
    rows = len(candidate.explained)
    return (MAX_MATCH_COST - candidate.cost) * rows / 2


def _groups(candidates: list[Candidate]) -> Iterator[tuple[list[MatchTerms], list[Candidate]]]:
    """Each group of rows that candidates connect, with those candidates."""
    of_row = defaultdict(list)
    for candidate in candidates:
        for row in candidate.explained:
            of_row[row].append(candidate)
    seen: set[MatchTerms] = set()
    for first in of_row:
        if first not in seen:
            rows = [first]
            seen.add(first)
            for row in rows:
                tied = dict.fromkeys(other for one in of_row[row] for other in one.explained if other not in seen)
                seen.update(tied)
                rows.extend(tied)
            yield rows, [one for row in rows for one in of_row[row] if one.row is row]


def _best(rows: list[MatchTerms], candidates: list[Candidate]) -> tuple[Candidate, ...]:
    bits = {row: 1 << place for place, row in enumerate(rows)}
    by_first_row = defaultdict(list)
    for candidate in candidates:
        taken = sum(bits[row] for row in candidate.explained)
        by_first_row[taken & -taken].append((taken, _gain(candidate), candidate))

    @cache
    def best_for(left: int) -> _Choice:
        if not left:
            return 0, ()
        best = best_for(left & (left - 1))  # the first row that is left stays unexplained
        for taken, gain, candidate in by_first_row[left & -left]:
            if taken & left == taken:
                rest_gain, rest = best_for(left ^ taken)
                if gain + rest_gain > best[0]:
                    best = gain + rest_gain, (candidate, *rest)
        return best

    return best_for((1 << len(rows)) - 1)[1]


def _greedy(candidates: list[Candidate]) -> Iterator[Candidate]:
    explained: set[MatchTerms] = set()
    for candidate in sorted(candidates, key=lambda candidate: candidate.cost):
        if explained.isdisjoint(candidate.explained):
            explained.update(candidate.explained)
            yield candidate
