"""Writes a GSD file as GSD would send it, from records or from the lines of JSON that `decode` prints."""

from collections.abc import Iterable, Iterator
from decimal import Decimal
from typing import Any

import msgspec

from breakdesk.feeds.gsd.layouts import (
    DATA_LENGTH,
    HEADER,
    PHYSICAL_LENGTH,
    PREFIX_LENGTH,
    SEGMENT_PREFIX,
    TRAILER,
    FileHeader,
    FileTrailer,
    GsdDetail,
    SegmentLocation,
    SegmentPrefix,
)
from breakdesk.feeds.gsd.reader import MAX_SEGMENTS
from breakdesk.feeds.gsd.record_types import RECORD_TYPES, UNKNOWN
from breakdesk.findings import BAD_JSON, BadRecord, Finding, Refused
from breakdesk.fixedwidth.encodings import decode_table
from breakdesk.fixedwidth.layout import Layout
from breakdesk.fixedwidth.source import Source, lines_of

_SEGMENT_CAPACITY = PHYSICAL_LENGTH - PREFIX_LENGTH
MAX_LINE_LENGTH = 40_000_000
"""Room for the longest print image, with its escapes."""

_ALL_TYPES = [*RECORD_TYPES.values(), UNKNOWN]
_LAYOUTS: dict[str, Layout[Any]] = {"gsd-header": HEADER} | {f"gsd-{kind.name}": kind.layout for kind in _ALL_TYPES}
_LAYOUTS |= {f"gsd-{kind.name}-overflow": kind.overflow for kind in _ALL_TYPES if kind.overflow}
_NOT_WRITTEN = {"file", "record", "firm", "fields_in_error", "findings"}

_decode = msgspec.json.Decoder(dict[str, Any], float_hook=Decimal).decode


def write_file(header: FileHeader, details: Iterable[tuple[GsdDetail, str]]) -> Iterator[str]:
    """Physical records of 2,048 characters, from details with their print images. Raises BadRecord.

    The first 16 bytes of each detail are filled in here. `Packing` turns the result into bytes.
    """
    yield HEADER.write(header)
    number = 0
    for detail, print_image in details:
        for location, body in _segments(_fields(detail) + print_image):
            number += 1
            prefix = SEGMENT_PREFIX.write(SegmentPrefix(number, PREFIX_LENGTH + len(body), "", location))
            yield (prefix + body).ljust(PHYSICAL_LENGTH)
    yield TRAILER.write(FileTrailer(records=number))


def _fields(detail: GsdDetail) -> str:
    _, *layouts = RECORD_TYPES.get(detail.record_type, UNKNOWN)
    for layout in layouts:
        if layout and layout.record_type is type(detail):
            return layout.write(detail)[PREFIX_LENGTH:DATA_LENGTH]
    problem = f"{detail.record_type!r} is not the type of a {type(detail).__name__}"
    raise BadRecord(UNKNOWN.layout.finding("record_type", "does-not-fit", problem))


def _segments(content: str) -> Iterable[tuple[SegmentLocation, str]]:
    if len(content) > MAX_SEGMENTS * _SEGMENT_CAPACITY:
        raise BadRecord(Finding(rule="long-record", message=f"the print image needs over {MAX_SEGMENTS:,} segments"))
    bodies = [content[at : at + _SEGMENT_CAPACITY] for at in range(0, len(content), _SEGMENT_CAPACITY)]
    if len(bodies) == 1:
        return [(SegmentLocation.ONLY, content)]
    return zip(
        [SegmentLocation.FIRST, *[SegmentLocation.MIDDLE] * (len(bodies) - 2), SegmentLocation.LAST],
        bodies,
        strict=True,
    )


def write_from_json(source: Source, ebcdic: bool) -> Iterator[str]:
    """Physical records, with counts, lengths and the trailer worked out again. Raises Refused at the first fault."""
    number, too_long = 0, f"{source.name}: a line has over {MAX_LINE_LENGTH:,} characters"
    lines = lines_of(decode_table(source.head, source.chunks()), MAX_LINE_LENGTH, too_long)

    def records() -> Iterator[tuple[Any, str]]:
        nonlocal number
        for number, line in enumerate(lines, 1):  # noqa: B007 - used in the error message
            if line.strip() and (record := _record(line)):
                yield record

    def details() -> Iterator[tuple[GsdDetail, str]]:
        for record, print_image in given:
            if isinstance(record, FileHeader):
                raise _fault("type", "a file has one header; write each file by itself")
            yield record, print_image

    given = records()
    try:
        header, _ = next(given, (None, ""))
        if not isinstance(header, FileHeader):
            raise _fault("type", "a gsd-header must come first")
        yield from write_file(msgspec.structs.replace(header, character_set="E" if ebcdic else "A"), details())
    except BadRecord as bad:
        raise Refused("; ".join(str(finding.at(source.name, number or None)) for finding in bad.findings)) from None
    if source.damage:
        raise Refused(str(source.damage))


def _record(line: str) -> tuple[Any, str] | None:
    try:
        fields = _decode(line)
        name, print_image = fields.pop("type", None), fields.pop("print_image", "")
        if name == "gsd-trailer":
            return None
        if not isinstance(name, str) or name not in _LAYOUTS:
            raise _fault("type", "it is no type of GSD record that `decode` prints")
        if not isinstance(print_image, str):
            raise _fault("print_image", "it must be text")
        layout = _LAYOUTS[name]
        if unknown := sorted(fields.keys() - layout.fields.keys() - _NOT_WRITTEN):
            raise _fault(unknown[0][:40], f"a {name} has no such field")
        return msgspec.convert(fields, layout.record_type), print_image
    except BadRecord:
        raise
    except BAD_JSON as error:
        raise _fault(None, "a number is out of range" if isinstance(error, ArithmeticError) else str(error)) from None


def _fault(field: str | None, message: str) -> BadRecord:
    return BadRecord(Finding(field=field, rule="unreadable-field", message=message))
