"""The seventeen record types, and the values of a confirmation of any of them."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import msgspec

from breakdesk.feeds.gsd import rejections, trades, updates
from breakdesk.feeds.gsd.envelope import DETAIL, RECORD_TYPE
from breakdesk.feeds.gsd.reports import REPORT
from breakdesk.findings import BadRecord, Finding
from breakdesk.fixedwidth.layout import Layout


class RecordType(NamedTuple):
    name: str
    layout: Layout[Any]
    overflow: Layout[Any] | None = None


RECORD_TYPES = {
    "01": RecordType("comparison", updates.COMPARED),
    "02": RecordType("modified-comparison", trades.MODIFIED_COMPARED, trades.MODIFIED_OVERFLOW),
    "03": RecordType("cancellation", updates.CANCELLED),
    "06": RecordType("reference-modified", updates.REFERENCE_MODIFIED),
    "07": RecordType("trade-accepted", trades.TRADE_ACCEPTED, trades.ACCEPTED_OVERFLOW),
    "09": RecordType("trade-rejected", rejections.TRADE_REJECTED, rejections.REJECTED_OVERFLOW),
    "10": RecordType("cancellation-rejected", rejections.CANCEL_REJECTED),
    "11": RecordType("broadcast", DETAIL),
    "13": RecordType("cancellation-requested", updates.CANCEL_REQUESTED),
    "15": RecordType("report", REPORT),
    "22": RecordType("comparison-requested", trades.COMPARISON_REQUESTED, trades.REPO_OVERFLOW),
    "24": RecordType("uncompared-deleted", trades.UNCOMPARED_DELETED, trades.REPO_OVERFLOW),
    "29": RecordType("money-recalculated", updates.MONEY_RECALCULATED),
    "32": RecordType("expanded-comparison", updates.EXPANDED_COMPARISON),
    "33": RecordType("commission-modified", updates.COMMISSION_MODIFIED),
    "34": RecordType("reference-rejected", rejections.REFERENCE_REJECTED),
    "35": RecordType("commission-rejected", rejections.COMMISSION_REJECTED),
}
UNKNOWN = RecordType("unknown", DETAIL)

REJECTIONS = frozenset({"09", "10", "34", "35"})
WITH_TERMS = frozenset({"02", "07", "22"})
"""The types that make a row."""
ABOUT_TRADES = WITH_TERMS | {"01", "03", "06", "13", "24", "29", "32", "33"}
"""The types that change the book."""

Values = Mapping[str, Any]


def type_of(text: str) -> RecordType:
    return RECORD_TYPES.get(text[RECORD_TYPE], UNKNOWN)


def shortest(text: str) -> int:
    """How long a record must be once its trailing blanks are trimmed."""
    if (code := text[RECORD_TYPE]) not in ABOUT_TRADES:
        return DETAIL.fields["record_type"].last
    return type_of(text).layout.fields["contra" if code in WITH_TERMS else "transaction_id"].last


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
    if code not in ABOUT_TRADES:
        return
    record, findings = layout.read_leniently(text)
    faults = {finding.field: finding for finding in findings}
    lacking = [
        name for name in ("trade_date", "quantity", "price") if code in WITH_TERMS and getattr(record, name) is None
    ]
    problems = [faults.get(name) or layout.finding(name, "unreadable-field", "the field is blank") for name in lacking]
    if not record.transaction_id.replace("-", "").strip().isalnum():
        problem = f"{record.transaction_id!r} is not a transaction ID"
        problems.insert(0, layout.finding("transaction_id", "unreadable-field", problem))
    if problems:
        raise BadRecord(*problems)
