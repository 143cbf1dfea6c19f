"""What a specialist can do to other firms' uncompared equity sides: functions 10 to 14 of section 6.2."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

from msgspec.structs import replace

from breakdesk.book.rows import Cua
from breakdesk.feeds.ocs.edits import Tables
from breakdesk.feeds.ocs.equity import EquityMessage
from breakdesk.feeds.ocs.messages import Detail
from breakdesk.matching import rows
from breakdesk.matching.outbox import MessageSender
from breakdesk.matching.rows import Fields
from breakdesk.matching.sides import Side, Sides, SideState

MAX_OTHERS = 12


class NotAllowed(Exception):
    """The specialist's screen would refuse this. Nothing has changed, and no message is sent."""


class _OpenSide(NamedTuple):
    side: Side
    row: Detail


@dataclass(frozen=True)
class SpecialistFunctions:
    """Each method identifies sides by trade date and control number, and returns the messages sent."""

    firm: str
    sides: Sides
    tables: Tables
    sender: MessageSender
    today: date

    def accept(self, trade_date: date, control_number: str) -> list[str]:
        """Takes the other side of the trade for the specialist's own firm."""
        [one] = self._find_sides(trade_date, [control_number])
        taken = rows.contra_view(self._compare(one, self.firm))
        self.sides.count_compared(taken)
        self.sender.add(taken, Cua.COMPARED)
        return self.sender.outbox.take()

    def pair_off(self, trade_date: date, control_number: str, others: Sequence[str]) -> list[str]:
        """Compares one side with up to twelve opposite ones, whoever they named. What is left over stays open."""
        if not 1 <= len(others) <= MAX_OTHERS:
            raise NotAllowed(f"a side is paired with 1 to {MAX_OTHERS} others, not {len(others)}")
        one, *rest = self._find_sides(trade_date, [control_number, *others])
        if any(other.row.side == one.row.side for other in rest):
            raise NotAllowed("a buy is paired only with sells, and a sell only with buys")
        left_over = rows.quantity(one.row) - sum(rows.quantity(other.row) for other in rest)
        if len(rest) > 1 and left_over < 0:
            raise NotAllowed(f"the other sides come to {-left_over} shares more than {control_number}")
        if len(rest) > 1:
            self._pair_many(one, rest, left_over)
        elif left_over:
            small, large = (rest[0], one) if left_over > 0 else (one, rest[0])
            self._pair_unequal(small, large, abs(left_over))
        else:
            self._compare(one, rest[0].row.major_firm)
            self._compare(rest[0], one.row.major_firm)
        return self.sender.outbox.take()

    def match_summarized(self, trade_date: date, control_numbers: Sequence[str]) -> list[str]:
        """Compares sides between two firms that agree in total, though not one by one."""
        selected = self._find_sides(trade_date, control_numbers)
        views = [row if row.side == "B" else rows.contra_view(row) for _, row in selected]
        if len({rows.deal_key(view) for view in views}) != 1:
            raise NotAllowed("summarized sides all have the same buyer and the same seller")
        if sum(rows.quantity(row) * (1 if row.side == "B" else -1) for _, row in selected):
            raise NotAllowed("the shares bought and the shares sold differ")
        for one in selected:
            self._compare(one, one.row.contra_firm)
        return self.sender.outbox.take()

    def _pair_unequal(self, small: _OpenSide, large: _OpenSide, left_over: int) -> None:
        self._compare(small, large.row.major_firm)
        self.sender.delete(large.row, Cua.UNCOMPARED)
        self._add_part(large.row, small.row, _pair_off_counters(1, 2))
        self.sender.delete(rows.contra_view(large.row), Cua.ADVISORY)
        self._reopen(large, left_over, _pair_off_counters(2, 2))

    def _pair_many(self, large: _OpenSide, others: list[_OpenSide], left_over: int) -> None:
        total = len(others) + bool(left_over)
        self.sender.delete(large.row, Cua.UNCOMPARED)
        self.sender.delete(rows.contra_view(large.row), Cua.ADVISORY)
        # The guide puts the first part before its counterpart, and each later part after.
        self._add_part(large.row, others[0].row, _pair_off_counters(1, total))
        self._compare(others[0], large.row.major_firm)
        for number, other in enumerate(others[1:], 2):
            self._compare(other, large.row.major_firm)
            self._add_part(large.row, other.row, _pair_off_counters(number, total))
        if left_over:
            self._reopen(large, left_over, _pair_off_counters(total, total))
        else:
            self.sides.close(large.side, large.row, SideState.COMPARED)

    def _compare(self, one: _OpenSide, contra: str) -> Detail:
        compared = replace(one.row, contra_firm=contra)
        self.sides.close(one.side, one.row, SideState.COMPARED)
        self.sides.count_compared(compared)
        new_contra = "" if contra == one.row.contra_firm else contra
        self.sender.change_uncompared(one.row, Cua.COMPARED, new_contra_firm=new_contra)
        self.sender.delete(rows.contra_view(one.row), Cua.ADVISORY)
        return compared

    def _add_part(self, large: Detail, other: Detail, counters: Fields) -> None:
        part = replace(large, contra_firm=other.major_firm, quantity=other.quantity)
        self.sides.count_compared(part)
        self.sender.add(part, Cua.COMPARED, **rows.origin_fields(large), **counters)

    def _reopen(self, large: _OpenSide, quantity: int, counters: Fields) -> None:
        side, rest = large.side, replace(large.row, quantity=quantity)
        self.sides.update(side, large.row, rest)
        side.refused = side.advisory_refused = False  # both rows are new, and no one has refused this quantity
        self.sender.add(rest, Cua.UNCOMPARED, **rows.origin_fields(rest), **counters)
        self.sender.add(rows.contra_view(rest), Cua.ADVISORY)

    def _find_sides(self, trade_date: date, control_numbers: Sequence[str]) -> list[_OpenSide]:
        if trade_date >= self.today:
            raise NotAllowed("a specialist can change nothing on trade date")
        selected = [self._find_side(trade_date, number) for number in control_numbers]
        if len({side.order for side, _ in selected}) < len(selected):
            raise NotAllowed("a side is named twice")
        if len({(row.symbol, rows.price(row), row.reversal) for _, row in selected}) > 1:
            raise NotAllowed("the sides differ in symbol, price or reversal indicator")
        return selected

    def _find_side(self, trade_date: date, number: str) -> _OpenSide:
        found = [side for side in self.sides.by_control_number(trade_date, number) if side.state is SideState.OPEN]
        if len(found) != 1 or not isinstance(row := found[0].row(), EquityMessage):
            raise NotAllowed(f"{number} is not an uncompared equity side of {trade_date}")
        if row.inhibitor:
            raise NotAllowed(f"{row.major_firm} has inhibited {number}")
        if self.tables.specialists.get(row.symbol, self.firm) != self.firm:
            raise NotAllowed(f"{self.firm} is not the specialist in {row.symbol}")
        return _OpenSide(found[0], row)


def _pair_off_counters(number: int, total: int) -> Fields:
    return {"pair_off_number": f"{number:02}", "pair_off_total": f"{total:02}"}
