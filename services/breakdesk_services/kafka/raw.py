"""A record of the `raw` topic: the bytes as MQ delivered them, and an envelope in its headers."""

import time
from collections.abc import Iterable
from datetime import UTC, date, datetime
from functools import lru_cache
from typing import NamedTuple

import msgspec

from breakdesk.book.feed import RawRecord
from breakdesk.calendars import NEW_YORK
from breakdesk.feeds.ocs.header import MESSAGE_LENGTH
from breakdesk.feeds.ocs.messages import MESSAGES
from breakdesk.findings import Finding
from breakdesk.fixedwidth.encodings import decode
from breakdesk.fixedwidth.framing import fit, without_low_values, wrong_length
from breakdesk_services.runtime.charsets import codec_for, guess_codec

Headers = list[tuple[str, bytes]]

PART_BYTES = 1 << 20
"""A longer message travels in parts of this size, so that each fits a record even when quoted in JSON."""

_HOUR_MS = 3_600_000
_LAST_PUT_TIME_MS = 4_102_444_800_000  # the year 2100
_ASCII_SUPERSETS = frozenset({"", "utf-8", "ascii", "iso8859-1"})


class ProducerRecord(NamedTuple):
    partition: int
    key: bytes | None
    value: bytes
    headers: Headers


class Envelope(msgspec.Struct, frozen=True, gc=False):
    queue: str
    put_time_ms: int
    """When the sender put it on the queue, in milliseconds since 1970."""
    charset: str = ""
    """Empty if MQ named none."""
    kind: str = ""
    """Says which feed reads it. Empty for an OCS message."""
    part: str = ""
    """Such as `2/9`, on each part of an oversized message. No part is a readable message."""

    @property
    def session(self) -> date:
        return _date_of_hour(self.put_time_ms // _HOUR_MS)

    @property
    def put_at(self) -> datetime:
        return _time_of(self.put_time_ms)

    def headers(self) -> Headers:
        headers = [("queue", self.queue.encode()), ("put-time", b"%d" % self.put_time_ms)]
        if self.charset:
            headers.append(("charset", self.charset.encode()))
        if self.kind:
            headers.append(("kind", self.kind.encode()))
        if self.part:
            headers.append(("part", self.part.encode()))
        return headers


def read_envelope(headers: Iterable[tuple[str, bytes | None]], timestamp_ms: int) -> Envelope:
    """Never fails. A record with no usable put time, written by some other producer, is dated by its timestamp."""
    found = dict(headers)
    written = found.get("put-time") or b""
    put_time_ms = int(written) if written.isdigit() and len(written) < 14 else 0
    if not is_put_time(put_time_ms):
        put_time_ms = timestamp_ms if is_put_time(timestamp_ms) else 0
    queue, charset, kind, part = _decoded(
        found.get("queue"), found.get("charset"), found.get("kind"), found.get("part")
    )
    return Envelope(queue, put_time_ms, charset, kind, part)


@lru_cache(maxsize=64)
def _decoded(*values: bytes | None) -> tuple[str, ...]:
    return tuple((value or b"").decode("utf-8", "replace") for value in values)


def is_put_time(milliseconds: int) -> bool:
    """A sender can write anything there."""
    return 0 < milliseconds < _LAST_PUT_TIME_MS


def now_ms() -> int:
    return time.time_ns() // 1_000_000


def session_of(put_time_ms: int) -> date:
    """The date in New York."""
    return _date_of_hour(put_time_ms // _HOUR_MS)


@lru_cache(maxsize=16)  # in a burst, many messages are put in one millisecond
def _time_of(milliseconds: int) -> datetime:
    return datetime.fromtimestamp(milliseconds / 1000, UTC)


@lru_cache(maxsize=1024)
def _date_of_hour(hour: int) -> date:
    return datetime.fromtimestamp(hour * 3600, NEW_YORK).date()


def put_time_for(session: date) -> int:
    """A put time that dates a message to the session: now if that is today, else its noon."""
    if session_of(now := now_ms()) == session:
        return now
    return int(datetime(session.year, session.month, session.day, 12, tzinfo=NEW_YORK).timestamp()) * 1000


def owner_in(key: bytes | None) -> str | None:
    """The firm that the bridge named. Some other producer's key may be anything."""
    return key.decode("utf-8", "replace") if key and len(key) <= 4 else None


def raw_record(key: bytes | None, value: bytes | None, envelope: Envelope, number: int, source: str = "") -> RawRecord:
    """Never fails. A record that arrived damaged has its `fault` set."""
    data, fault = value or b"", None
    if envelope.kind:
        text = data.decode(errors="replace")
    else:
        text = text_of(data, envelope.charset)
        if envelope.part:
            fault = Finding(rule="long-record", message=f"part {envelope.part} of an oversized message")
        elif len(text) != MESSAGE_LENGTH:
            fault = wrong_length(text, MESSAGES)
    return RawRecord(envelope.kind, text, envelope.session, source, number, fault, owner_in(key), envelope.put_at)


def text_of(data: bytes, charset: str) -> str:
    """Never fails. Blanks and low values are treated as in a file, so only a damaged message is not 300 long."""
    if charset in _ASCII_SUPERSETS and data.isascii():
        text = data.decode("ascii")
    else:
        text = decode(data, codec_for(charset) or guess_codec(data)).removeprefix("\ufeff").removesuffix("\x85")
    if len(text) != MESSAGE_LENGTH:
        text, whole = fit(text, MESSAGES, is_utf_8=len(data) == MESSAGE_LENGTH)
        if not whole:
            return text
    return without_low_values(text) if "\0" in text else text
