"""What goes into the repositories and comes out. Importing it does not import SQLAlchemy."""

from datetime import datetime
from typing import NamedTuple

import msgspec

from breakdesk.book.rows import Rows
from breakdesk.book.sequences import SessionNumbers
from breakdesk.book.trades import Trade
from breakdesk.feeds.registry import AnyEntry, AnyRow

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
    mirrored: bool = False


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
