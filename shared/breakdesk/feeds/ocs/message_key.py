"""Decides whether a message is readable, and reads just enough of it to tell which trade it is about."""

import re
from collections.abc import Iterator
from datetime import date
from functools import lru_cache
from typing import Any

import msgspec

from breakdesk.book.keys import trade_key
from breakdesk.book.sequences import GOOD_NIGHT, NOT_AVAILABLE
from breakdesk.feeds.ocs.equity import EQUITY, EQUITY_ID
from breakdesk.feeds.ocs.error_codes import BAD_TRADE_DATE, BADGES_DIFFER
from breakdesk.feeds.ocs.header import FIRM_INPUT, REJECTED, Action
from breakdesk.feeds.ocs.messages import (
    ACTION,
    DETAIL_LAYOUTS,
    ERROR_CODE,
    PRODUCTS,
    RECORD_ID,
    RESEND_ACTIONS,
    SYSTEM_ID,
    layout_of,
)
from breakdesk.feeds.ocs.prices import price_of
from breakdesk.feeds.ocs.status import STATUS, StatusMessage
from breakdesk.findings import BadRecord, Finding
from breakdesk.fixedwidth.layout import Layout
from breakdesk.reference import is_firm_name

_STATUS = EQUITY.slice("status")
_CONTROL_NUMBER = "[0-9A-Z][0-9]{7}[0-9 ]{3}"


class MessageKey(msgspec.Struct, frozen=True, gc=False):
    """Whose trade a message is about, and its place in OCS's numbering. A message that makes no row may lack either."""

    trade: str
    """The trade's key. With no control number it ends in the firm's own sequence, or in `resend-` and a number."""
    product: str
    firm: str
    trade_date: date | None
    sequence: int | None
    rejected: bool = False


def is_rejection(text: str) -> bool:
    return text[_STATUS] == REJECTED and text[ERROR_CODE] != BADGES_DIFFER


def read_message_key(text: str) -> MessageKey | StatusMessage | None:
    """None for a message that is no part of the book: a firm's own input, or an `R` or `T` with no number.

    Raises BadRecord if the message's identity, quantity or price cannot be read.
    """
    accepted = _ACCEPTED.get(text[SYSTEM_ID])
    if accepted is None:
        layout_of(text)  # raises unless it is a status message
        return _read_status(text)
    if text[RECORD_ID] == FIRM_INPUT:
        return None
    if text[_STATUS] == REJECTED and is_rejection(text):
        return _rejection(text, accepted.layout)
    if text[ACTION] in RESEND_ACTIONS:
        return _resend_traffic(text)
    return accepted.read_key(text)


class _AcceptedMessages:
    """What one product's accepted messages must hold. The code that applies them relies on it."""

    def __init__(self, system_id: str) -> None:
        self.layout = layout = DETAIL_LAYOUTS[system_id]
        self._product = PRODUCTS[system_id]

        def digits(name: str) -> str:
            width = layout.fields[name].width
            return "|".join(" " * blanks + f"[0-9]{{{width - blanks}}}+" for blanks in range(width))

        def digits_or_blank(name: str) -> str:
            return rf"\s{{{layout.fields[name].width}}}+|{digits(name)}"

        self._rules = {
            # field: (what its columns must match, what a finding says if they do not)
            "action": ("[1-4]", "is not an action code"),
            "sequence": (f"(?![ 0]{{6}})({digits('sequence')})", "is not a sequence number"),
            "major_firm": ("(.{4})", "is not a firm"),
            "trade_date": ("(.{7})", "is not a date"),
            "control_number": (f"({_CONTROL_NUMBER})", "is not a prefix, seven digits and a Julian day"),
            "cua": ("[CUA]", "is none of C, U and A"),
            "quantity": (digits("quantity"), "is not a quantity"),
            "price": (digits("price"), "is not a price"),
            "new_price": (digits_or_blank("new_price"), "is not a price"),
            "new_quantity": (digits_or_blank("new_quantity"), "is not a quantity"),
        }
        self._match = layout.pattern(**{name: pattern for name, (pattern, _) in self._rules.items()}).match
        self._has_price_code = system_id == EQUITY_ID
        self._key_prefix = lru_cache(4096)(self._read_key_prefix)

    def read_key(self, text: str) -> MessageKey:
        if (found := self._match(text)) and not (self._has_price_code and _price_problem(text)):
            sequence, written_firm, written_date, control_number = found.groups()
            if known := self._key_prefix(written_firm, written_date):
                prefix, firm, trade_date = known
                return MessageKey(prefix + control_number.rstrip(), self._product, firm, trade_date, int(sequence))
        raise BadRecord(*self._findings(text))

    def _read_key_prefix(self, written_firm: str, written_date: str) -> tuple[str, str, date] | None:
        try:
            firm, trade_date = written_firm.rstrip(), self.layout.fields["trade_date"].read(written_date.rstrip())
        except ValueError:
            return None
        if not is_firm_name(firm) or trade_date is None:
            return None
        return trade_key(self._product, firm, trade_date, ""), firm, trade_date

    def _findings(self, text: str) -> list[Finding]:
        layout = self.layout
        values = dict(zip(self._rules, layout.reader(*self._rules)(text), strict=True))  # raises for a malformed number
        sound = {name: re.fullmatch(rule[0], text[layout.slice(name)], re.DOTALL) for name, rule in self._rules.items()}
        sound |= {"major_firm": is_firm_name(values["major_firm"]), "trade_date": values["trade_date"]}
        problems = [(name, problem) for name, (_, problem) in self._rules.items() if not sound[name]]
        if self._has_price_code and sound["price"] and (problem := _price_problem(text)):
            problems.append(problem)
        written = layout.as_written(text)
        return [layout.finding(name, "unreadable-field", f"{written[name]!r} {why}") for name, why in problems]


