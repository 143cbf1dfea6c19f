"""Finds damage in the exchange's 400-byte file that still leaves a record readable as a row.

Messages name the record and field but quote no value, since a file may hold several firms' records.
"""

import re
from collections.abc import Iterator

from breakdesk.feeds.ocs.evening import EVENING, UNUSED
from breakdesk.feeds.ocs.evening_file import evening_records
from breakdesk.feeds.ocs.rows import OcsRow
from breakdesk.feeds.ocs.snapshots import record_of_row, row_of_record
from breakdesk.findings import Finding, Report
from breakdesk.fixedwidth.source import Source
from breakdesk.reconciliation.compare_files import reconcile, without_notes
from breakdesk.reference import Firms

DAMAGED_FIELD = "damaged-field"

_FREE_TEXT = ("comment_1", "comment_2", "order_id", "turnaround_number")
_TIME = "(([01][0-9]|2[0-3])[0-5][0-9][0-5][0-9])?", "a time"
_NAME = "[0-9A-Za-z ./+&-]"
_SHAPES = {
    **{name: ("[ -~]*", "plain text") for name, field in EVENING.fields.items() if UNUSED not in field.about},
    **dict.fromkeys(_FREE_TEXT, ("[ -~\xa0-\xff]*", "plain text")),
    **dict.fromkeys(("major_badge", "contra_badge", "entering_firm"), (f"{_NAME}*", "a badge or mnemonic")),
    "contra_firm": (f"{_NAME}+", "a firm"),
    "symbol": (f"{_NAME}+", "a symbol"),
    "control_number": ("[0-9A-Z ]+", "a control number"),
    "account_type": ("[0-9A-Z]?", "an account type"),
    "side": ("[12]", "1 or 2"),
    "special_trade": ("[EXIO]?", "E, X, I, O or blank"),
    "settlement": (" ?CA| ?ND| *[0-9]*", "CA, ND, a number of days or blank"),
    "refusal": ("(DK|R[JRC])?", "DK, RJ, RR, RC or blank"),
    "reversal": ("[RC]?", "R, C or blank"),
    "inhibitor": ("I?", "I or blank"),
    "order_instruction": ("[0-9]?", "a digit or blank"),
    "order_date": ("([0-9]{6})?", "a date"),
    "execution_time": _TIME,
    "entry_time": _TIME,
}
_CHECKS = [(name, re.compile(pattern).fullmatch, what) for name, (pattern, what) in _SHAPES.items()]


def read_exchange_file(source: Source, firms: Firms, report: Report, code_page: str) -> Iterator[str]:
    """The records that make a row, damaged or not. All damage is reported, as is a row that stands twice."""
    first_seen: dict[tuple[object, ...], int] = {}
    for record, unreadable in evening_records(source, firms, code_page):
        findings = list(unreadable)
        if not unreadable:
            row = row_of_record(record.text)
            findings = _junk_in(record.text) or _contradictions_in(record.text, row, firms)
            identity = row.product, row.firm, row.trade_date, row.control_number, row.status
            if (first := first_seen.setdefault(identity, record.number)) != record.number:
                findings.append(EVENING.finding("control_number", DAMAGED_FIELD, f"record {first} has the same row"))
            yield record.text
        for finding in findings:
            report(finding.at(source.name, record.number))


def _junk_in(text: str) -> list[Finding]:
    written = EVENING.as_written(text)
    return [
        EVENING.finding(name, DAMAGED_FIELD, f"it is not {what}")
        for name, matches, what in _CHECKS
        if not matches(written[name])
    ]


def _contradictions_in(text: str, row: OcsRow, firms: Firms) -> list[Finding]:
    """A sound record is the one that its own row would give. Any other would still differ once it was adopted."""
    rewritten = record_of_row(row, firms, {})[0]
    if without_notes(rewritten) == without_notes(text):
        return []
    return [
        EVENING.finding(
            name,
            DAMAGED_FIELD,
            "it is not quantity times price" if name == "principal" else "it is not what such a record has there",
        )
        for item in reconcile([rewritten], [text]).different
        for name in item.fields
    ]
