"""Chooses among candidates so that each row is explained at most once, and all of them together best."""

from collections import defaultdict
from collections.abc import Iterator
from functools import cache

from breakdesk.reconciliation.candidates import Candidate
from breakdesk.reconciliation.scoring import MAX_DOUBT, Terms

MAX_ROWS_WEIGHED = 18
"""The work doubles with each row of a crowd, so in a larger one the best candidates simply choose first."""

_Choice = tuple[float, tuple[Candidate, ...]]


def choose(candidates: list[Candidate]) -> Iterator[Candidate]:
    for rows, among in _crowds(candidates):
        yield from (
            among if len(among) == 1 else _best(rows, among) if len(rows) <= MAX_ROWS_WEIGHED else _greedy(among)
        )


def _worth(candidate: Candidate) -> float:
    """A row left unexplained bears its half of the most doubt that a pair may have."""
    rows = len(candidate.explained)
    return (MAX_DOUBT - candidate.doubt) * rows / 2


def _crowds(candidates: list[Candidate]) -> Iterator[tuple[list[Terms], list[Candidate]]]:
    """Rows that candidates tie to one another, with those candidates."""
    of_row = defaultdict(list)
    for candidate in candidates:
        for row in candidate.explained:
            of_row[row].append(candidate)
    seen: set[Terms] = set()
    for first in of_row:
        if first not in seen:
            rows = [first]
            seen.add(first)
            for row in rows:
                tied = dict.fromkeys(other for one in of_row[row] for other in one.explained if other not in seen)
                seen.update(tied)
                rows.extend(tied)
            yield rows, [one for row in rows for one in of_row[row] if one.row is row]


def _best(rows: list[Terms], candidates: list[Candidate]) -> tuple[Candidate, ...]:
    bits = {row: 1 << place for place, row in enumerate(rows)}
    by_first_row = defaultdict(list)
    for candidate in candidates:
        taken = sum(bits[row] for row in candidate.explained)
        by_first_row[taken & -taken].append((taken, _worth(candidate), candidate))

    @cache
    def best_for(left: int) -> _Choice:
        if not left:
            return 0, ()
        best = best_for(left & (left - 1))  # the first row that is left stays unexplained
        for taken, worth, candidate in by_first_row[left & -left]:
            if taken & left == taken:
                rest_worth, rest = best_for(left ^ taken)
                if worth + rest_worth > best[0]:
                    best = worth + rest_worth, (candidate, *rest)
        return best

    return best_for((1 << len(rows)) - 1)[1]


def _greedy(candidates: list[Candidate]) -> Iterator[Candidate]:
    explained: set[Terms] = set()
    for candidate in sorted(candidates, key=lambda candidate: candidate.doubt):
        if explained.isdisjoint(candidate.explained):
            explained.update(candidate.explained)
            yield candidate
