"""The three records around a specialist file's body: their order, their content and the count."""

from collections.abc import Iterable, Iterator
from datetime import date
from typing import Any

from breakdesk.filings.specialist.layouts import (
    DATATRAK,
    DATATRAK_HEADER,
    DATATRAK_TRAILER,
    DETAIL,
    OPENING,
    SYSTEM_TRAILER,
    SYSTEM_TRAILER_LABEL,
    SystemTrailer,
    layout_of,
)
from breakdesk.findings import Finding
from breakdesk.fixedwidth.excerpts import MarkedFinding, filler_faults, marked
from breakdesk.fixedwidth.framing import Record
from breakdesk.fixedwidth.layout import Layout

_PARTS: dict[Layout[Any], str] = {
    DATATRAK_HEADER: "the Datatrak header",
    SYSTEM_TRAILER: "the system trailer",
    DATATRAK_TRAILER: "the Datatrak trailer",
}


def with_envelope(header: str, body: Iterable[str]) -> Iterator[str]:
    yield header
    count = 1  # the system trailer counts itself
    for text in body:
        count += 1
        yield text
    yield SYSTEM_TRAILER.write(SystemTrailer(count=count))
    yield DATATRAK.trailer(header)


class EnvelopeCheck:
    """Checks one file's header and trailers. Call `faults` with each record in turn."""

    def __init__(self, file: str) -> None:
        self._file = file
        self._seen: dict[Layout[Any], Record] = {}
        self._last: Record | None = None
        self._count = 0

    @property
    def submitted(self) -> date | None:
        """The header's date, unless it is before 1900, where NYSE's calendar begins."""
        day = DATATRAK.submitted(self._header) if self._header else None
        return day if day and day.year >= 1900 else None

    @property
    def _header(self) -> str | None:
        header = self._seen.get(DATATRAK_HEADER)
        return header.text if header and not header.fault else None

    def is_body(self, record: Record) -> bool:
        """Whether this is a whole opening position or detail, in its place before the trailers."""
        return not record.fault and layout_of(record.text) in (OPENING, DETAIL) and not self._ended

    @property
    def _ended(self) -> bool:
        return SYSTEM_TRAILER in self._seen or DATATRAK_TRAILER in self._seen

    def faults(self, record: Record) -> list[MarkedFinding]:
        layout = layout_of(record.text)
        findings = [record.fault] if record.fault else list(self._faults(layout, record))
        if layout in _PARTS:
            self._seen.setdefault(layout, record)
        self._count += layout not in (DATATRAK_HEADER, DATATRAK_TRAILER)
        self._last = record
        return [self._marked(finding, record) for finding in findings]

    def last_faults(self) -> Iterator[MarkedFinding]:
        if (trailer := self._seen.get(SYSTEM_TRAILER)) and not trailer.fault:  # noqa: SIM102
            if SYSTEM_TRAILER.read_leniently(trailer.text)[0].count != self._count:
                phrase = f"is not the file's count, {self._count}, which includes this record"
                yield self._marked(SYSTEM_TRAILER.finding("count", "trailer-count", phrase), trailer)
        for layout in (SYSTEM_TRAILER, DATATRAK_TRAILER):
            if self._last and layout not in self._seen:
                yield self._marked(
                    Finding(rule="missing-trailer", message=f"the file lacks {_PARTS[layout]}"), self._last
                )

    def _faults(self, layout: Layout[Any], record: Record) -> Iterator[Finding]:
        if problem := self._order_problem(layout):
            yield Finding(rule="record-order", message=problem)
        if layout in _PARTS:
            yield from filler_faults(layout, record.text)
        if layout is DATATRAK_HEADER:
            yield from DATATRAK.header_faults(record.text)
        elif layout is DATATRAK_TRAILER:
            yield from DATATRAK.trailer_faults(record.text, self._header)
        elif layout is SYSTEM_TRAILER and not record.text.startswith(SYSTEM_TRAILER_LABEL):
            yield layout.finding("label", "system-trailer", f"should be {SYSTEM_TRAILER_LABEL!r}")

    def _order_problem(self, layout: Layout[Any]) -> str | None:
        if (layout is DATATRAK_HEADER) != (self._last is None):
            return "the Datatrak header must be the first record, and only that"
        if DATATRAK_TRAILER in self._seen:
            return "nothing may follow the Datatrak trailer"
        if self._ended and layout is not DATATRAK_TRAILER:
            return "only the Datatrak trailer may follow the system trailer"
        return None

    def _marked(self, finding: Finding, record: Record) -> MarkedFinding:
        return marked(finding.at(self._file, record.number), record.text)
