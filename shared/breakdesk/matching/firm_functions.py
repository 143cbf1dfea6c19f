"""What a clearing firm can do: functions 1 to 9 of section 6.2, each sending its messages in the guide's order."""

from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

from msgspec.structs import replace

from breakdesk.book.rows import Cua
from breakdesk.feeds.ocs.equity import EquityMessage
from breakdesk.feeds.ocs.error_codes import BADGES_DIFFER, explain
from breakdesk.feeds.ocs.messages import Detail
from breakdesk.feeds.ocs.omnibus import OMNIBUS
from breakdesk.feeds.ocs.sections import SECTIONS
from breakdesk.matching import rows
from breakdesk.matching.outbox import NO_ERROR, MessageSender
from breakdesk.matching.rows import Fields
from breakdesk.matching.sides import Side, Sides, SideState


class Rejected(Exception):
    """The input fails the edit with this code, and has changed nothing."""

    def __init__(self, code: str) -> None:
        super().__init__(f"{code}: {explain(code).meaning}")
        self.code = code


class _OwnSideCodes(NamedTuple):
    """The error codes of a change or a delete, by what its control number turns out to name (guide 5.1)."""

    compared: str
    advisory: str
    deleted: str
    missing: str


class _AdvisoryCodes(NamedTuple):
    """The error codes of a stamp or a DK, by what its control number turns out to name."""

    side_compared: str
    side_deleted: str
    compared: str
    uncompared: str
    missing: str


NOTHING_CHANGED = "59"
_OTHER_CHANGE_CODES = _OwnSideCodes(compared="50", advisory="51", deleted="52", missing="54")
_DELETE_CODES = _OwnSideCodes(compared="60", advisory="61", deleted="62", missing="64")
_KEY_CHANGE_CODES = _OwnSideCodes(compared="71", advisory="72", deleted="73", missing="70")
_STAMP_CODES = _AdvisoryCodes(side_compared="40", side_deleted="42", compared="43", uncompared="44", missing="45")
_DK_CODES = _AdvisoryCodes(side_compared="80", side_deleted="82", compared="83", uncompared="84", missing="86")


