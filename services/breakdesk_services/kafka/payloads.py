"""The JSON values of the topics. Amounts are strings, and each value states its format."""

from collections.abc import Callable
from datetime import date, datetime
from typing import Generic, TypeVar

import msgspec

from breakdesk.book.entries import Adopted, Entry, Trade
from breakdesk.book.events import Kind
from breakdesk.book.rows import AnyRow
from breakdesk.book.sequences import Sequence, SequenceState, WriteOff
from breakdesk.findings import BAD_JSON, Refused

FORMAT = 1

encode = msgspec.json.Encoder().encode


class TradeValue(msgspec.Struct, gc=False):
    """A trade as it stands: its rows, and all that made them."""

    format: int
    version: int
    product: str
    firm: str
    trade_date: date | None
    control_number: str
    rows: list[AnyRow]
    messages: Trade


class Rejection(msgspec.Struct, gc=False):
    """Why OCS refused a firm's input."""

    error_code: str
    meaning: str
    firm_sequence: str
    text: str


class EventValue(msgspec.Struct, gc=False):
    """One transition of one row."""

    format: int
    id: str
    version: int
    kind: Kind
    product: str
    firm: str
    trade_date: date | None
    control_number: str
    session: date | None
    before: AnyRow | None
    after: AnyRow | None
    rejection: Rejection | None = None


class SequenceValue(Sequence, frozen=True):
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


class AdoptedValue(msgspec.Struct):
    """On `raw`: the exchange's word on one open row."""

    format: int
    key: str
    adopted: Adopted


class WriteOffValue(msgspec.Struct, tag="write-off", tag_field="kind"):
    """On `raw` and in the sequences changelog: a gap that will never heal."""

    format: int
    write_off: WriteOff


class LedgerValue(msgspec.Struct, tag="ledger", tag_field="kind"):
    """In the sequences changelog: a session whose messages may have left the trades changelog."""

    format: int
    ledger: SequenceState


class EntryValue(msgspec.Struct, gc=False):
    """In the trades changelog: one entry of one trade."""

    format: int
    key: str
    entry: Entry


class _Versioned(msgspec.Struct):
    format: int


T = TypeVar("T")


class Reader(Generic[T]):
    """Decodes a topic's values. One from a later release is refused, since to skip it would be to lose it."""

    def __init__(self, name: str, decode: Callable[[bytes], T]) -> None:
        self._name, self._decode = name, decode

    def __call__(self, value: bytes) -> T:
        try:
            if not value.startswith(b'{"format":%d,' % FORMAT):
                found = msgspec.json.decode(value, type=_Versioned).format
                if found > FORMAT:
                    raise Refused(f"{self._name}: a value has format {found}, which needs a later release of breakdesk")
            return self._decode(value)
        except BAD_JSON as error:
            raise Refused(f"{self._name}: a value was not written by breakdesk: {error}") from None


def reader(name: str, kind: type[T]) -> Reader[T]:
    return Reader(name, msgspec.json.Decoder(kind).decode)
