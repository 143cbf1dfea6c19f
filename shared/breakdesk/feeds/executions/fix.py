"""Finds FIX messages in an engine's log, and reads their fields."""

import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from datetime import date
from decimal import Decimal
from functools import lru_cache
from typing import NamedTuple, TypeVar

from breakdesk.feeds.executions.records import checked_price, checked_quantity, checked_text, place
from breakdesk.findings import BadRecord, Finding, Refused, Report

T = TypeVar("T")

SOH = "\x01"
MAX_MESSAGE_LENGTH = 1 << 20

# Whatever stands between the first two fields is the log's separator: SOH, a bar, ^A or the like.
MESSAGE_START = re.compile(r"8=FIXT?\.[0-9]\.[0-9](?:\.?SP[0-9])?([^\r\n]{1,8}?)(?:9|35)=")
_LONGEST_START = 32
_MESSAGE_TYPE = re.compile("\x0135=([^\x01]+)\x01")
_TRAILER = re.compile("\x0110=([0-9]{1,3})")
_LOGIN_FIELD = re.compile("\x01(?:553|554|925|96)=[^\x01]*")
_LOOSE_LOGIN_FIELD = re.compile("(?<![0-9])(?:553|554|925|96)=[^\x01]*")
_RAW_DATA = re.compile("\x0195=([0-9]{1,7})\x0196=")
_NUMBER = re.compile(r"-?(?:[0-9]{1,30}\.?[0-9]{0,20}|\.[0-9]{1,20})")
_SIDES = {"1": "buy", "3": "buy", "B": "buy", "2": "sell", "4": "sell", "5": "sell", "6": "sell"}


class LoggedMessage(NamedTuple):
    record: int
    """Counted from 1 over all of the log's messages, which may stand on one line."""
    line: int
    text: str
    """With SOH between its fields, and without those that hold logins."""


def read_messages(file: str, texts: Iterable[str], report: Report) -> Iterator[LoggedMessage]:
    """The messages that may be about a trade: execution reports and trade capture reports."""
    has_warned = False
    for record, (line, logged) in enumerate(_split_at_starts(file, texts), 1):
        trailer = _TRAILER.search(logged)
        message_type = _MESSAGE_TYPE.search(logged)
        if message_type and message_type[1] not in ("8", "AE"):
            continue
        if not trailer:
            message = "the message is cut short: it has no CheckSum (10)"
            report(Finding(file=place(file, line), record=record, rule="cut-message", message=message))
            continue
        if trailer.end() >= MAX_MESSAGE_LENGTH:  # its last separator counts too
            raise _too_long(file, line)
        if not has_warned and not _is_intact(logged, trailer):
            has_warned = True
            message = "the checksum or body length is wrong, here and perhaps further on; was the log edited?"
            report(Finding(file=place(file, line), rule="fix-checksum", severity="warning", message=message))
        yield LoggedMessage(record, line, _without_logins(logged[: trailer.end()]) + SOH)


def without_logins(body: str) -> list[str]:
    """Each FIX message in the body of an MQ message, with SOH between its fields. A body with none is kept whole."""
    with suppress(Refused):
        if messages := [_without_logins(logged).rstrip("\r\n") for _, logged in _split_at_starts("", [body])]:
            return messages
    return [_LOOSE_LOGIN_FIELD.sub("", _without_logins(body))]  # its separator is not known


def is_whole_message(text: str) -> bool:
    return bool(MESSAGE_START.match(text) and _TRAILER.search(text))


def _split_at_starts(file: str, texts: Iterable[str]) -> Iterator[tuple[int, str]]:
    """Each message's line, and the text from its start to the next one's, with SOH for the separator."""
    rest, line = "", 1
    for text in texts:
        rest += text
        done, separator = 0, ""
        for start in MESSAGE_START.finditer(rest):
            logged = rest[done : start.start()]
            if separator:
                yield line, logged.replace(separator, SOH)
            line += _count_line_ends(logged)
            done, separator = start.start(), start[1]
        if separator and len(rest) - done > MAX_MESSAGE_LENGTH:
            logged = rest[done:].replace(separator, SOH)
            if not _TRAILER.search(logged):
                raise _too_long(file, line)
            yield line, logged
            separator = ""
        if not separator:  # all is the logger's own text, but its end may be the beginning of a message
            kept = max(done, len(rest) - _LONGEST_START)
            kept -= kept > 0 and rest[kept - 1] == "\r"
            line += _count_line_ends(rest[done:kept])
            done = kept
        rest = rest[done:]
    if last := MESSAGE_START.match(rest):
        yield line, rest.replace(last[1], SOH)


