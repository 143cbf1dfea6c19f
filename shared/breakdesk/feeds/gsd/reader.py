"""Reads a GSD file: joins segments, pairs overflow records, masks passwords, and checks numbering and counts."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from datetime import datetime

from breakdesk.feeds.gsd.framing import PhysicalRecord, physical_records
from breakdesk.feeds.gsd.layouts import (
    CONTINUED,
    DATA_LENGTH,
    HAS_OVERFLOW,
    HEADER,
    IS_OVERFLOW,
    PREFIX_LENGTH,
    RECORD_TYPE,
    SEGMENT_PREFIX,
    TRAILER,
    FileHeader,
    SegmentLocation,
)
from breakdesk.feeds.gsd.passwords import PasswordMasker
from breakdesk.feeds.gsd.record_types import REJECTIONS, check_usable, field_findings, type_of
from breakdesk.findings import BadRecord, Finding, Report
from breakdesk.fixedwidth.source import Source

MAX_SEGMENTS = 8_000
"""In one logical record: about 16 MB of print image."""

_NUMBER, _LENGTH, _LOCATION = (SEGMENT_PREFIX.slice(name) for name in ("number", "length", "location"))
_COUNTS = 10 ** TRAILER.fields["records"].width
NAME = "GSD comparison output"


@dataclass
class LogicalRecord:
    kind: str
    """The same kinds as `PhysicalRecord.kind`."""
    place: int
    """The position of its first physical record, counted from 1 over the whole file."""
    text: str
    """For a detail record, only the first 240 columns."""
    print_image: str = ""
    cut: bool = False
    """The print image ends early."""
    unreadable: bool = False
    findings: list[Finding] = field(default_factory=list)

    def refuse(self, *findings: Finding) -> None:
        self.findings += findings
        self.unreadable = True


def logical_records(records: Iterable[PhysicalRecord], report: Report) -> Iterator[LogicalRecord]:
    """Joins segments. A record's faults go into its `findings`, and the file's go to `report`."""
    numbering, joiner = _NumberingCheck(report), None
    for place, physical in enumerate(records, 1):
        if physical.kind == "stray":  # the record numbers will tell whether anything was lost in it
            yield _stray(place, Finding(rule="not-a-record", message="this text is not a GSD record, and is skipped"))
            continue
        skipped = numbering.count(physical, place)
        location = int(physical.text[_LOCATION]) if physical.kind == "detail" else SegmentLocation.ONLY
        continues = location in (SegmentLocation.MIDDLE, SegmentLocation.LAST)
        # One lost record cannot be both the end of this logical record and the beginning of another.
        if joiner and continues and skipped in (0, 1):
            joiner.add(physical, after_gap=bool(skipped))
        elif skipped == -1 and physical.text == numbering.previous:
            continue  # sent twice
        else:
            if joiner:
                yield joiner.finished(last_seen=False)
            joiner = _SegmentJoiner(physical, place, first_missing=continues)
        if location in (SegmentLocation.ONLY, SegmentLocation.LAST):
            yield joiner.finished(last_seen=True)
            joiner = None
    if joiner:
        yield joiner.finished(last_seen=False)
    numbering.end_file()


class _SegmentJoiner:
    """A logical record whose segments are coming in."""

    def __init__(self, first: PhysicalRecord, place: int, first_missing: bool) -> None:
        self._record, self._segments = LogicalRecord(first.kind, place, first.text), 1
        self._images: list[str] = []
        if first_missing:  # drop the text: it may be part of a rejection, with a password in it
            self._record = _stray(place, _missing("its first segment is missing, so the rest of it is left out"))
        elif first.kind == "detail":
            self._begin(first)

    def _begin(self, first: PhysicalRecord) -> None:
        record = self._record
        record.text = first.text[:DATA_LENGTH]
        if first.cut and len(first.text) < DATA_LENGTH:
            record.refuse(_cut(first))
        else:
            record.text = record.text.rstrip("\r\n").ljust(DATA_LENGTH)
            self._add_print_image(first, DATA_LENGTH)

    def add(self, segment: PhysicalRecord, after_gap: bool) -> None:
        self._segments += 1
        if self._segments == MAX_SEGMENTS + 1:
            problem = f"the logical record has more than {MAX_SEGMENTS:,} segments, which is the limit"
            self._record.refuse(Finding(rule="long-record", message=problem))
        if after_gap:
            self._record.findings.append(_missing("a segment in the middle is missing"))
        self._add_print_image(segment, PREFIX_LENGTH)

    def _add_print_image(self, segment: PhysicalRecord, start: int) -> None:
        if not self._record.unreadable:
            self._images.append(segment.text[start:])
            self._record.cut = segment.cut
            if segment.cut:
                self._record.findings.append(_cut(segment))

    def finished(self, last_seen: bool) -> LogicalRecord:
        record = self._record
        if not record.unreadable:
            record.print_image = "".join(self._images).rstrip(" ")
            if not last_seen:
                record.findings.append(_missing("its last segment is missing"))
                record.cut = True
        return record


class _NumberingCheck:
    def __init__(self, report: Report) -> None:
        self._report = report
        self._in_file, self._seen, self._number = False, 0, 0
        self.previous = self._latest = ""

    def count(self, physical: PhysicalRecord, place: int) -> int:
        """How many record numbers were skipped before this record. Negative if they went back."""
        self.previous, self._latest = self._latest, physical.text
        if physical.kind == "header":
            self.end_file()
            self._in_file = True
        elif physical.kind == "trailer":
            self._check_trailer(physical.text, place)
        elif physical.kind == "detail":
            return self._count_detail(int(physical.text[_NUMBER]), place)
        return 0

    def _count_detail(self, number: int, place: int) -> int:
        if not self._in_file:
            problem = "no header comes before this record, so its firm and day are unknown"
            self._report(Finding(record=place, rule="no-header", message=problem))
            self._in_file = True
        if skipped := number - self._number - 1:
            problem = f"the record is number {number}, where {self._number + 1} should come"
            self._report(SEGMENT_PREFIX.finding("number", "record-number", problem).at("", place))
        self._seen, self._number = self._seen + 1, number
        return skipped

    def _check_trailer(self, text: str, place: int) -> None:
        stated = TRAILER.read_leniently(text)[0].records
        if stated not in (self._seen, (self._seen + 2) % _COUNTS):  # without or with the header and the trailer
            problem = f"the trailer counts {stated} records, but the file has {self._seen} before it"
            self._report(TRAILER.finding("records", "record-count", problem).at("", place))
        self._in_file = False
        self.end_file()

    def end_file(self) -> None:
        if self._in_file:
            problem = f"the file is cut short: no trailer follows its {self._seen} records"
            self._report(Finding(rule="no-trailer", message=problem))
        self._in_file, self._seen, self._number = False, 0, 0


def _stray(place: int, finding: Finding) -> LogicalRecord:
    return LogicalRecord("stray", place, "", unreadable=True, findings=[finding])


def _missing(problem: str) -> Finding:
    return SEGMENT_PREFIX.finding("location", "missing-segment", f"the logical record is not whole: {problem}")


def _cut(physical: PhysicalRecord) -> Finding:
    size, text = len(physical.text), physical.text
    problem = f"physical record {int(text[_NUMBER])} is cut: it has {size} of {int(text[_LENGTH])} characters"
    return Finding(columns=(1, size), rule="cut-record", message=problem)


@dataclass
class PairedRecord:
    """A header, a trailer, or a detail record with its overflow record."""

    header: FileHeader | None
    """The header of its file. None if that is missing or unreadable."""
    record: LogicalRecord
    overflow: LogicalRecord | None = None
    parts: list[LogicalRecord] = field(init=False)

    def __post_init__(self) -> None:
        self.parts = [self.record, self.overflow] if self.overflow else [self.record]

    @property
    def overflow_text(self) -> str:
        return self.overflow.text if self.overflow else ""

    @property
    def fault(self) -> str:
        """Why it cannot go into the book, or "". The reason has been reported already."""
        if self.record.unreadable:
            return "; ".join(map(str, self.record.findings))
        return "" if self.header or self.record.kind == "trailer" else "its file has no usable header [no-header]"

    @property
    def print_image(self) -> str:
        return "".join(part.print_image for part in self.parts)


def read_file(source: Source, encoding: str, report: Report) -> Iterator[PairedRecord]:
    """Each finding is reported, and also kept on its record. Files that were joined with cat are read in turn."""

    def report_in_file(finding: Finding) -> None:
        report(finding.at(source.name, finding.record))

    header, passwords = None, PasswordMasker()
    for record, overflow in _paired(logical_records(physical_records(source, encoding), report_in_file)):
        if record.kind == "header":
            header = _read_header(record)
        elif record.kind == "detail":
            _check(record, overflow)
            _mask(record, overflow, passwords)
        item = PairedRecord(header, record, overflow)
        for part in item.parts:
            for finding in part.findings:
                report_in_file(finding.at("", part.place))
        yield item
        if record.kind == "trailer":
            header = None
    if source.damage:
        report(source.damage)


def is_usable_header(firm: str, sent_at: datetime) -> bool:
    """Whether a header's firm and time can place records in the book, and name a folder."""
    named = firm.isascii() and firm.isalnum() and len(firm) <= HEADER.fields["firm"].width
    return named and sent_at.tzinfo is None and 1970 <= sent_at.year < 2200


