"""A GSD file's records, as they travel on `raw`. Their passwords were masked when the file was read."""

from collections.abc import Iterable, Iterator
from datetime import datetime

import msgspec

from breakdesk.feeds.gsd.reading import Item
from breakdesk_services.kafka.control_records import ControlRecord
from breakdesk_services.kafka.payloads import FORMAT, encode
from breakdesk_services.kafka.raw import PART_BYTES, Kind

_PART_CHARACTERS = PART_BYTES // 6  # JSON may take six bytes for one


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
    """Why it cannot be booked."""


def bookings_of(items: Iterable[Item]) -> Iterator[ControlRecord]:
    for item in items:
        firm, sent_at = (item.header.firm, item.header.sent_at) if item.header else ("", None)
        image, text = item.print_image, item.record.text if item.record.kind == "detail" else item.record.text.rstrip()
        first, *more = [image[at : at + _PART_CHARACTERS] for at in range(0, len(image), _PART_CHARACTERS)] or [""]
        values = [GsdValue(FORMAT, item.record.kind, firm, sent_at, text, item.overflow_text, first, item.fault)]
        values += [GsdValue(FORMAT, "more", firm, sent_at, print_image=part) for part in more]
        yield from (ControlRecord(firm, Kind.GSD, encode(value)) for value in values)
