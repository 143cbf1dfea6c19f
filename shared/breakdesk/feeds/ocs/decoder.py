"""OCS messages and 400-byte records, described for `breakdesk decode` and for the desk."""

from collections.abc import Callable
from contextlib import suppress

from breakdesk.book.feed import RejectionText
from breakdesk.feeds.ocs.equity import EQUITY
from breakdesk.feeds.ocs.error_codes import NO_ERROR, explain
from breakdesk.feeds.ocs.evening import EVENING, EVENING_FILE, read_evening_record
from breakdesk.feeds.ocs.fold import SIDES
from breakdesk.feeds.ocs.header import Action
from breakdesk.feeds.ocs.message_key import is_rejection, read_message_key
from breakdesk.feeds.ocs.messages import ERROR_CODE, MESSAGES, layout_of
from breakdesk.feeds.ocs.prices import price_of
from breakdesk.feeds.ocs.status import STATUS
from breakdesk.feeds.ocs.step_out import STEP_OUT
from breakdesk.findings import BadRecord, Finding
from breakdesk.fixedwidth.decoder import DecodedRecord, describe_with, fixed_length_decoder

_TYPES = {EQUITY: "equity", STEP_OUT: "step-out", STATUS: "status"}
_ACTIONS = {
    Action.ADD.value: "add",
    Action.CHANGE_UNCOMPARED.value: "change",
    Action.DELETE.value: "delete",
    Action.CHANGE_ADVISORY.value: "stamp or DK",
    Action.FIRM_ASKS_RESEND.value: "resend request",
}


def describe_message(text: str, show_tax_ids: bool = False) -> tuple[DecodedRecord, list[Finding]]:
    try:
        layout = layout_of(text)
    except BadRecord as bad:
        return {}, list(bad.findings)
    fields, findings = describe_with(layout, _TYPES.get(layout, "resend-request"), text)
    if layout is EQUITY:
        _join_price(fields, "price", fields["price_code"])
        _join_price(fields, "new_price", fields["new_price_code"] or fields["price_code"])
    if fields.get("error_code", "") not in NO_ERROR:
        fields["error"] = explain(fields["error_code"]).meaning
    if layout is not STATUS and is_rejection(text):
        findings = []  # it echoes the input that was wrong
    return fields, _with_those_of(read_message_key, text, findings)


def error_in_words(text: str) -> str:
    """What the message's error code means."""
    code = text[ERROR_CODE].rstrip()
    error = explain(code)
    return f"{error.meaning} (Code {code}{': tell the OCS group' if error.call_ocs else ''}.)"


def rejection_in_words(text: str) -> RejectionText:
    fields = {name: value for name, value in describe_message(text)[0].items() if value is not None}
    action, error = _ACTIONS.get(fields["action"], "input"), explain(fields["error_code"])
    if "first" in fields:
        terms = f"messages {fields['first']} to {fields.get('last', '?')}"
    else:
        side, quantity, symbol, price, contra = (
            fields.get(name) or "?" for name in ("side", "quantity", "symbol", "price", "contra_firm")
        )
        terms = f"{SIDES.get(side, side)} {quantity} {symbol} at {price} with {contra}"
    meaning = error.meaning + " Tell the exchange's OCS group." * error.call_ocs
    return RejectionText(f"Rejected with code {fields['error_code']}", f"{action}: {terms}", meaning)


def _describe_evening_record(text: str, show_tax_ids: bool) -> tuple[DecodedRecord, list[Finding]]:
    fields, findings = describe_with(EVENING, "open-row", text)
    _join_price(fields, "price", fields["price_code"])
    return fields, _with_those_of(read_evening_record, text, findings)


def _with_those_of(read: Callable[[str], object], text: str, findings: list[Finding]) -> list[Finding]:
    """Whatever keeps a record out of the book is a finding here too, once for each field."""
    try:
        read(text)
    except BadRecord as bad:
        named = {finding.field for finding in findings}
        return findings + [finding for finding in bad.findings if finding.field not in named]
    return findings


def _join_price(fields: DecodedRecord, name: str, code: str) -> None:
    """Shows the price as an amount. Digits that make no price stay as written."""
    if isinstance(digits := fields[name], int):
        fields[name] = str(digits)
        with suppress(ValueError):
            fields[name] = f"{price_of(digits, code):f}"


DECODERS = [
    fixed_length_decoder(MESSAGES, describe_message),
    fixed_length_decoder(EVENING_FILE, _describe_evening_record),
]