def _read_header(record: LogicalRecord) -> FileHeader | None:
    header, findings = HEADER.read_leniently(record.text)
    record.findings += findings
    if not header.sent_at or not is_usable_header(header.firm, header.sent_at):
        problem = "the header has no usable participant number and date, so no record of the file can be booked"
        record.refuse(Finding(rule="no-header", message=problem))
    return None if record.unreadable else header


def _paired(records: Iterable[LogicalRecord]) -> Iterator[tuple[LogicalRecord, LogicalRecord | None]]:
    waiting = None
    for record in records:
        if waiting and _is_overflow_of(record, waiting):
            yield waiting, record
            waiting = None
            continue
        if record.kind == "stray":  # stray text may lie between a record and its overflow record
            yield record, None
            continue
        if waiting:
            yield waiting, None
        waiting = record if _continued(record) == HAS_OVERFLOW else None
        if not waiting:
            yield record, None
    if waiting:
        yield waiting, None


def _continued(record: LogicalRecord) -> str:
    """Column 240, of a type that has overflow records."""
    return record.text[CONTINUED] if record.kind == "detail" and type_of(record.text).overflow else ""


def _is_overflow_of(record: LogicalRecord, first: LogicalRecord) -> bool:
    if _continued(record) != IS_OVERFLOW or record.text[RECORD_TYPE] != first.text[RECORD_TYPE]:
        return False
    _, layout, overflow = type_of(first.text)
    assert overflow
    name = "transaction_id" if "transaction_id" in layout.fields else "reference"
    return record.text[overflow.slice(name)] == first.text[layout.slice(name)]


def _mask(record: LogicalRecord, overflow: LogicalRecord | None, passwords: PasswordMasker) -> None:
    own = record.text
    record.text, record.print_image = passwords.masked(own, record.print_image, record.cut)
    if overflow:
        overflow.print_image = passwords.masked(own, overflow.print_image, overflow.cut)[1]
        if own[RECORD_TYPE] in REJECTIONS:
            overflow.text = overflow.text[: RECORD_TYPE.stop] + passwords.hidden(overflow.text[RECORD_TYPE.stop :])
    if record.unreadable:  # a damaged rejection may echo a password that we could not read, so drop its text
        kept = record.text[: RECORD_TYPE.stop] if own[RECORD_TYPE] in REJECTIONS else passwords.hidden(record.text)
        record.text, record.print_image = kept, ""


def _check(record: LogicalRecord, overflow: LogicalRecord | None) -> None:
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
        problem = "the overflow record that should follow is missing, so any repo terms in it are lost"
        record.findings.append(layout.finding("continued", "missing-overflow", problem))
