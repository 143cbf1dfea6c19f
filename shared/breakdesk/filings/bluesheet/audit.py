"""What became of each row of the table that a Blue Sheet was made from."""

from collections import Counter
from collections.abc import Iterator
from typing import IO

from breakdesk.tables.reader import csv_line

SOUND, LEFT_OUT, FAULTY = "sound", "left out", "faulty"


class Audit:
    """A sound row counts as written only once the file is, and a later row's error can still prevent that."""

    def __init__(self, scratch: IO[str] | None) -> None:
        """The rows wait in `scratch`. Without it they are only counted."""
        self._scratch = scratch
        self._counts: Counter[str] = Counter()

    def add(self, line: int, outcome: str, detail: str) -> None:
        """`detail` is the reason, or a sound row's place in the file."""
        self._counts[f"{outcome} ({detail})" if outcome == LEFT_OUT else outcome] += 1
        if self._scratch:
            self._scratch.write(f"{line}\t{outcome}\t{detail}\n")

    def counts(self, is_written: bool) -> dict[str, int]:
        """By outcome, the commonest first."""
        return {_final(outcome, is_written): count for outcome, count in self._counts.most_common()}

    def csv_lines(self, is_written: bool) -> Iterator[bytes]:
        assert self._scratch
        self._scratch.seek(0)
        yield csv_line(["line", "outcome", "detail"])
        for entry in self._scratch:
            line, outcome, detail = entry.removesuffix("\n").split("\t")
            yield csv_line([line, _final(outcome, is_written), detail if is_written or outcome != SOUND else ""])


def _final(outcome: str, is_written: bool) -> str:
    return "written" if is_written and outcome == SOUND else outcome
