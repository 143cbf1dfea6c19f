"""Finds where each record ends in a fixed block, where nothing but the next record's beginning marks it."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass

LOOKAHEAD = 6
"""How many records' worth of text must be at hand to judge one record, unless the file ends sooner."""

_VOTERS = 4
_CONVINCING = 4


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
        if self.start.match(text, end) and (not in_order or in_order(text[at : end + _VOTERS * length : length])):
            return end
        if not in_order:
            inner = next(self._starts_within(at + 1, end), end)
            return inner if self._votes(at, inner) >= self._votes(at, end) else end
        places = list(self._starts_within(at + 1, end))
        if in_order(text[at] + text[end : end + 1]):  # then the cut may well be in a later record
            places = [place for place in places if in_order(text[at] + text[place : end + length : length])]
        inner = max(places, key=lambda place: self._votes(at, place), default=end)
        votes = self._votes(at, inner)
        return inner if votes >= _CONVINCING and votes > self._votes(at, end) else end

    def _starts_within(self, first: int, stop: int) -> Iterator[int]:
        while (found := self.start.search(self.text, first, stop + self.length)) and found.start() < stop:
            yield found.start()
            first = found.start() + 1

    def _votes(self, previous: int, place: int) -> int:
        """If a record began here, each of the next few would vote once for its shape and once for its order."""
        votes = 0
        for at in range(place, place + _VOTERS * self.length, self.length):
            if at >= len(self.text):
                return votes + 2 * (self.ends_file and at == len(self.text))
            shaped = bool(self.start.match(self.text, at))
            votes += shaped + (self.in_order(self.text[previous] + self.text[at]) if self.in_order else shaped)
            previous = at
        return votes
