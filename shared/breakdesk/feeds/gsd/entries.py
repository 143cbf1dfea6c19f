"""The entries that a GSD trade holds: its own records, and the effects on it of other trades and later files."""

from collections import defaultdict
from datetime import date, datetime, time, timedelta

from msgspec.structs import replace

from breakdesk.book.rows import Rows
from breakdesk.book.trades import Description, Entries, Entry, Order, Rejection, in_order
from breakdesk.calendars import NEW_YORK
from breakdesk.feeds.gsd.fold import TRANSITIONS, TransactionRows
from breakdesk.feeds.gsd.layouts import RECORD_TYPE
from breakdesk.feeds.gsd.record_types import (
    RECORD_TYPES,
    REJECTIONS,
    Values,
    explain_rejection,
    rejection_in_words,
    type_of,
    values_of,
)
from breakdesk.feeds.gsd.rows import PRODUCT

_IDENTIFIERS = 1_000_000  # six digits, after which they must wrap
_IDENTIFIER = {code: RECORD_TYPES[code].layout.slice("identifier") for code in ("01", "03", "07")}


class GsdEntry(Entry, frozen=True, gc=False):
    sent_at: datetime
    """The date and time in its file's header."""
    number: int
    """Its record number in that file."""

    @property
    def session(self) -> date:
        return self.sent_at.date()

    def order(self) -> Order:
        at = self.sent_at
        tenths = ((at.hour * 60 + at.minute) * 60 + at.second) * 10 + at.microsecond // 100_000
        return at.date(), tenths, self.number, self._tie_break()

    def _tie_break(self) -> str:
        """Stored entries are identified by their order, so these texts must never change."""
        raise NotImplementedError

    def apply(self, rows: Rows, earlier: Entries) -> Rows:
        transaction = TransactionRows.after(rows)
        if self._alters_earlier_entries(transaction):
            return _fold_again((*earlier, self))
        self._apply_to(transaction)
        return transaction.shown_rows()

    def _alters_earlier_entries(self, transaction: TransactionRows) -> bool:
        return False

    def _apply_to(self, transaction: TransactionRows) -> None:
        return

    def describe(self) -> Description:
        return Description(source="the end of its last day")


class Confirmation(GsdEntry, frozen=True, gc=False, tag="gsd"):
    """One of GSD's records, without its print image."""

    firm: str
    text: str
    overflow: str = ""
    filed_under: date | None = None
    """The trade date in the key of the trade that holds it. Most records name none of their own."""

    @property
    def record_type(self) -> str:
        return self.text[RECORD_TYPE]

    @property
    def is_rejection(self) -> bool:
        return self.record_type in REJECTIONS

    @property
    def identifier(self) -> int:
        """GSD's count of the 01s, 03s and 07s that it has produced. Zero if the record has none."""
        where = _IDENTIFIER.get(self.text[RECORD_TYPE])
        digits = self.text[where].strip() if where else ""
        return int(digits) if digits.isascii() and digits.isdigit() else 0

    def values(self) -> Values:
        return values_of(self.text, self.overflow)

    def _tie_break(self) -> str:
        return self.text + self.overflow  # so a copy that lost its overflow record applies before the whole one

    def _alters_earlier_entries(self, transaction: TransactionRows) -> bool:
        if not self.identifier or not transaction.identifiers:
            return False
        file, lowest, highest = transaction.identifiers
        return file == self.sent_at and not highest <= self.identifier < lowest + _IDENTIFIERS // 2

    def _apply_to(self, transaction: TransactionRows) -> None:
        transaction.firm, transaction.shown_date = self.firm, self.filed_under
        if identifier := self.identifier:
            file, *seen = transaction.identifiers or (None,)
            seen = [*seen, identifier] if file == self.sent_at else [identifier]
            transaction.identifiers = self.sent_at, min(seen), max(seen)
        if not self.is_rejection:
            TRANSITIONS[self.record_type](transaction, self.values())

    def rejection(self) -> Rejection | None:
        if not self.is_rejection:
            return None
        explained = explain_rejection(text := self.text + self.overflow)
        return Rejection(f"{PRODUCT}-{explained.record_type}", explained.meaning, explained.reference, text)

    def describe(self) -> Description:
        return Description(
            source=f"GSD's record {self.record_type}, {type_of(self.text)[0].replace('-', ' ')}",
            sequence=self.number,
            at=self.sent_at.replace(tzinfo=NEW_YORK),
            fields={name: value for name, value in self.values().items() if value not in ("", None, False)},
            text=self.text,
            remark=rejection_in_words(self.text + self.overflow).meaning if self.is_rejection else "",
        )


