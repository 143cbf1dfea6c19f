"""Reads a GSD file as logical records: segments joined, overflow records paired, passwords masked, counts checked."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from datetime import datetime

from breakdesk.feeds.gsd.envelope import CONTINUED, HAS_OVERFLOW, HEADER, IS_OVERFLOW, RECORD_TYPE, FileHeader
from breakdesk.feeds.gsd.framing import physical_records
from breakdesk.feeds.gsd.passwords import Passwords
from breakdesk.feeds.gsd.record_types import REJECTIONS, check_usable, field_findings, type_of
from breakdesk.feeds.gsd.segments import Logical, logical_records
from breakdesk.findings import BadRecord, Finding, Report
from breakdesk.fixedwidth.source import Source

NAME = "GSD comparison output"


@dataclass
class Item:
    """A header, a trailer, or a detail record with its overflow record."""

    header: FileHeader | None
    """That of the file which it is in, unless that is missing or unreadable."""
    record: Logical
    overflow: Logical | None = None
    parts: list[Logical] = field(init=False)

    def __post_init__(self) -> None:
        self.parts = [self.record, self.overflow] if self.overflow else [self.record]

    @property
    def overflow_text(self) -> str:
        return self.overflow.text if self.overflow else ""

    @property
    def fault(self) -> str:
        """Why it cannot go into the book, if so. That has been reported."""
        if self.record.unreadable:
            return "; ".join(map(str, self.record.findings))
        return "" if self.header or self.record.kind == "trailer" else "its file has no usable header [no-header]"

    @property
    def print_image(self) -> str:
        return "".join(part.print_image for part in self.parts)


def read_file(source: Source, encoding: str, report: Report) -> Iterator[Item]:
    """Every finding is reported, and stays on its record too. Files that were joined with cat are read in turn."""

    def tell(finding: Finding) -> None:
        report(finding.at(source.name, finding.record))

    header, passwords = None, Passwords()
    for record, overflow in _paired(logical_records(physical_records(source, encoding), tell)):
        if record.kind == "header":
            header = _read_header(record)
        elif record.kind == "detail":
            _check(record, overflow)
            _mask(record, overflow, passwords)
        item = Item(header, record, overflow)
        for part in item.parts:
            for finding in part.findings:
                tell(finding.at("", part.place))
        yield item
        if record.kind == "trailer":
            header = None
    if source.damage:
        report(source.damage)


def can_book(firm: str, sent_at: datetime) -> bool:
    """Whether a header's firm and time can place records in the book, and name a folder."""
    named = firm.isascii() and firm.isalnum() and len(firm) <= HEADER.fields["firm"].width
    return named and sent_at.tzinfo is None and 1970 <= sent_at.year < 2200


def _read_header(record: Logical) -> FileHeader | None:
    header, findings = HEADER.read_leniently(record.text)
    record.findings += findings
    if not header.sent_at or not can_book(header.firm, header.sent_at):
        problem = "the header has no usable participant number and date, so no record of the file can be booked"
        record.refuse(Finding(rule="no-header", message=problem))
    return None if record.unreadable else header


def _paired(records: Iterable[Logical]) -> Iterator[tuple[Logical, Logical | None]]:
    waiting = None
    for record in records:
        if waiting and _is_overflow_of(record, waiting):
            yield waiting, record
            waiting = None
            continue
        if record.kind == "stray":  # it need not part a record from its overflow record
            yield record, None
            continue
        if waiting:
            yield waiting, None
        waiting = record if _continued(record) == HAS_OVERFLOW else None
        if not waiting:
            yield record, None
    if waiting:
        yield waiting, None


def _continued(record: Logical) -> str:
    """Column 240, of a type that has overflow records."""
    return record.text[CONTINUED] if record.kind == "detail" and type_of(record.text).overflow else ""


def _is_overflow_of(record: Logical, first: Logical) -> bool:
    if _continued(record) != IS_OVERFLOW or record.text[RECORD_TYPE] != first.text[RECORD_TYPE]:
        return False
    _, layout, overflow = type_of(first.text)
    assert overflow
    name = "transaction_id" if "transaction_id" in layout.fields else "reference"
    return record.text[overflow.slice(name)] == first.text[layout.slice(name)]


def _mask(record: Logical, overflow: Logical | None, passwords: Passwords) -> None:
    own = record.text
    record.text, record.print_image = passwords.masked(own, record.print_image, record.cut)
    if overflow:
        overflow.print_image = passwords.masked(own, overflow.print_image, overflow.cut)[1]
        if own[RECORD_TYPE] in REJECTIONS:
            overflow.text = overflow.text[: RECORD_TYPE.stop] + passwords.hidden(overflow.text[RECORD_TYPE.stop :])
    if record.unreadable:  # what is left of a rejection may echo a password that is itself lost
        kept = record.text[: RECORD_TYPE.stop] if own[RECORD_TYPE] in REJECTIONS else passwords.hidden(record.text)
        record.text, record.print_image = kept, ""


def _check(record: Logical, overflow: Logical | None) -> None:
    if record.unreadable:
        return
    _, layout, overflow_layout = type_of(record.text)
    if _continued(record) == IS_OVERFLOW:
        record.refuse(layout.finding("continued", "stray-overflow", "this overflow record follows no first record"))
        return
    try:
        check_usable(record.text)
    except BadRecord as bad:
        record.refuse(*bad.findings)
    record.findings += [finding for finding in field_findings(record.text, layout) if finding not in record.findings]
    if overflow and overflow_layout:
        overflow.findings += field_findings(overflow.text, overflow_layout)
    elif _continued(record) == HAS_OVERFLOW:
        record.findings.append(layout.finding("continued", "missing-overflow", "its overflow record is missing"))
