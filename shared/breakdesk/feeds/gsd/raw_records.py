"""A GSD file's records as raw records. Their passwords were masked when the file was read."""

from collections.abc import Iterable, Iterator
from datetime import date, datetime

import msgspec

from breakdesk.book.feed import RawRecord
from breakdesk.book.payloads import FORMAT, ValueReader, encode
from breakdesk.feeds.gsd.reader import PairedRecord

KIND = "gsd"

_PART_CHARACTERS = (1 << 20) // 6  # a raw record holds a megabyte, and JSON may take six bytes for a character


class GsdValue(msgspec.Struct, omit_defaults=True, gc=False):
    """A header, a trailer or a detail record, with what its file's header says."""

    format: int
    kind: str
    """`header`, `detail`, `trailer`, `stray`, or `more` for the next part of a long print image."""
    firm: str
    sent_at: datetime | None
    text: str = ""
    overflow: str = ""
    print_image: str = ""
    fault: str = ""
    """Why it cannot go into the book."""


_read = ValueReader[GsdValue]("GSD record", GsdValue)


def value_of(record: RawRecord) -> GsdValue:
    """Raises Refused if it is unreadable."""
    return _read(record.text.encode())


def raw_records(items: Iterable[PairedRecord], source: str) -> Iterator[RawRecord]:
    for item in items:
        firm, sent_at = (item.header.firm, item.header.sent_at) if item.header else ("", None)
        image, text = item.print_image, item.record.text if item.record.kind == "detail" else item.record.text.rstrip()
        first, *more = [image[at : at + _PART_CHARACTERS] for at in range(0, len(image), _PART_CHARACTERS)] or [""]
        values = [GsdValue(FORMAT, item.record.kind, firm, sent_at, text, item.overflow_text, first, item.fault)]
        values += [GsdValue(FORMAT, "more", firm, sent_at, print_image=part) for part in more]
        session = sent_at.date() if sent_at else date.min
        for value in values:
            count = 0 if value.kind == "more" else len(item.parts)
            text, place = encode(value).decode(), item.record.place
            yield RawRecord(KIND, text, session, source, place, firm=firm, count=count, reported=bool(item.fault))