class AdvisoryClosure(GsdEntry, frozen=True, gc=False, tag="gsd-closing"):
    """Another trade has compared, which closes this contra's advisories that have this reference."""

    by: str
    """That trade's transaction ID."""
    contra: str
    reference: str
    revision: int = 0
    """The highest revision applies. An odd one withdraws the closure: a late file showed another contra."""

    @property
    def withdrawn(self) -> bool:
        return self.revision % 2 == 1

    def revised(self, revision: int) -> "AdvisoryClosure":
        return replace(self, revision=revision)

    def _tie_break(self) -> str:
        return f"Closing {self.by} {self.contra} {self.reference} {self.revision:06}"

    def _alters_earlier_entries(self, transaction: TransactionRows) -> bool:
        return self.revision > 0

    def _apply_to(self, transaction: TransactionRows) -> None:
        if not self.withdrawn:
            transaction.close_advisories(lambda row: (row.contra, row.reference) == (self.contra, self.reference))

    def describe(self) -> Description:
        return Description(source=f"GSD's comparison of {self.by}", at=self.sent_at.replace(tzinfo=NEW_YORK))


class AdvisoryExpiry(GsdEntry, frozen=True, gc=False, tag="gsd-lapse"):
    """A night has passed, so an advisory that was sent for the last time is gone."""

    @classmethod
    def after(cls, session: date) -> "AdvisoryExpiry":
        """Dated at the next midnight, so that every later file gives the same entry."""
        return cls(datetime.combine(session + timedelta(days=1), time()), -1)

    def _tie_break(self) -> str:
        return "Lapse"

    def _apply_to(self, transaction: TransactionRows) -> None:
        transaction.close_advisories(lambda row: row.deleted_tonight)


class FileRead(GsdEntry, frozen=True, gc=False, tag="gsd-file"):
    """A file's header. It is kept so that the firm's latest day is known even if the file had no trade."""

    def _tie_break(self) -> str:
        return "FileRead"


def _fold_again(entries: Entries) -> Rows:
    """Applies the records in the order of their Identifiers, and only the highest revision of each closure."""
    in_force = {entry.revised(0): entry for entry in entries if isinstance(entry, AdvisoryClosure)}
    transaction = TransactionRows()
    for entry in as_applied(entries):
        if isinstance(entry, GsdEntry) and (
            not isinstance(entry, AdvisoryClosure) or in_force[entry.revised(0)] is entry
        ):
            entry._apply_to(transaction)
    return transaction.shown_rows()


def as_applied(entries: Entries) -> Entries:
    """The entries in the order in which they apply. A record that moves takes the number of its new place.

    GSD may write types 01, 03 and 07 in another order than it produced them, which their Identifier gives. So within
    one file those records change places among themselves, and every other entry stays where it is.
    """
    moves = _moves(entries)
    return in_order(_moved(entry, moves) for entry in entries) if moves else entries


def in_applied_order(entries: Entries) -> Entries:
    """Like `as_applied`, but each entry keeps its own record number."""
    moves = _moves(entries)
    return tuple(sorted(entries, key=lambda entry: _moved(entry, moves).order())) if moves else entries


def _moves(entries: Entries) -> dict[tuple[datetime, int], int]:
    """For each record that is out of place, by its file and number, the number of the place where it belongs."""
    files: defaultdict[datetime, dict[int, int]] = defaultdict(dict)
    for entry in entries:
        if isinstance(entry, Confirmation) and (identifier := entry.identifier):
            files[entry.sent_at][entry.number] = identifier
    moves = {}
    for sent_at, identifiers in files.items():
        # Counting from half the range below the highest puts 000001 after 999999.
        origin = max(identifiers.values()) - _IDENTIFIERS // 2
        produced = sorted(((identifier - origin) % _IDENTIFIERS, number) for number, identifier in identifiers.items())
        for (_, number), place in zip(produced, sorted(identifiers), strict=True):
            if number != place:
                moves[sent_at, number] = place
    return moves


def _moved(entry: Entry, moves: dict[tuple[datetime, int], int]) -> Entry:
    if isinstance(entry, Confirmation) and entry.identifier and (entry.sent_at, entry.number) in moves:
        return replace(entry, number=moves[entry.sent_at, entry.number])
    return entry