_ACCEPTED = {system_id: _AcceptedMessages(system_id) for system_id in DETAIL_LAYOUTS}
_PRICE_CODE, _NEW_PRICE_CODE = EQUITY.slice("price_code").start, EQUITY.slice("new_price_code").start
_read_prices = EQUITY.reader("price", "price_code", "new_price", "new_price_code")


def _price_problem(text: str) -> tuple[str, str] | None:
    """The field and what is wrong with it, if an equity's digits and price code make no price."""
    if text[_PRICE_CODE] in "0123456789" and text[_NEW_PRICE_CODE] in " 0123456789":
        return None  # any digits make a price with these codes
    price, code, new_price, new_code = _read_prices(text)
    name = "price"
    try:
        price_of(price, code)
        if new_price:
            name = "new_price"
            price_of(new_price, new_code or code)
    except ValueError as error:
        return name, f"is not a price: {error}"
    return None


def _rejection(text: str, layout: Layout[Any]) -> MessageKey:
    """A rejection echoes the input that was wrong, so any field but the firm may be unreadable."""
    message, _ = layout.read_leniently(text)
    if not is_firm_name(message.major_firm):
        raise BadRecord(layout.finding("major_firm", "unreadable-field", f"{message.major_firm!r} is not a firm"))
    names_a_trade = message.action not in (Action.ADD, *RESEND_ACTIONS)
    known = names_a_trade and re.fullmatch(_CONTROL_NUMBER, text[layout.slice("control_number")])
    # A date that OCS refused may lie in the future, and must not decide the session of the message or its resend.
    trade_date = None if message.error_code == BAD_TRADE_DATE else message.trade_date
    whose = PRODUCTS[message.system_id], message.major_firm, trade_date
    key = trade_key(*whose, message.control_number if known else message.firm_sequence.strip())
    return MessageKey(key, *whose, message.sequence or None, rejected=True)


def _resend_traffic(text: str) -> MessageKey | None:
    """It changes no row. It is kept if its number would otherwise be a gap, or if OCS is asking for something."""
    layout = layout_of(text)
    message, _ = layout.read_leniently(text)
    if not message.sequence and message.action != Action.OCS_ASKS_RESEND:
        return None
    if not is_firm_name(message.major_firm):
        problem = f"{message.major_firm!r} is not a firm, in a request for a resend"
        raise BadRecord(layout.finding("major_firm", "unreadable-field", problem))
    whose = PRODUCTS[message.system_id], message.major_firm, None
    return MessageKey(trade_key(*whose, f"resend-{message.sequence or 0}"), *whose, message.sequence or None)


def ocs_resend_request(text: str) -> str | None:
    """What to tell the operator, if the message is OCS's own request that the firm send its input again."""
    if text[ACTION] != Action.OCS_ASKS_RESEND or is_rejection(text):
        return None
    request, _ = layout_of(text).read_leniently(text)
    given = request.first is not None and request.last is not None
    numbers = f"{request.first} to {request.last}" if given else "(it gives no readable range)"
    return f"OCS asks {request.major_firm} to resend its {PRODUCTS[request.system_id]} messages {numbers}"


def _read_status(text: str) -> StatusMessage:
    status = STATUS.read(text)
    if faults := list(_status_faults(status)):
        raise BadRecord(*faults)
    return status


def _status_faults(status: StatusMessage) -> Iterator[Finding]:
    if status.indicator not in (NOT_AVAILABLE, GOOD_NIGHT):
        yield STATUS.finding("indicator", "unreadable-field", f"{status.indicator!r} is neither N nor G")
    if status.day is None or not 1900 <= status.day.year <= 2099:
        yield STATUS.finding("day", "unreadable-field", "is not a date in the years 1900 to 2099")
