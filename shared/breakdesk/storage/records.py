"""What goes into the repositories and comes out. Importing it does not import SQLAlchemy."""

from datetime import date, datetime
from typing import NamedTuple

import msgspec

from breakdesk.book.entries import Trade
from breakdesk.book.rows import AnyRow
from breakdesk.book.sequences import Sequence

NOTED, REFUSED = "noted", "refused"
"""Kinds of audit entry."""

decode_trade = msgspec.json.Decoder(Trade).decode
decode_row = msgspec.json.Decoder(AnyRow).decode
decode_sequence = msgspec.json.Decoder(Sequence).decode


class Folded(NamedTuple):
    key: str
    entries: Trade
    rows: list[AnyRow]
    mirrored: bool = False


class Unreadable(NamedTuple):
    session: date | None
    source: str
    reason: str
    content: bytes


class AuditEntry(msgspec.Struct, frozen=True):
    """One line of the audit trail."""

    number: int
    at: datetime
    user: str
    what: str
    firm: str
    subject: str
    detail: str


def firm_of(subject: str) -> str:
    """Every ID begins with a product and a firm."""
    return subject.partition("/")[2].partition("/")[0]
