"""The seventeen record types, the values of a record of any of them, and what a rejection means."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import msgspec

from breakdesk.book.feed import RejectionText
from breakdesk.feeds.gsd import layouts
from breakdesk.feeds.gsd.layouts import DATA_LENGTH, DETAIL, RECORD_TYPE, REPORT
from breakdesk.findings import BadRecord, Finding
from breakdesk.fixedwidth.layout import Layout


class RecordType(NamedTuple):
    name: str
    layout: Layout[Any]
    overflow: Layout[Any] | None = None


RECORD_TYPES = {
    "01": RecordType("comparison", layouts.COMPARED),
    "02": RecordType("modified-comparison", layouts.MODIFIED_COMPARED, layouts.MODIFIED_OVERFLOW),
    "03": RecordType("cancellation", layouts.CANCELLED),
    "06": RecordType("reference-modified", layouts.REFERENCE_MODIFIED),
    "07": RecordType("trade-accepted", layouts.TRADE_ACCEPTED, layouts.ACCEPTED_OVERFLOW),
    "09": RecordType("trade-rejected", layouts.TRADE_REJECTED, layouts.REJECTED_OVERFLOW),
    "10": RecordType("cancellation-rejected", layouts.CANCEL_REJECTED),
    "11": RecordType("broadcast", DETAIL),
    "13": RecordType("cancellation-requested", layouts.CANCEL_REQUESTED),
    "15": RecordType("report", REPORT),
    "22": RecordType("comparison-requested", layouts.COMPARISON_REQUESTED, layouts.REPO_OVERFLOW),
    "24": RecordType("uncompared-deleted", layouts.UNCOMPARED_DELETED, layouts.REPO_OVERFLOW),
    "29": RecordType("money-recalculated", layouts.MONEY_RECALCULATED),
    "32": RecordType("expanded-comparison", layouts.EXPANDED_COMPARISON),
    "33": RecordType("commission-modified", layouts.COMMISSION_MODIFIED),
    "34": RecordType("reference-rejected", layouts.REFERENCE_REJECTED),
    "35": RecordType("commission-rejected", layouts.COMMISSION_REJECTED),
}
UNKNOWN = RecordType("unknown", DETAIL)

REJECTIONS = frozenset({"09", "10", "34", "35"})
TYPES_WITH_TERMS = frozenset({"02", "07", "22"})
"""The types that state all of a trade's terms, and so make a row."""
TRADE_TYPES = TYPES_WITH_TERMS | {"01", "03", "06", "13", "24", "29", "32", "33"}
"""The types that change the book."""
_REJECTION_MEANINGS = {
    "09": "the trade input was rejected",
    "10": "the cancellation was rejected",
    "34": "the change of external reference was rejected",
    "35": "the change of commission was rejected",
}
_ECHOED = ("command", "transaction_type", "quantity", "cusip", "price")


Values = Mapping[str, Any]


def type_of(text: str) -> RecordType:
    return RECORD_TYPES.get(text[RECORD_TYPE], UNKNOWN)


def min_length(text: str) -> int:
    """How long a record must be once its trailing blanks are trimmed."""
    if (code := text[RECORD_TYPE]) not in TRADE_TYPES:
        return DETAIL.fields["record_type"].last
    return type_of(text).layout.fields["contra" if code in TYPES_WITH_TERMS else "transaction_id"].last


def values_of(text: str, overflow: str = "") -> Values:
    """The fields of a record and of its overflow record, by name. One that cannot be read is as if blank."""
    kind = type_of(text)
    values = msgspec.structs.asdict(kind.layout.read_leniently(text)[0])
    if overflow and kind.overflow:
        return msgspec.structs.asdict(kind.overflow.read_leniently(overflow)[0]) | values
    return values


def flagged(values: Values, suffix: str) -> tuple[str, ...]:
    """The fields whose `_modified` or `_error` flag is set."""
    return tuple(sorted(name.removesuffix(suffix) for name, value in values.items() if value and name.endswith(suffix)))


def field_findings(text: str, layout: Layout[Any]) -> list[Finding]:
    """A finding for each field that cannot be read. A rejection has none, since it echoes what was wrong."""
    return [] if text[RECORD_TYPE] in REJECTIONS else layout.read_leniently(text)[1]


def check_usable(text: str) -> None:
    """Raises BadRecord if a record that changes the book lacks its trade's identity, quantity or price."""
    code, layout = text[RECORD_TYPE], type_of(text).layout
    if code not in TRADE_TYPES:
        return
    record, findings = layout.read_leniently(text)
    faults = {finding.field: finding for finding in findings}
    lacking = [
        name
        for name in ("trade_date", "quantity", "price")
        if code in TYPES_WITH_TERMS and getattr(record, name) is None
    ]
    problems = [faults.get(name) or layout.finding(name, "unreadable-field", "the field is blank") for name in lacking]
    if not record.transaction_id.replace("-", "").strip().isalnum():
        problem = f"{record.transaction_id!r} is not a transaction ID"
        problems.insert(0, layout.finding("transaction_id", "unreadable-field", problem))
    if problems:
        raise BadRecord(*problems)


class RejectionSummary(NamedTuple):
    record_type: str
    reference: str
    transaction_id: str
    fields_in_error: tuple[str, ...]
    """Only type 09 flags any."""
    meaning: str


def explain_rejection(text: str) -> RejectionSummary:
    """Takes the record's 240 columns, followed by those of its overflow record if it has one."""
    values, record_type = values_of(text[:DATA_LENGTH], text[DATA_LENGTH:]), text[RECORD_TYPE]
    fields, meaning = flagged(values, "_error"), _REJECTION_MEANINGS[record_type]
    if fields:
        meaning += "; in error: " + ", ".join(name.replace("_", " ") for name in fields)
    return RejectionSummary(record_type, values["reference"], values.get("transaction_id", ""), fields, meaning)


def rejection_in_words(text: str) -> RejectionText:
    explained, values = explain_rejection(text), values_of(text[:DATA_LENGTH], text[DATA_LENGTH:])
    echoed = (values.get(name) for name in _ECHOED)
    names = (explained.transaction_id, explained.reference and f"reference {explained.reference}")
    sent = ", ".join(filter(None, (" ".join(value.strip() for value in echoed if value), *names)))
    headline = f"GSD's record {explained.record_type}"
    return RejectionText(headline, sent, f"{explained.meaning.capitalize()}.", explained.fields_in_error)
