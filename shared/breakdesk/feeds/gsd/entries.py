"""What a GSD trade is made of: GSD's records about it, and what other records mean for it."""

from datetime import date, datetime, time, timedelta
from typing import TypeAlias

import msgspec

from breakdesk.feeds.gsd.envelope import RECORD_TYPE
from breakdesk.feeds.gsd.record_types import RECORD_TYPES, REJECTIONS, Values, values_of

PRODUCT = "gsd"

_IDENTIFIER = {code: RECORD_TYPES[code].layout.slice("identifier") for code in ("01", "03", "07")}


class GsdEntry(msgspec.Struct, frozen=True, gc=False, omit_defaults=True, tag_field="kind"):
    sent_at: datetime
    """The date and time in its file's header."""
    number: int
    """Its record number in that file."""

    @property
    def session(self) -> date:
        return self.sent_at.date()

    def order(self) -> tuple[date, int, float, str]:
        at = self.sent_at
        tenths = ((at.hour * 60 + at.minute) * 60 + at.second) * 10 + at.microsecond // 100_000
        return at.date(), tenths, self.number, self._tie_break()

    def _tie_break(self) -> str:
        return type(self).__name__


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


class Closing(GsdEntry, frozen=True, gc=False, tag="gsd-closing"):
    """Another trade has compared, which closes this contra's advisories that have this reference."""

    by: str
    """That trade's transaction ID."""
    contra: str
    reference: str
    revision: int = 0
    """Odd if withdrawn: a file that came late showed that the trade had another contra. The highest stands."""

    @property
    def withdrawn(self) -> bool:
        return self.revision % 2 == 1

    def revised(self, revision: int) -> "Closing":
        return msgspec.structs.replace(self, revision=revision)

    def _tie_break(self) -> str:
        return f"Closing {self.by} {self.contra} {self.reference} {self.revision:06}"


class Lapse(GsdEntry, frozen=True, gc=False, tag="gsd-lapse"):
    """A night has passed, so an advisory that was sent for the last time is gone."""

    @classmethod
    def after(cls, session: date) -> "Lapse":
        """The same entry whichever later file shows it."""
        return cls(datetime.combine(session + timedelta(days=1), time()), -1)


class FileRead(GsdEntry, frozen=True, gc=False, tag="gsd-file"):
    """A file's header. It is kept so that the firm's latest day is known even if the file had no trade."""

    @classmethod
    def to_the_end(cls, sent_at: datetime) -> "FileRead":
        """Its trailer. This outlasts pruning, and tells a repeat of the file from an old file never read."""
        return cls(sent_at, 1)


AnyGsdEntry: TypeAlias = Confirmation | Closing | Lapse | FileRead
