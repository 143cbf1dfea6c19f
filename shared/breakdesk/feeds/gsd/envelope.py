"""What wraps the confirmations: the file's header and trailer, and the columns that every detail record has."""

from datetime import datetime
from enum import IntEnum
from typing import Annotated

import msgspec

from breakdesk.feeds.gsd.fields import Timestamp
from breakdesk.fixedwidth.fields import Number, Text
from breakdesk.fixedwidth.layout import Layout

PHYSICAL_LENGTH = 2048
STANDARD_LENGTH = 16
DATA_LENGTH = 240
"""A logical record's fields end here, and its print image begins."""

SOURCE, TRAILER_ID = "IONS", "TRAIL"
HAS_OVERFLOW, IS_OVERFLOW = "1", "2"


class Location(IntEnum):
    """Where a physical record stands in its logical record."""

    MIDDLE = 0
    FIRST = 1
    LAST = 2
    ONLY = 3


class FileHeader(msgspec.Struct, frozen=True, gc=False):
    character_set: Annotated[str, Text(1, 1, "`A` ASCII, `E` EBCDIC")] = "A"
    block_size: Annotated[int | None, Number(2, 6, "the size of the largest record")] = PHYSICAL_LENGTH
    source: Annotated[str, Text(7, 10, "`IONS`")] = SOURCE
    firm: Annotated[str, Text(19, 22, "the destination: the firm's GSD participant number")] = ""
    sent_at: Annotated[datetime | None, Timestamp(31, 52)] = None


class FileTrailer(msgspec.Struct, frozen=True, gc=False):
    trailer_id: Annotated[str, Text(1, 5, "`TRAIL`")] = TRAILER_ID
    records: Annotated[int | None, Number(6, 10, "how many physical records the file has")] = None
    checksum: Annotated[str, Text(11, 15, "reserved")] = ""


class Standard(msgspec.Struct, frozen=True, gc=False):
    """The first 16 bytes of every physical detail record."""

    number: Annotated[int | None, Number(1, 5, "counts the physical records from 1")] = None
    length: Annotated[int | None, Number(6, 10, "of this physical record, before padding")] = None
    checksum: Annotated[str, Text(11, 15, "reserved")] = ""
    location: Annotated[int | None, Number(16, 16, "the segment: `3` only, `1` first, `0` middle, `2` last")] = None


class Detail(Standard, frozen=True, gc=False):
    record_type: Annotated[str, Text(17, 18)] = ""
    continued: Annotated[str, Text(240, 240, "`1` an overflow record follows, `2` this is one")] = ""


class AboutTrade(Detail, frozen=True, gc=False):
    reference: Annotated[str, Text(19, 34, "the external reference that the submitter gave")] = ""
    transaction_id: Annotated[str, Text(39, 49, "GSD's own name for the trade")] = ""


HEADER = Layout(FileHeader, PHYSICAL_LENGTH, fillers=[(11, 18), (23, 30), (53, PHYSICAL_LENGTH)])
TRAILER = Layout(FileTrailer, PHYSICAL_LENGTH, fillers=[(16, PHYSICAL_LENGTH)])
STANDARD = Layout(Standard, STANDARD_LENGTH)
DETAIL = Layout(Detail, DATA_LENGTH, fillers=[(19, 239)])

RECORD_TYPE, CONTINUED = DETAIL.slice("record_type"), DETAIL.slice("continued")
