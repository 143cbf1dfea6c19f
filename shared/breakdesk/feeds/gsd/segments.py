"""Joins physical records into logical ones, and checks the file's numbering, count, header and trailer."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from breakdesk.feeds.gsd.envelope import DATA_LENGTH, STANDARD, STANDARD_LENGTH, TRAILER, Location
from breakdesk.feeds.gsd.framing import Physical
from breakdesk.findings import Finding, Report

MAX_SEGMENTS = 8_000
"""In one logical record: about 16 MB of print image."""

_NUMBER, _LENGTH, _LOCATION = (STANDARD.slice(name) for name in ("number", "length", "location"))
_COUNTS = 10 ** TRAILER.fields["records"].width


@dataclass
class Logical:
    kind: str
    """As of a physical record."""
    place: int
    """Of its first physical record, counted from 1 over the whole file."""
    text: str
    """A detail record's is its first 240 columns."""
    print_image: str = ""
    cut: bool = False
    """The print image ends early."""
    unreadable: bool = False
    findings: list[Finding] = field(default_factory=list)

    def refuse(self, *findings: Finding) -> None:
        self.findings += findings
        self.unreadable = True


def logical_records(records: Iterable[Physical], report: Report) -> Iterator[Logical]:
    """A fault of one record stays on it. Faults of the file are reported."""
    numbering, joining = _Numbering(report), None
    for place, physical in enumerate(records, 1):
        if physical.kind == "stray":  # the record numbers will tell whether anything was lost in it
            yield _stray(place, Finding(rule="not-a-record", message="this text is no GSD record"))
            continue
        skipped = numbering.count(physical, place)
        location = int(physical.text[_LOCATION]) if physical.kind == "detail" else Location.ONLY
        continues = location in (Location.MIDDLE, Location.LAST)
        # One lost record cannot be both the end of this logical record and the beginning of another.
        if joining and continues and skipped in (0, 1):
            joining.add(physical, after_gap=bool(skipped))
        elif skipped == -1 and physical.text == numbering.previous:
            continue  # sent twice
        else:
            if joining:
                yield joining.finished(last_seen=False)
            joining = _Joining(physical, place, headless=continues)
        if location in (Location.ONLY, Location.LAST):
            yield joining.finished(last_seen=True)
            joining = None
    if joining:
        yield joining.finished(last_seen=False)
    numbering.end_file()


class _Joining:
    """A logical record whose segments are coming in."""

    def __init__(self, first: Physical, place: int, headless: bool) -> None:
        self._record, self._segments = Logical(first.kind, place, first.text), 1
        self._images: list[str] = []
        if headless:  # there is no telling whether it is a rejection's, with a password in it
            self._record = _stray(place, _missing("its first segment is missing, so the rest of it is left out"))
        elif first.kind == "detail":
            self._begin(first)

    def _begin(self, first: Physical) -> None:
        record = self._record
        record.text = first.text[:DATA_LENGTH]
        if first.cut and len(first.text) < DATA_LENGTH:
            record.refuse(_cut(first))
        else:
            record.text = record.text.rstrip("\r\n").ljust(DATA_LENGTH)
            self._keep(first, DATA_LENGTH)

    def add(self, segment: Physical, after_gap: bool) -> None:
        self._segments += 1
        if self._segments == MAX_SEGMENTS + 1:
            problem = f"the logical record has more than {MAX_SEGMENTS:,} segments, which is the limit"
            self._record.refuse(Finding(rule="long-record", message=problem))
        if after_gap:
            self._record.findings.append(_missing("a segment in the middle is missing"))
        self._keep(segment, STANDARD_LENGTH)

    def _keep(self, segment: Physical, start: int) -> None:
        if not self._record.unreadable:
            self._images.append(segment.text[start:])
            self._record.cut = segment.cut
            if segment.cut:
                self._record.findings.append(_cut(segment))

    def finished(self, last_seen: bool) -> Logical:
        record = self._record
        if not record.unreadable:
            record.print_image = "".join(self._images).rstrip(" ")
            if not last_seen:
                record.findings.append(_missing("its last segment is missing"))
                record.cut = True
        return record


class _Numbering:
    def __init__(self, report: Report) -> None:
        self._report = report
        self._in_file, self._seen, self._number = False, 0, 0
        self.previous = self._latest = ""

    def count(self, physical: Physical, place: int) -> int:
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
            self._report(STANDARD.finding("number", "record-number", problem).at("", place))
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


def _stray(place: int, finding: Finding) -> Logical:
    return Logical("stray", place, "", unreadable=True, findings=[finding])


def _missing(problem: str) -> Finding:
    return STANDARD.finding("location", "missing-segment", f"the logical record is not whole: {problem}")


def _cut(physical: Physical) -> Finding:
    size, text = len(physical.text), physical.text
    problem = f"physical record {int(text[_NUMBER])} is cut: it has {size} of {int(text[_LENGTH])} characters"
    return Finding(columns=(1, size), rule="cut-record", message=problem)
