"""Every side that the engine knows. An open side is one firm's uncompared row and its contra's advisory."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from datetime import date
from enum import Enum, auto

import msgspec

from breakdesk.feeds.ocs.messages import DETAIL_LAYOUTS, SYSTEM_ID, Detail, write_message
from breakdesk.matching import rows
from breakdesk.matching.index import Index

LAST_SERIAL = 9_999_999


class State(Enum):
    OPEN = auto()
    COMPARED = auto()
    STAMPED = auto()
    DELETED = auto()


class Side(msgspec.Struct, gc=False):
    text: str
    """The submitter's row. It is kept as text, one object in place of dozens."""
    age: int
    entered: date
    state: State = State.OPEN
    refused: bool = False
    """A contra has DK'd it. No message takes the mark off the submitter's row."""
    advisory_refused: bool = False
    """Its present contra has."""

    def row(self) -> Detail:
        row: Detail = DETAIL_LAYOUTS[self.text[SYSTEM_ID]].read(self.text)
        return row


class Sides:
    def __init__(self) -> None:
        self.index = Index()
        self._open: dict[int, Side] = {}
        self._by_date: dict[date | None, dict[str, Side]] = {}
        self._compared: defaultdict[date | None, Counter[str]] = defaultdict(Counter)
        self._julian_days: dict[str, None] = {}
        self._count = 0

    def __len__(self) -> int:
        """How many are open."""
        return len(self._open)

    def open_sides(self) -> Iterator[Side]:
        return iter(self._open.values())

    def numbered(self, trade_date: date | None, control_number: str) -> list[Side]:
        """The side with this control number; or, if it lacks its Julian day, those of any day."""
        known = self._by_date.get(trade_date, {})
        numbers = [control_number] if len(control_number) > 8 else [control_number + day for day in self._julian_days]
        return [known[number] for number in numbers if number in known]

    def match_for(self, advisory: Detail) -> Side | None:
        """The open side that says what this advisory says."""
        age = self.index.best(advisory)
        return None if age is None else self._open[age]

    def enter(self, row: Detail, today: date, state: State = State.OPEN) -> None:
        self._count += 1
        side = Side(write_message(row), self._count, today, state)
        self._by_date.setdefault(row.trade_date, {})[row.control_number] = side
        self._julian_days[row.control_number[8:]] = None
        if state is State.OPEN:
            self._open[side.age] = side
            self.index.add(row, side.age)

    def alter(self, side: Side, old: Detail, new: Detail) -> None:
        self.index.remove(old, side.age)
        self.index.add(new, side.age)
        side.text = write_message(new)

    def close(self, side: Side, row: Detail, state: State) -> None:
        self.index.remove(row, side.age)
        del self._open[side.age]
        side.state = state

    def count_compared(self, *parts: Detail) -> None:
        for part in parts:
            self._compared[part.trade_date][rows.dealing(part)] += rows.quantity(part)

    def knows_quantity(self, row: Detail) -> int:
        """The shares that have compared between the row's firms, on its date and side, in its symbol at its price."""
        return self._compared[row.trade_date][rows.dealing(row)]

    def forget_before(self, day: date) -> None:
        """Lets go of the closed sides of earlier trade dates."""
        for trade_date in [known for known in self._by_date if known and known < day]:
            kept = {number: side for number, side in self._by_date.pop(trade_date).items() if side.state is State.OPEN}
            compared = self._compared.pop(trade_date, Counter())
            if kept:
                dealings = {rows.dealing(side.row()) for side in kept.values()}
                self._by_date[trade_date] = kept
                self._compared[trade_date] = Counter({dealing: compared[dealing] for dealing in dealings})
