"""Finds where each record ends in a fixed block, which has no line ends, by where the next record seems to begin."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass

LOOKAHEAD = 6
"""How many records' worth of text must be at hand to judge one record, unless the file ends sooner."""

_RECORDS_SCORED = 4
_MIN_SCORE = 4


@dataclass(frozen=True)
class Block:
    text: str
    length: int
    start: re.Pattern[str]
    in_order: Callable[[str], bool] | None
    """Given only where `start` also matches by chance inside records. See `Format`."""
    ends_file: bool

    def end_of_record(self, at: int) -> int:
        """Where the record that begins here ends: a whole length on, or sooner if it was cut."""
        text, length, in_order = self.text, self.length, self.in_order
        end = at + length
        if self.start.match(text, end) and (
            not in_order or in_order(text[at : end + _RECORDS_SCORED * length : length])
        ):
            return end
        if not in_order:
            inner = next(self._starts_within(at + 1, end), end)
            return inner if self._score(at, inner) >= self._score(at, end) else end
        places = list(self._starts_within(at + 1, end))
        if in_order(text[at] + text[end : end + 1]):  # then the cut may well be in a later record
            places = [place for place in places if in_order(text[at] + text[place : end + length : length])]
        inner = max(places, key=lambda place: self._score(at, place), default=end)
        score = self._score(at, inner)
        return inner if score >= _MIN_SCORE and score > self._score(at, end) else end

    def _starts_within(self, first: int, stop: int) -> Iterator[int]:
        while (found := self.start.search(self.text, first, stop + self.length)) and found.start() < stop:
            yield found.start()
            first = found.start() + 1

    def _score(self, previous: int, place: int) -> int:
        """How likely a record begins at `place`. Each of the next few scores for its start and for its order."""
        score = 0
        for at in range(place, place + _RECORDS_SCORED * self.length, self.length):
            if at >= len(self.text):
                return score + 2 * (self.ends_file and at == len(self.text))
            matches_start = bool(self.start.match(self.text, at))
            score += matches_start + (
                self.in_order(self.text[previous] + self.text[at]) if self.in_order else matches_start
            )
            previous = at
        return score
