"""Finds the open side that a new one matches, in a time that does not grow with the number open."""

from bisect import bisect_left, insort
from collections import Counter

from breakdesk.feeds.ocs.equity import EquityMessage
from breakdesk.feeds.ocs.messages import Detail
from breakdesk.matching import rows

_NO_TIME = 10**9  # further from any time than times are from each other


class Index:
    """Knows each side by its age: its place in the order of all accepted adds."""

    def __init__(self) -> None:
        self._by_time: dict[str, list[tuple[int, int]]] = {}
        self._badges_aside: Counter[str] = Counter()

    def add(self, row: Detail, age: int) -> None:
        loose, exact = _keys(row)
        insort(self._by_time.setdefault(exact, []), (_seconds(row), age))
        self._badges_aside[loose] += 1

    def remove(self, row: Detail, age: int) -> None:
        loose, exact = _keys(row)
        alike = self._by_time[exact]
        del alike[bisect_left(alike, (_seconds(row), age))]
        if not alike:
            del self._by_time[exact]
        self._badges_aside[loose] -= 1
        if not self._badges_aside[loose]:
            del self._badges_aside[loose]

    def best(self, wanted: Detail) -> int | None:
        """The age of the side like `wanted` with the nearest execution time, and of those the oldest."""
        alike = self._by_time.get(_keys(wanted)[1])
        if not alike:
            return None
        seconds = _seconds(wanted)
        if seconds == _NO_TIME != alike[0][0]:
            return min(age for _, age in alike)
        later = bisect_left(alike, (seconds,))
        nearest = alike[later : later + 1]
        if later:
            nearest.append(alike[bisect_left(alike, (alike[later - 1][0],))])
        return min((abs(time - seconds), age) for time, age in nearest)[1]

    def has_but_for_badges(self, wanted: Detail) -> bool:
        return _keys(wanted)[0] in self._badges_aside


def _keys(row: Detail) -> tuple[str, str]:
    loose = f"{rows.terms(row)}|{row.reversal}"
    return loose, f"{loose}|{row.major_badge:4}{row.contra_badge}" if isinstance(row, EquityMessage) else loose


def _seconds(row: Detail) -> int:
    if not isinstance(row, EquityMessage) or not row.execution_time:
        return _NO_TIME
    hhmmss = int(row.execution_time.ljust(6, "0"))  # the guide's own examples give only HHMM
    return hhmmss // 10000 * 3600 + hhmmss // 100 % 100 * 60 + hhmmss % 100
