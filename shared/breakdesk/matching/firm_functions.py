"""What a clearing firm can do: functions 1 to 9 of section 6.2, each sending its messages in the guide's order."""

from dataclasses import dataclass
from datetime import date

from msgspec.structs import replace

from breakdesk.feeds.ocs.equity import EquityMessage
from breakdesk.feeds.ocs.error_codes import BADGES_DIFFER
from breakdesk.feeds.ocs.header import Cua
from breakdesk.feeds.ocs.messages import Detail
from breakdesk.feeds.ocs.omnibus import OMNIBUS
from breakdesk.feeds.ocs.sections import SECTIONS
from breakdesk.matching import lookup, rows
from breakdesk.matching.lookup import Rejected
from breakdesk.matching.notices import NO_ERROR, Notices
from breakdesk.matching.rows import Fields
from breakdesk.matching.sides import Side, Sides, State

NOTHING_CHANGED = "59"


@dataclass(slots=True)
class FirmFunctions:
    """Each raises Rejected, if at all, before it has changed or sent anything."""

    sides: Sides
    tell: Notices
    today: date

    def add(self, row: Detail) -> None:
        advisory = rows.mirrored(row)
        if match := self.sides.match_for(advisory):
            self.sides.enter(row, self.today, State.COMPARED)
            matched = self._take(match)
            self.tell.add(row, Cua.COMPARED, **self.tell.answer)
            self.tell.change_uncompared(matched, Cua.COMPARED)
        else:
            self.tell.add(row, Cua.UNCOMPARED, error_code=self._why_uncompared(advisory), **self.tell.answer)
            self.tell.add(advisory, Cua.ADVISORY)
            self.sides.enter(row, self.today)

    def change(self, message: Detail) -> None:
        changes = rows.changes_in(message)
        of_key = any(name.startswith("new_") for name in changes)
        side, old = lookup.uncompared(self.sides, message, lookup.KEY_CHANGE if of_key else lookup.OTHER_CHANGE)
        shown = old
        if "new_price" in changes and isinstance(message, EquityMessage):
            # A new price with no code of its own is read by the key's code, so that must stay as the firm wrote it.
            shown = replace(old, price=message.price, price_code=message.price_code)
        if (new := rows.changed(shown, changes)) == old:
            raise Rejected(NOTHING_CHANGED)
        self.sides.alter(side, old, new)
        self._announce_change(side, shown, new, changes)

    def _announce_change(self, side: Side, old: Detail, new: Detail, changes: Fields) -> None:
        old_advisory, advisory = rows.mirrored(old), rows.mirrored(new)
        if match := self.sides.match_for(advisory):
            self.sides.close(side, new, State.COMPARED)
            matched = self._take(match)
            self.tell.change_uncompared(old, Cua.COMPARED, **changes, **self.tell.answer)
            self.tell.delete(old_advisory, Cua.ADVISORY)
            self.tell.change_uncompared(matched, Cua.COMPARED)
            return
        code = self._why_uncompared(advisory)
        self.tell.change_uncompared(old, Cua.UNCOMPARED, error_code=code, **changes, **self.tell.answer)
        if new.contra_firm == old.contra_firm:
            self.tell.change_advisory(old_advisory, Cua.ADVISORY, **rows.across(old.system_id, changes))
        else:
            side.advisory_refused = False
            self.tell.delete(old_advisory, Cua.ADVISORY)
            self.tell.add(advisory, Cua.ADVISORY)

    def delete(self, message: Detail) -> None:
        side, row = lookup.uncompared(self.sides, message, lookup.DELETE)
        self.sides.close(side, row, State.DELETED)
        self.tell.delete(row, Cua.UNCOMPARED, **self.tell.answer)
        self.tell.delete(rows.mirrored(row), Cua.ADVISORY)

    def stamp(self, message: Detail, fit_to_stamp: bool) -> None:
        """`fit_to_stamp` is edit 39, which ranks below the edits on the record found but above those on finding it."""
        try:
            side, row = lookup.advised(self.sides, message, lookup.STAMP)
        except Rejected as rejected:
            raise Rejected(rejected.code if fit_to_stamp else "39") from None
        if side.entered < self.today and (row.major_firm in OMNIBUS or row.contra_firm in OMNIBUS):
            raise Rejected("37")
        if side.advisory_refused:
            raise Rejected("38")
        if not fit_to_stamp:
            raise Rejected("39")
        sections, advisory = SECTIONS[row.system_id], rows.mirrored(row)
        stamp = {sections.indicator: sections.stamp} | rows.own_details(message)
        self.sides.close(side, row, State.STAMPED)
        self.sides.count_compared(row, advisory)
        self.tell.change_uncompared(row, Cua.COMPARED)
        self.tell.change_advisory(advisory, Cua.COMPARED, **stamp, **self.tell.answer)

    def dk(self, message: Detail) -> None:
        side, row = lookup.advised(self.sides, message, lookup.DK)
        if side.advisory_refused:
            raise Rejected(NOTHING_CHANGED)
        side.refused = side.advisory_refused = True
        self.tell.change_uncompared(row, Cua.UNCOMPARED, **rows.refusal(row))
        self.tell.change_advisory(rows.mirrored(row), Cua.ADVISORY, **rows.refusal(row), **self.tell.answer)

    def _take(self, match: Side) -> Detail:
        """Compares the side that was waiting, and withdraws its advisory from the firm that has now matched it."""
        row = match.row()
        advisory = rows.mirrored(row)
        self.sides.close(match, row, State.COMPARED)
        self.sides.count_compared(row, advisory)
        self.tell.delete(advisory, Cua.ADVISORY)
        return row

    def _why_uncompared(self, advisory: Detail) -> str:
        return BADGES_DIFFER if self.sides.index.has_but_for_badges(advisory) else NO_ERROR