def _too_long(file: str, line: int) -> Refused:
    return Refused(f"{place(file, line)}: a FIX message is longer than {MAX_MESSAGE_LENGTH:,} characters")


def _count_line_ends(text: str) -> int:
    return text.count("\n") or text.count("\r")


def _is_intact(logged: str, trailer: re.Match[str]) -> bool:
    counted = logged[: trailer.start() + 1].encode(errors="replace")
    _, length, body = counted.split(b"\x01", 2)
    return length.removeprefix(b"9=").lstrip(b"0") == b"%d" % len(body) and sum(counted) % 256 == int(trailer[1])


def _without_logins(text: str) -> str:
    if raw_data := _RAW_DATA.search(text):  # it may hold SOH, so only its length says where it ends
        text = text[: raw_data.start()] + text[raw_data.end() + int(raw_data[1]) :]
    return _LOGIN_FIELD.sub("", text)


class FixMessage:
    """One message's fields by tag. It collects what is wrong with them, so that all is reported at once."""

    def __init__(self, text: str, file: str = "", line: int = 0) -> None:
        self.file, self.line = file, line
        self._fields = [field.partition("=") for field in text.split(SOH)]
        self.values = {tag: value.strip() for tag, _, value in reversed(self._fields)}
        """Of a tag that repeats, the first."""
        self._findings: list[Finding] = []

    def text(self, tag: str) -> str:
        return (self.optional(tag, "", checked_text) or "") if tag in self.values else ""

    def optional(self, tag: str, name: str, parse: Callable[[str], T]) -> T | None:
        if value := self.values.get(tag):
            try:
                return parse(value)
            except ValueError as error:
                self.fault(tag, name, f"{value[:40]!r} {error}")
        return None

    def required(self, tag: str, name: str, parse: Callable[[str], T]) -> T | None:
        """None only if there is a fault, so never once `check` has passed."""
        if not self.values.get(tag):
            self.fault(tag, name, "is missing")
        return self.optional(tag, name, parse)

    def fault(self, tag: str, name: str, problem: str) -> None:
        field = f"{name} ({tag})" if name else f"tag {tag}"
        self._findings.append(Finding(file=place(self.file, self.line), field=field, rule="bad-tag", message=problem))

    def check(self) -> None:
        if self._findings:
            raise BadRecord(*self._findings)

    def parties(self) -> dict[int, str]:
        """Each PartyID (448) by its PartyRole (452)."""
        parties, party = dict[int, str](), ""
        for tag, _, value in self._fields if "448" in self.values else ():
            if tag == "448":
                party = value.strip()
            elif tag == "452" and party:
                parties.setdefault(whole_number(value), party)
                party = ""
        return parties

    def symbol(self) -> str:
        """With its suffix. FIX writes [N/A] for a security that is known only by its ID."""
        symbol = f"{self.text('55').removeprefix('[N/A]')} {self.text('65')}".strip().upper()
        if not symbol and not self.cusip():
            self.fault("55", "Symbol", "is missing")
        return symbol

    def cusip(self) -> str:
        security_id, id_source = self.text("48").upper(), self.values.get("22", "")
        if len(security_id) == 12 and id_source in ("4", "") and security_id.startswith(("US", "CA")):
            return security_id[2:11]  # the ISINs of other countries hold other national numbers
        return security_id if len(security_id) == 9 and id_source in ("1", "") else ""

    def first_sent(self) -> str:
        """A resend has the first SendingTime in OrigSendingTime."""
        return self.text("122") or self.text("52")


def whole_number(value: str) -> int:
    """Zero for what is not one."""
    return int(value) if value.isascii() and value.isdigit() and len(value) < 19 else 0


def parse_side(value: str) -> str:
    if value not in _SIDES:
        raise ValueError("is neither a buy nor a sell")
    return _SIDES[value]


@lru_cache(1024)
def parse_date(value: str) -> date:
    if len(value) == 8 and value.isdigit():
        with suppress(ValueError):
            return date.fromisoformat(value)
    raise ValueError("is not a date such as 20260305")


@lru_cache(4096)
def parse_quantity(value: str) -> Decimal:
    return checked_quantity(_parse_number(value))


@lru_cache(1 << 16)
def parse_price(value: str) -> Decimal:
    return checked_price(_parse_number(value))


def _parse_number(value: str) -> Decimal:
    if not _NUMBER.fullmatch(value):
        raise ValueError("is not a number")
    return Decimal(value)
