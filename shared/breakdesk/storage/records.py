"""What goes into the repositories and comes out. Importing it does not import SQLAlchemy."""

from collections.abc import Collection, Sequence
from datetime import date, datetime
from decimal import Decimal
from typing import NamedTuple

import msgspec

from breakdesk.book.rows import Rows
from breakdesk.book.sequences import SessionNumbers
from breakdesk.book.trades import Trade
from breakdesk.feeds.registry import AnyEntry, AnyRow
from breakdesk.reconciliation.disputes import DisputeRow

NOTED, REFUSED = "noted", "refused"
"""Kinds of audit entry."""

_decode_entries = msgspec.json.Decoder(tuple[AnyEntry, ...]).decode
decode_row = msgspec.json.Decoder(AnyRow).decode
decode_sequence = msgspec.json.Decoder(SessionNumbers).decode


def decode_trade(entries: str) -> Trade:
    return Trade(_decode_entries(entries))


class Folded(NamedTuple):
    key: str
    trade: Trade
    rows: Rows
    is_on_topic: bool = False


class AuditEntry(msgspec.Struct, frozen=True):
    """One line of the audit trail."""

    number: int
    at: datetime
    user: str
    what: str
    firm: str
    subject: str
    detail: str


class BreakColumns(NamedTuple):
    """A row of `tie_out_breaks`."""

    subject: str
    firm: str
    trade_date: str
    their_date: str
    """Differs only for a wrong trade date, which is a break of both days."""
    cause: str
    at_stake_cents: int
    is_resolved: int
    found_after: int
    digests: str
    sources: str
    words: str
    document: str


class DayRevision(NamedTuple):
    executions: str
    book: str


def firm_of(subject: str) -> str:
    """Every ID begins with a product and a firm."""
    return subject.partition("/")[2].partition("/")[0]


class IndexedRow(NamedTuple):
    """A row, with what it is searched by that the row itself does not say."""

    member: DisputeRow
    version: str
    age: int
    words: str


class DisputeQuery(msgspec.Struct, frozen=True, kw_only=True):
    """Chooses among the open disputes, or among the open rows. A dispute has whatever one of its open rows has."""

    firms: Collection[str] | None = None
    products: Collection[str] | None = None
    row_values: dict[str, Collection[str]] = {}
    """For status, side, symbol or contra, the values that pass."""
    words: Sequence[str] = ()
    cause: str | None = None
    owner: str | None = None
    min_age: int = 0
    max_age: int | None = None
    settles_from: date | None = None
    settles_until: date | None = None
    follow_up_until: date | None = None
    opened_by: tuple[dict[str, date], date] | None = None
    """The dispute began no later than its firm's session here or, for a firm that has none, the one given last."""
    opened_since: tuple[dict[str, date], date] | None = None
    """It began after that session."""


class Contact(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """Whom one of our firms asks at one contra."""

    firm: str
    contra: str
    name: str = ""
    email: str = ""
    phone: str = ""

    def details(self) -> tuple[str, str, str]:
        return self.name, self.email, self.phone


class Tally(NamedTuple):
    number: int = 0
    amount: Decimal = Decimal(0)
