"""What became of each row of the table that a Blue Sheet was made from."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import IO

from breakdesk.tables.writer import csv_line

_SOUND, _FAULTY = "sound", "faulty"


class RowAudit:
    """A row with no error is "written" only if no other row has one. Otherwise it is "sound"."""

    def __init__(self, scratch: IO[str] | None) -> None:
        """`scratch` holds the outcomes until the run ends. Without it they are only counted."""
        self._scratch = scratch
        self._counts: Counter[str] = Counter()
        self._last_record = 2  # the two headers

    def add_left_out(self, line: int, reason: str) -> None:
        self._counts[f"left out ({reason})"] += 1
        if self._scratch:
            self._scratch.write(f"{line}\tleft out\t{reason}\n")

    def add_checked(self, line: int, errors: Sequence[str], records: int) -> None:
        """`errors` are the rules that the row broke, and `records` is how many it was made into."""
        outcome = _FAULTY if errors else _SOUND
        self._counts[outcome] += 1
        if self._scratch:
            first, self._last_record = self._last_record + 1, self._last_record + records
            detail = ", ".join(sorted(set(errors))) or f"records {first}-{self._last_record}"
            self._scratch.write(f"{line}\t{outcome}\t{detail}\n")

    def counts(self, is_written: bool) -> dict[str, int]:
        """By outcome, the commonest first."""
        return {_final_outcome(outcome, is_written): count for outcome, count in self._counts.most_common()}

    def csv_lines(self, is_written: bool) -> Iterator[bytes]:
        assert self._scratch
        self._scratch.seek(0)
        yield csv_line(["line", "outcome", "detail"])
        for entry in self._scratch:
            line, outcome, detail = entry.removesuffix("\n").split("\t")
            outcome = _final_outcome(outcome, is_written)
            yield csv_line([line, outcome, "" if outcome == _SOUND else detail])


def _final_outcome(outcome: str, is_written: bool) -> str:
    return "written" if is_written and outcome == _SOUND else outcome
