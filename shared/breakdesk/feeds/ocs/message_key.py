"""Reads just enough of a message to file it, and decides whether it is readable."""

import re
from collections.abc import Callable, Iterator
from datetime import date
from typing import Any

import msgspec

from breakdesk.feeds.ocs.equity import EQUITY, EQUITY_ID
from breakdesk.feeds.ocs.error_codes import BAD_TRADE_DATE, BADGES_DIFFER
from breakdesk.feeds.ocs.header import FIRM_INPUT, REJECTED, Action, Cua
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
from breakdesk.feeds.ocs.status import GOOD_NIGHT, NOT_AVAILABLE, STATUS, StatusMessage
from breakdesk.feeds.ocs.step_out import STEP_OUT, STEP_OUT_ID
from breakdesk.findings import BadRecord, Finding
from breakdesk.fixedwidth.layout import Layout

_STATUS = EQUITY.slice("status")
_ACTIONS = frozenset(Action) - RESEND_ACTIONS
_CUAS = frozenset(Cua)
_CONTROL_NUMBER = re.compile("[0-9A-Z][0-9]{7}[0-9 ]*").fullmatch
is_firm_name = re.compile("[0-9A-Za-z&][0-9A-Za-z&._-]{0,3}").fullmatch  # it names a folder, so no slash or ".."

_NEEDED = ("action", "sequence", "major_firm", "trade_date", "control_number", "cua", "quantity", "price", "new_price")
_READERS: dict[str, Callable[[str], list[Any]]] = {
    EQUITY_ID: EQUITY.reader(*_NEEDED, "new_quantity", "price_code", "new_price_code"),
    STEP_OUT_ID: STEP_OUT.reader(*_NEEDED, "new_quantity"),
}


class MessageKey(msgspec.Struct, frozen=True, gc=False):
    """Whose trade a message is about, and its place in OCS's numbering. A message that makes no row may lack either."""

    product: str
    firm: str
    trade_date: date | None
    control_number: str
    """For a rejection that has none, the firm's own sequence. For resend traffic, `resend-` and its number."""
    sequence: int | None
    rejected: bool = False


def is_rejection(text: str) -> bool:
    return text[_STATUS] == REJECTED and text[ERROR_CODE] != BADGES_DIFFER


def read_message_key(text: str) -> MessageKey | StatusMessage | None:
    """None for a message that is no part of the book: a firm's own input, or an `R` or `T` with no number.

    Raises BadRecord if the message's identity, quantity or price cannot be read.
    """
    system_id = text[SYSTEM_ID]
    if system_id not in _READERS:
        layout_of(text)
        return _read_status(text)
    if text[RECORD_ID] == FIRM_INPUT:
        return None
    layout = DETAIL_LAYOUTS[system_id]
    if is_rejection(text):
        return _rejection(text, layout)
    if text[ACTION] in RESEND_ACTIONS:
        return _resend_traffic(text)
    values = _READERS[system_id](text)
    if faults := _faults(*values):
        written = layout.as_written(text)
        raise BadRecord(*(layout.finding(name, "unreadable-field", f"{written[name]!r} {why}") for name, why in faults))
    _, sequence, firm, trade_date, control_number = values[:5]
    return MessageKey(PRODUCTS[system_id], firm, trade_date, control_number, sequence)


def _faults(
    action: str,
    sequence: int | None,
    firm: str,
    trade_date: date | None,
    control_number: str,
    cua: str,
    quantity: int | None,
    price: Any,
    new_price: Any,
    new_quantity: int | None,
    price_code: str | None = None,
    new_price_code: str = "",
) -> list[tuple[str, str]]:
    faults = []
    if action not in _ACTIONS:
        faults.append(("action", "is not an action code"))
    if not sequence:
        faults.append(("sequence", "is not a sequence number"))
    if not is_firm_name(firm):
        faults.append(("major_firm", "is not a firm"))
    if trade_date is None:
        faults.append(("trade_date", "is not a date"))
    if not _CONTROL_NUMBER(control_number):
        faults.append(("control_number", "is not a prefix, seven digits and a Julian day"))
    if cua not in _CUAS:
        faults.append(("cua", "is none of C, U and A"))
    if quantity is None:
        faults.append(("quantity", "is not a quantity"))
    if price is None:
        faults.append(("price", "is not a price"))
    elif price_code is not None:
        name = "price"
        try:
            price_of(price, price_code)
            if new_price:
                name = "new_price"
                price_of(new_price, new_price_code or price_code)
        except ValueError as error:
            faults.append((name, f"is not a price: {error}"))
    return faults


def _rejection(text: str, layout: Layout[Any]) -> MessageKey:
    """A rejection echoes the input that was wrong, so any field but the firm may be unreadable."""
    message, _ = layout.read_leniently(text)
    if not is_firm_name(message.major_firm):
        raise BadRecord(layout.finding("major_firm", "unreadable-field", f"{message.major_firm!r} is not a firm"))
    known = message.action not in (Action.ADD, *RESEND_ACTIONS) and _CONTROL_NUMBER(message.control_number)
    control_number = message.control_number if known else message.firm_sequence.strip()
    product = PRODUCTS[message.system_id]
    # A date that OCS refused may lie in the future, and must not decide the session of the message or its resend.
    trade_date = None if message.error_code == BAD_TRADE_DATE else message.trade_date
    return MessageKey(product, message.major_firm, trade_date, control_number, message.sequence or None, True)


def _resend_traffic(text: str) -> MessageKey | None:
    """It changes no row. It is kept if its number would otherwise be a gap, or if OCS is asking for something."""
    layout = layout_of(text)
    message, _ = layout.read_leniently(text)
    if not message.sequence and message.action != Action.OCS_ASKS_RESEND:
        return None
    if not is_firm_name(message.major_firm):
        problem = f"{message.major_firm!r} is not a firm, in a request for a resend"
        raise BadRecord(layout.finding("major_firm", "unreadable-field", problem))
    control_number = f"resend-{message.sequence or 0}"
    return MessageKey(PRODUCTS[message.system_id], message.major_firm, None, control_number, message.sequence or None)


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
