"""A set of whole numbers kept as runs, so that a day's unbroken numbering takes two integers."""

from bisect import bisect_right
from collections.abc import Iterable, Iterator
from itertools import pairwise

from breakdesk.book.sequences import NumberRange


class Ranges:
    def __init__(self, runs: Iterable[NumberRange] = ()) -> None:
        self._firsts: list[int] = []
        self._lasts: list[int] = []
        for first, last in sorted(runs):
            if self._lasts and first <= self._lasts[-1] + 1:
                self._lasts[-1] = max(last, self._lasts[-1])
            else:
                self._firsts.append(first)
                self._lasts.append(last)

    def __bool__(self) -> bool:
        return bool(self._firsts)

    def __iter__(self) -> Iterator[NumberRange]:
        return zip(self._firsts, self._lasts, strict=True)

    def __contains__(self, number: int) -> bool:
        at = bisect_right(self._firsts, number) - 1
        return at >= 0 and number <= self._lasts[at]

    @property
    def lowest(self) -> int:
        return self._firsts[0]

    @property
    def highest(self) -> int:
        return self._lasts[-1]

    def add(self, number: int) -> bool:
        """False if it was there already."""
        if self._lasts and number == self._lasts[-1] + 1:
            self._lasts[-1] = number
            return True
        if number in self:
            return False
        firsts, lasts = self._firsts, self._lasts
        at = bisect_right(firsts, number)
        firsts.insert(at, number)
        lasts.insert(at, number)
        for left in (at, at - 1):
            if 0 <= left < len(firsts) - 1 and lasts[left] + 1 == firsts[left + 1]:
                del lasts[left], firsts[left + 1]
        return True

    def discard(self, number: int) -> None:
        if number in self:
            at = bisect_right(self._firsts, number) - 1
            halves = (self._firsts[at], number - 1), (number + 1, self._lasts[at])
            kept = [(first, last) for first, last in halves if first <= last]
            self._firsts[at : at + 1] = [first for first, _ in kept]
            self._lasts[at : at + 1] = [last for _, last in kept]

    def holes(self) -> Iterator[NumberRange]:
        """What is missing between the lowest and the highest."""
        return ((last + 1, first - 1) for (_, last), (first, _) in pairwise(self))

    def missing_from(self, run: NumberRange) -> Iterator[NumberRange]:
        """The parts of `run` that are not in this set."""
        start, end = run
        for first, last in self:
            if first <= end and last >= start:
                if first > start:
                    yield start, first - 1
                start = last + 1
        if start <= end:
            yield start, end
