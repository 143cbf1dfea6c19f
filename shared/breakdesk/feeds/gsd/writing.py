"""Writes a GSD file, as GSD would send it."""

from collections.abc import Iterable, Iterator

from breakdesk.feeds.gsd.envelope import (
    DATA_LENGTH,
    HEADER,
    PHYSICAL_LENGTH,
    STANDARD,
    STANDARD_LENGTH,
    TRAILER,
    Detail,
    FileHeader,
    FileTrailer,
    Location,
    Standard,
)
from breakdesk.feeds.gsd.record_types import RECORD_TYPES, UNKNOWN
from breakdesk.feeds.gsd.segments import MAX_SEGMENTS
from breakdesk.findings import BadRecord, Finding

_ROOM = PHYSICAL_LENGTH - STANDARD_LENGTH


def write_file(header: FileHeader, details: Iterable[tuple[Detail, str]]) -> Iterator[str]:
    """Physical records of 2,048 characters, from details with their print images. Raises BadRecord.

    The standard 16 bytes of each detail are filled in here. `Packing` turns the result into bytes.
    """
    yield HEADER.write(header)
    number = 0
    for detail, print_image in details:
        for location, body in _segments(_fields(detail) + print_image):
            number += 1
            standard = STANDARD.write(Standard(number, STANDARD_LENGTH + len(body), "", location))
            yield (standard + body).ljust(PHYSICAL_LENGTH)
    yield TRAILER.write(FileTrailer(records=number))


def _fields(detail: Detail) -> str:
    _, *layouts = RECORD_TYPES.get(detail.record_type, UNKNOWN)
    for layout in layouts:
        if layout and layout.record_type is type(detail):
            return layout.write(detail)[STANDARD_LENGTH:DATA_LENGTH]
    problem = f"{detail.record_type!r} is not the type of a {type(detail).__name__}"
    raise BadRecord(UNKNOWN.layout.finding("record_type", "does-not-fit", problem))


def _segments(content: str) -> Iterable[tuple[Location, str]]:
    if len(content) > MAX_SEGMENTS * _ROOM:
        raise BadRecord(Finding(rule="long-record", message=f"the print image needs over {MAX_SEGMENTS:,} segments"))
    bodies = [content[at : at + _ROOM] for at in range(0, len(content), _ROOM)]
    if len(bodies) == 1:
        return [(Location.ONLY, content)]
    return zip([Location.FIRST, *[Location.MIDDLE] * (len(bodies) - 2), Location.LAST], bodies, strict=True)
