"""What a trade is made of: OCS's messages, and rows taken from an evening file."""

from datetime import date, datetime
from hashlib import blake2b
from typing import TypeAlias

import msgspec

from breakdesk.feeds.gsd.entries import AnyGsdEntry, GsdEntry
from breakdesk.feeds.ocs.header import LAST_SEQUENCE, RESENT
from breakdesk.feeds.ocs.messages import SEQUENCE, TRANSMISSION

_BODY = slice(TRANSMISSION.stop, None)


class _Entry(msgspec.Struct, frozen=True, gc=False, omit_defaults=True, tag_field="kind"):
    pass


class Message(_Entry, frozen=True, gc=False, tag="message"):
    """One message of OCS, at its place in the exchange's order."""

    session: date
    lap: int
    """Counts wraps of the sequence number within the session. Only its order has meaning."""
    text: str
    """The 300 characters, read from the owner's side and with alphas for firm numbers."""
    put_at: datetime | None = None
    """When it was put on the queue. Unknown for a message from a file."""
    as_sent: str | None = None
    """The text as OCS sent it, if that differs."""
    arrived: tuple[date, int] | None = None
    """The session and lap in which it came, if it is a resend that belongs to an earlier session."""

    @property
    def sequence(self) -> int:
        """Zero for a rejection that has none."""
        digits = self.text[SEQUENCE].lstrip(" ")
        return int(digits) if digits.isascii() and digits.isdigit() else 0

    @property
    def position(self) -> int:
        return self.lap * LAST_SEQUENCE + self.sequence

    @property
    def resent(self) -> bool:
        return self.text[TRANSMISSION] == RESENT

    def as_it_arrived(self) -> "Message":
        return Message(*self.arrived, self.text, self.put_at, self.as_sent) if self.arrived else self

    def placed(self, session: date, position: int) -> "Message":
        came, place = self.arrived or (self.session, self.lap), (session, (position - 1) // LAST_SEQUENCE)
        return Message(*place, self.text, self.put_at, self.as_sent, None if place == came else came)

    def repeats(self, other: "Message") -> bool:
        """The same bytes, column 5 aside. A copy that lost its last columns is a repeat too, never a conflict."""
        if self.text[SEQUENCE] != other.text[SEQUENCE]:
            return False
        pairs = (self.text, other.text), (self.as_sent or self.text, other.as_sent or other.text)
        bodies = ((ours[_BODY].rstrip(), theirs[_BODY].rstrip()) for ours, theirs in pairs)
        return any(ours.startswith(theirs) or theirs.startswith(ours) for ours, theirs in bodies)

    def precedence(self) -> tuple[int, date, bool]:
        """Among repeats the lowest stands: the whole copy, then the earliest, then the first sending."""
        return -len(self.text.rstrip()), self.as_it_arrived().session, self.resent


class Opening(_Entry, frozen=True, gc=False, tag="opening"):
    """An open row from a 400-byte file, as the earliest knowledge of it."""

    text: str


class Adopted(_Entry, frozen=True, gc=False, tag="adopted"):
    """The exchange's word on one open row, as of a session's Good Night."""

    session: date
    cua: str
    """`U` or `A`: which of the trade's open rows."""
    text: str = ""
    """The exchange's 400-byte record, or nothing if the exchange has no such row."""
    by: str = ""
    at: datetime | None = None
    undoes: datetime | None = None
    """If set, it undoes the session's adoptions of the row from that time on. `text` is then our former record."""


Entry: TypeAlias = Message | Opening | Adopted | AnyGsdEntry
Trade: TypeAlias = tuple[Entry, ...]
"""A trade is the set of its entries, kept in the order in which they apply."""


def order_of(entry: Entry) -> tuple[date, int, float, str]:
    match entry:
        case Message():
            return entry.session, 0, entry.position, entry.text[_BODY]
        case Adopted():
            return entry.session, 1, entry.at.timestamp() if entry.at else 0, entry.cua + entry.text
        case Opening():
            return date.min, 0, 0, entry.text
        case GsdEntry():
            return entry.order()


def in_order(entries: Trade) -> Trade:
    return tuple(sorted(entries, key=order_of))


def until(session: date, trade: Trade) -> Trade:
    """The trade as it stood at that session's Good Night."""
    return tuple(entry for entry in trade if isinstance(entry, Opening) or entry.session <= session)


def last_session(trade: Trade) -> date | None:
    """The latest session in which anything was heard of the trade."""
    heard = (entry.as_it_arrived() if isinstance(entry, Message) else entry for entry in trade)
    return max((entry.session for entry in heard if not isinstance(entry, Opening)), default=None)


def fingerprint(key: str, entry: Entry) -> str:
    """Names an entry, whenever and however often it comes."""
    content = entry.text[_BODY] if isinstance(entry, Message) else repr(order_of(entry))
    return blake2b(f"{key}\n{content}".encode(), digest_size=12).hexdigest()