@dataclass(slots=True)
class FirmFunctions:
    """A method that raises Rejected does so before it changes or sends anything."""

    sides: Sides
    sender: MessageSender
    today: date

    def add(self, row: Detail) -> None:
        advisory = rows.contra_view(row)
        if match := self.sides.match_for(advisory):
            self.sides.add(row, self.today, SideState.COMPARED)
            matched = self._compare_waiting_side(match)
            self.sender.add(row, Cua.COMPARED, **self.sender.answer)
            self.sender.change_uncompared(matched, Cua.COMPARED)
        else:
            self.sender.add(row, Cua.UNCOMPARED, error_code=self._uncompared_code(advisory), **self.sender.answer)
            self.sender.add(advisory, Cua.ADVISORY)
            self.sides.add(row, self.today)

    def change(self, message: Detail) -> None:
        changes = rows.changes_in(message)
        changes_key = any(name.startswith("new_") for name in changes)
        side, old = _find_own_side(self.sides, message, _KEY_CHANGE_CODES if changes_key else _OTHER_CHANGE_CODES)
        shown = old
        if "new_price" in changes and isinstance(message, EquityMessage):
            # A new price without a price code is read by the code in the key, so keep the key as the firm wrote it.
            shown = replace(old, price=message.price, price_code=message.price_code)
        if (new := rows.changed(shown, changes)) == old:
            raise Rejected(NOTHING_CHANGED)
        self.sides.update(side, old, new)
        self._send_change(side, shown, new, changes)

    def _send_change(self, side: Side, old: Detail, new: Detail, changes: Fields) -> None:
        old_advisory, advisory = rows.contra_view(old), rows.contra_view(new)
        if match := self.sides.match_for(advisory):
            self.sides.close(side, new, SideState.COMPARED)
            matched = self._compare_waiting_side(match)
            self.sender.change_uncompared(old, Cua.COMPARED, **changes, **self.sender.answer)
            self.sender.delete(old_advisory, Cua.ADVISORY)
            self.sender.change_uncompared(matched, Cua.COMPARED)
            return
        code = self._uncompared_code(advisory)
        self.sender.change_uncompared(old, Cua.UNCOMPARED, error_code=code, **changes, **self.sender.answer)
        if new.contra_firm == old.contra_firm:
            self.sender.change_advisory(old_advisory, Cua.ADVISORY, **rows.for_contra(old.system_id, changes))
        else:
            side.advisory_refused = False
            self.sender.delete(old_advisory, Cua.ADVISORY)
            self.sender.add(advisory, Cua.ADVISORY)

    def delete(self, message: Detail) -> None:
        side, row = _find_own_side(self.sides, message, _DELETE_CODES)
        self.sides.close(side, row, SideState.DELETED)
        self.sender.delete(row, Cua.UNCOMPARED, **self.sender.answer)
        self.sender.delete(rows.contra_view(row), Cua.ADVISORY)

    def stamp(self, message: Detail, passes_edit_39: bool) -> None:
        """When several edits fail, 39 is reported ahead of a failure to find the side, but after 37 and 38."""
        try:
            side, row = _find_advised_side(self.sides, message, _STAMP_CODES)
        except Rejected as rejected:
            raise Rejected(rejected.code if passes_edit_39 else "39") from None
        if side.entered < self.today and (row.major_firm in OMNIBUS or row.contra_firm in OMNIBUS):
            raise Rejected("37")
        if side.advisory_refused:
            raise Rejected("38")
        if not passes_edit_39:
            raise Rejected("39")
        sections, advisory = SECTIONS[row.system_id], rows.contra_view(row)
        stamp = {sections.indicator: sections.stamp} | rows.private_details(message)
        self.sides.close(side, row, SideState.STAMPED)
        self.sides.count_compared(row, advisory)
        self.sender.change_uncompared(row, Cua.COMPARED)
        self.sender.change_advisory(advisory, Cua.COMPARED, **stamp, **self.sender.answer)

    def dk(self, message: Detail) -> None:
        side, row = _find_advised_side(self.sides, message, _DK_CODES)
        if side.advisory_refused:
            raise Rejected(NOTHING_CHANGED)
        side.refused = side.advisory_refused = True
        self.sender.change_uncompared(row, Cua.UNCOMPARED, **rows.refusal_fields(row))
        self.sender.change_advisory(
            rows.contra_view(row), Cua.ADVISORY, **rows.refusal_fields(row), **self.sender.answer
        )

    def _compare_waiting_side(self, match: Side) -> Detail:
        """Compares the side that was waiting, and withdraws its advisory from the firm that has now matched it."""
        row = match.row()
        advisory = rows.contra_view(row)
        self.sides.close(match, row, SideState.COMPARED)
        self.sides.count_compared(row, advisory)
        self.sender.delete(advisory, Cua.ADVISORY)
        return row

    def _uncompared_code(self, advisory: Detail) -> str:
        return BADGES_DIFFER if self.sides.index.has_match_ignoring_badges(advisory) else NO_ERROR


def _find_own_side(sides: Sides, message: Detail, codes: _OwnSideCodes) -> tuple[Side, Detail]:
    """The sender's own open side, and its row."""
    side, row, own = _find_side(sides, message, codes.missing)
    if own and side.state is SideState.OPEN:
        return side, row
    if own:
        raise Rejected(codes.deleted if side.state is SideState.DELETED else codes.compared)
    raise Rejected({SideState.OPEN: codes.advisory, SideState.STAMPED: codes.compared}.get(side.state, codes.missing))


def _find_advised_side(sides: Sides, message: Detail, codes: _AdvisoryCodes) -> tuple[Side, Detail]:
    """The open side of which the sender holds the advisory, and its submitter's row."""
    side, row, own = _find_side(sides, message, codes.missing)
    if side.state is SideState.DELETED:
        raise Rejected(codes.side_deleted)
    if own:
        raise Rejected(codes.uncompared if side.state is SideState.OPEN else codes.compared)
    if side.state is not SideState.OPEN:
        raise Rejected(codes.compared if side.state is SideState.STAMPED else codes.side_compared)
    return side, row


def _find_side(sides: Sides, message: Detail, missing: str) -> tuple[Side, Detail, bool]:
    """The side whose control number and key both fit, its row, and whether the sender submitted it."""
    wanted, found = rows.match_key(message), []
    for side in sides.by_control_number(message.trade_date, message.control_number):
        row = side.row()
        if (own := rows.match_key(row) == wanted) or rows.match_key(rows.contra_view(row)) == wanted:
            found.append((side, row, own))
    if not found:
        raise Rejected(missing)
    return max(found, key=lambda one: one[0].state is SideState.OPEN)
