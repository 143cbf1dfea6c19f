"""What one entry did to a trade, and the transitions of its rows that subscribers are told of."""

from enum import StrEnum
from typing import Literal

import msgspec

from breakdesk.book.rows import OPEN_STATUSES, Row, Rows
from breakdesk.book.trades import Entry, Trade

EventKind = Literal["opened", "changed", "refused", "compared", "paired", "deleted", "rejected"]


class Outcome(StrEnum):
    """What the book made of a record or an entry."""

    APPLIED = "applied"
    REJECTION = "rejection"
    REPEAT = "repeat"
    CONFLICT = "conflict"
    """Applied, though another message has its number."""
    UNREADABLE = "unreadable"


class Transition(msgspec.Struct, frozen=True, gc=False):
    kind: EventKind
    before: Row | None
    after: Row | None


class Change(msgspec.Struct, frozen=True, gc=False):
    """One entry's effect on one trade."""

    outcome: Outcome
    key: str
    entry: Entry
    before: Trade
    after: Trade
    """It has no entries if the entry repeats one of a trade that has been pruned."""
    replaced: Entry | None = None
    """The copy that stood until now, if the entry is a better copy of it."""

    def fold(self) -> Rows:
        """The rows after the change. Called on a trade's changes in order, each call applies only one entry."""
        before, after = self.before, self.after
        if len(after.entries) == len(before.entries) + 1 and after.entries[-1] is self.entry:
            after.continue_from(before)
        return after.rows

    def transitions(self) -> list[Transition]:
        before, after = self.before.rows, self.after.rows
        if self.outcome is Outcome.REPEAT and list(before) == list(after):
            return []
        return transitions(before, after, self.entry)

    def event_id(self, number: int, fingerprint: str = "") -> str:
        """For the transition with that number. A replay gives the same ID. Pass the entry's fingerprint if known."""
        event_id = f"{fingerprint or self.entry.fingerprint(self.key)}-{number}"
        has_moved = self.replaced or len(self.before.entries) == len(self.after.entries)
        return f"{event_id}-{self.entry.session}" if has_moved else event_id


def transitions(before: Rows, after: Rows, cause: Entry) -> list[Transition]:
    """The difference between a trade's rows before and after `cause`, which may have come out of order."""
    if cause.rejection():
        return [Transition("rejected", None, None)]
    gone, new = _difference(before, after) if before else ([], after)
    found = []
    for row in new:
        if was := _take(gone, {row.status}):
            found.append(Transition("refused" if row.refusal and not was.refusal else "changed", was, row))
        elif row.status in OPEN_STATUSES:
            found.append(Transition("opened", None, row))
        else:
            was = _take(gone, {old.status for old in gone} - {other.status for other in new}) if gone else None
            found.append(Transition("paired" if cause.is_pair_off else "compared", was, row))
    for row in gone:
        found.append(Transition("deleted", row, None))
    return found


def _difference(before: Rows, after: Rows) -> tuple[list[Row], Rows]:
    """The rows that only `before` has, and those that only `after` has."""
    gone, new = list(before), []
    for row in after:
        if row in gone:
            gone.remove(row)
        else:
            new.append(row)
    return gone, new


def _take(rows: list[Row], statuses: set[str]) -> Row | None:
    """Removes and returns the first row that has one of the statuses."""
    for row in rows:
        if row.status in statuses:
            rows.remove(row)
            return row
    return None
