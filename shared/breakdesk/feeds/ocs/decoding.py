"""OCS messages and 400-byte records, described for `breakdesk decode`."""

from collections.abc import Callable
from contextlib import suppress

from breakdesk.feeds.ocs.equity import EQUITY
from breakdesk.feeds.ocs.error_codes import NO_ERROR, explain
from breakdesk.feeds.ocs.evening import EVENING, EVENING_FILE, read_evening_record
from breakdesk.feeds.ocs.message_key import is_rejection, read_message_key
from breakdesk.feeds.ocs.messages import MESSAGES, layout_of
from breakdesk.feeds.ocs.prices import price_of
from breakdesk.feeds.ocs.status import STATUS
from breakdesk.feeds.ocs.step_out import STEP_OUT
from breakdesk.findings import BadRecord, Finding
from breakdesk.fixedwidth.decoding import Fields, describe_with, fixed_length_decoder

_TYPES = {EQUITY: "equity", STEP_OUT: "step-out", STATUS: "status"}


def describe_message(text: str, show_tax_ids: bool = False) -> tuple[Fields, list[Finding]]:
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


def _describe_evening_record(text: str, show_tax_ids: bool) -> tuple[Fields, list[Finding]]:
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


def _join_price(fields: Fields, name: str, code: str) -> None:
    """Shows the price as an amount. Digits that make no price stay as written."""
    if isinstance(digits := fields[name], int):
        fields[name] = str(digits)
        with suppress(ValueError):
            fields[name] = f"{price_of(digits, code):f}"


DECODERS = [
    fixed_length_decoder(MESSAGES, describe_message),
    fixed_length_decoder(EVENING_FILE, _describe_evening_record),
]
