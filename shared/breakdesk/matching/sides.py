"""Every side that the engine knows. An open side is one firm's uncompared row and its contra's advisory."""

from bisect import bisect_left, insort
from collections import Counter, defaultdict
from collections.abc import Iterator
from datetime import date
from enum import Enum, auto

import msgspec

from breakdesk.feeds.ocs.equity import EquityMessage
from breakdesk.feeds.ocs.messages import DETAIL_LAYOUTS, SYSTEM_ID, Detail, write_message
from breakdesk.matching import rows

LAST_SERIAL = 9_999_999
_NO_TIME = 10**9  # so far from any real time that a side without one is chosen last


class SideState(Enum):
    OPEN = auto()
    COMPARED = auto()
    STAMPED = auto()
    DELETED = auto()


class Side(msgspec.Struct, gc=False):
    text: str
    """The submitter's row. As text it takes far less memory than as dozens of fields."""
    order: int
    """Its position among all the adds that the engine has accepted."""
    entered: date
    state: SideState = SideState.OPEN
    refused: bool = False
    """A contra has DK'd it. No message clears the DK on the submitter's row."""
    advisory_refused: bool = False
    """The current contra has DK'd it. A change of contra clears this."""

    def row(self) -> Detail:
        row: Detail = DETAIL_LAYOUTS[self.text[SYSTEM_ID]].read(self.text)
        return row


class Sides:
    def __init__(self) -> None:
        self.index = MatchIndex()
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

    def by_control_number(self, trade_date: date | None, control_number: str) -> list[Side]:
        """The side with this control number; or, if it lacks its Julian day, those of any day."""
        known = self._by_date.get(trade_date, {})
        numbers = [control_number] if len(control_number) > 8 else [control_number + day for day in self._julian_days]
        return [known[number] for number in numbers if number in known]

    def match_for(self, advisory: Detail) -> Side | None:
        """The open side that matches this advisory."""
        order = self.index.best(advisory)
        return None if order is None else self._open[order]

    def add(self, row: Detail, today: date, state: SideState = SideState.OPEN) -> None:
        self._count += 1
        side = Side(write_message(row), self._count, today, state)
        self._by_date.setdefault(row.trade_date, {})[row.control_number] = side
        self._julian_days[row.control_number[8:]] = None
        if state is SideState.OPEN:
            self._open[side.order] = side
            self.index.add(row, side.order)

    def update(self, side: Side, old: Detail, new: Detail) -> None:
        self.index.remove(old, side.order)
        self.index.add(new, side.order)
        side.text = write_message(new)

    def close(self, side: Side, row: Detail, state: SideState) -> None:
        self.index.remove(row, side.order)
        del self._open[side.order]
        side.state = state

    def count_compared(self, *parts: Detail) -> None:
        for part in parts:
            self._compared[part.trade_date][rows.deal_key(part)] += rows.quantity(part)

    def knows_quantity(self, row: Detail) -> int:
        """The shares that have compared between the row's firms, on its date and side, in its symbol at its price."""
        return self._compared[row.trade_date][rows.deal_key(row)]

    def prune_before(self, day: date) -> None:
        """Drops the closed sides of earlier trade dates."""
        for trade_date in [known for known in self._by_date if known and known < day]:
            kept = {
                number: side for number, side in self._by_date.pop(trade_date).items() if side.state is SideState.OPEN
            }
            compared = self._compared.pop(trade_date, Counter())
            if kept:
                deal_keys = {rows.deal_key(side.row()) for side in kept.values()}
                self._by_date[trade_date] = kept
                self._compared[trade_date] = Counter({deal_key: compared[deal_key] for deal_key in deal_keys})


class MatchIndex:
    """Finds the open side that a new one matches, in a time that does not grow with the number of open sides.

    It identifies a side by `Side.order`.
    """

    def __init__(self) -> None:
        self._by_time: dict[str, list[tuple[int, int]]] = {}
        self._counts_without_badges: Counter[str] = Counter()

    def add(self, row: Detail, order: int) -> None:
        loose, exact = _match_keys(row)
        insort(self._by_time.setdefault(exact, []), (_seconds(row), order))
        self._counts_without_badges[loose] += 1

    def remove(self, row: Detail, order: int) -> None:
        loose, exact = _match_keys(row)
        candidates = self._by_time[exact]
        del candidates[bisect_left(candidates, (_seconds(row), order))]
        if not candidates:
            del self._by_time[exact]
        self._counts_without_badges[loose] -= 1
        if not self._counts_without_badges[loose]:
            del self._counts_without_badges[loose]

    def best(self, wanted: Detail) -> int | None:
        """The `order` of the matching side with the nearest execution time. The earliest add wins a tie."""
        candidates = self._by_time.get(_match_keys(wanted)[1])
        if not candidates:
            return None
        seconds = _seconds(wanted)
        if seconds == _NO_TIME != candidates[0][0]:
            return min(order for _, order in candidates)
        later = bisect_left(candidates, (seconds,))
        nearest = candidates[later : later + 1]
        if later:
            nearest.append(candidates[bisect_left(candidates, (candidates[later - 1][0],))])
        return min((abs(time - seconds), order) for time, order in nearest)[1]

    def has_match_ignoring_badges(self, wanted: Detail) -> bool:
        return _match_keys(wanted)[0] in self._counts_without_badges


def _match_keys(row: Detail) -> tuple[str, str]:
    """Without the badges, and with them."""
    loose = f"{rows.match_key(row)}|{row.reversal}"
    return loose, f"{loose}|{row.major_badge:4}{row.contra_badge}" if isinstance(row, EquityMessage) else loose


def _seconds(row: Detail) -> int:
    if not isinstance(row, EquityMessage) or not row.execution_time:
        return _NO_TIME
    hhmmss = int(row.execution_time.ljust(6, "0"))  # the guide's own examples give only HHMM
    return hhmmss // 10000 * 3600 + hhmmss // 100 % 100 * 60 + hhmmss % 100
