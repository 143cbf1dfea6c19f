"""The JSON values of the topics. Amounts are strings, and each value states its format."""

from datetime import date, datetime

import msgspec

from breakdesk.book.events import EventKind
from breakdesk.book.sequences import SessionNumbers
from breakdesk.book.trades import Rejection
from breakdesk.feeds.registry import AnyEntry, AnyRow


class TradeValue(msgspec.Struct, gc=False):
    """A trade as it stands: its rows, and all that made them."""

    format: int
    version: int
    product: str
    firm: str
    trade_date: date | None
    control_number: str
    rows: list[AnyRow]
    messages: tuple[AnyEntry, ...]


class EventValue(msgspec.Struct, gc=False):
    """One transition of one row."""

    format: int
    id: str
    version: int
    kind: EventKind
    product: str
    firm: str
    trade_date: date | None
    control_number: str
    session: date | None
    before: AnyRow | None
    after: AnyRow | None
    rejection: Rejection | None = None
    at: datetime | None = None
    """When the record that caused it was put on MQ or, if it did not come by MQ, published to `raw`."""


class SequenceValue(SessionNumbers, frozen=True):
    """OCS's numbering for one product, firm and session."""

    format: int


class UnreadableValue(msgspec.Struct):
    """A record of `raw` that could not be read, and why."""

    format: int
    bytes: bytes
    reason: str
    queue: str
    put_at: datetime
    session: date
    charset: str
    topic: str
    partition: int
    offset: int


class DayValue(msgspec.Struct, frozen=True, tag="day", tag_field="kind"):
    """A partition has reached a status message, and has published all that came before it."""

    format: int
    session: date
    indicator: str
    partition: int


class EntryValue(msgspec.Struct, gc=False):
    """In the trades changelog: one entry of one trade."""

    format: int
    key: str
    entry: AnyEntry
