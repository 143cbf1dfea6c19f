"""The archive's format: a day's raw records as JSON lines, in blocks that each end with a checksum.

A block is one gzip member, so a file can be added to, and `zcat` reads it whole. Each checksum covers the one before
it too, so a block that is missing or out of place is noticed.
"""

import gzip
import hashlib
import re
import zlib
from collections.abc import Iterable, Iterator
from datetime import date
from typing import IO, NamedTuple

import msgspec

from breakdesk.findings import BAD_JSON, Finding, Refused, Report
from breakdesk.fixedwidth.encodings import decode_chunks, without_final_ctrl_z
from breakdesk.fixedwidth.source import Source, lines_of

NAME = "breakdesk archive"
FORMAT = 1
SUFFIX = ".jsonl.gz"
MARK = re.compile(r'"breakdesk_archive" *:|\{"partition":[0-9]+,"offset":')
"""Matches a record as well as the header. Otherwise a file that lost its header would pass for an OCS capture."""
LONGEST_LINE = 64 << 20
"""Kafka's largest record, with every byte escaped."""
MAX_BLOCK_LINES = 500_000
"""A block is held until its checksum comes. The sink ends one after about 10,000 records."""

_HEADER, _TRAILER = b'{"breakdesk_archive":', b'{"sha256":'
_encode = msgspec.json.Encoder().encode


class ArchiveHeader(msgspec.Struct):
    breakdesk_archive: int
    """The format."""
    session: date | None = None


class ArchivedRecord(msgspec.Struct, gc=False):
    """A record of `raw`. Each character of its key, headers and value stands for one byte, as in Latin-1."""

    partition: int
    offset: int
    timestamp_ms: int
    key: str | None
    headers: dict[str, str]
    value: str | None


class BlockTrailer(msgspec.Struct):
    sha256: str = ""
    """Of the previous trailer's checksum, then the block's other lines, each followed by a line feed."""
    topic_id: str = ""
    next_offsets: dict[int, int] = {}
    """By partition: the file holds all of its day's records before these."""


def write_block(
    session: date, records: list[ArchivedRecord], last: BlockTrailer, topic_id: str
) -> tuple[bytes, BlockTrailer]:
    """The bytes to add to a file that ends with `last`, and its new trailer. An empty file's is `BlockTrailer()`."""
    lines = [] if last.sha256 else [_encode(ArchiveHeader(FORMAT, session))]
    lines += map(_encode, records)
    offsets = offsets_in(last, topic_id) | {record.partition: record.offset + 1 for record in records}
    trailer = BlockTrailer(_checksum(last.sha256, lines), topic_id, offsets)
    return gzip.compress(b"\n".join([*lines, _encode(trailer), b""]), compresslevel=3, mtime=0), trailer


def offsets_in(trailer: BlockTrailer, topic_id: str) -> dict[int, int]:
    """A topic that was created again counts from zero, so its old offsets do not apply."""
    return trailer.next_offsets if trailer.topic_id == topic_id else {}


class ValidEnd(NamedTuple):
    size: int
    """In bytes, up to the end of the last valid block."""
    trailer: BlockTrailer
    damaged: bool
    """True if what follows is corrupt. A block that a crash only cut short does not count."""


def find_end(file: IO[bytes]) -> ValidEnd:
    """Where a writer can go on. Only a file just as `write_block` made it is valid."""
    size, trailer = 0, BlockTrailer()
    try:
        for member, end in _members(file):
            *lines, last, _ = member.split(b"\n")
            found = _read_trailer(last)
            if found.sha256 != _checksum(trailer.sha256, lines) or not (size or _read_format(lines[0]) == FORMAT):
                return ValidEnd(size, trailer, damaged=True)
            size, trailer = end, found
    except (zlib.error, ValueError, IndexError):
        return ValidEnd(size, trailer, damaged=True)
    return ValidEnd(size, trailer, damaged=False)


def read_archive(source: Source, encoding: str, report: Report) -> Iterator[tuple[int, ArchivedRecord]]:
    """The records of each block that passes its check, with their line numbers. Every other block is a finding."""

    def unused(why: str) -> None:
        message = f"{why}, so the {len(lines):,} lines from here on are not used"
        report(Finding(file=source.name, record=first, rule="damaged-archive", message=message))

    lines: list[bytes] = []
    first, previous = 1, ""
    for number, line in enumerate(_lines(source, encoding), 1):
        if line.startswith(_HEADER):  # at the start, or where files were joined
            if lines:
                unused("a block has no checksum")
            if (found := _read_format(line)) > FORMAT:
                raise Refused(
                    f"{source.name}: the archive has format {found}, which needs a later release of breakdesk"
                )
            lines, first, previous = [line], number, ""
        elif line.startswith(_TRAILER):
            stated = _read_trailer(line).sha256
            if stated == _checksum(previous, lines):
                yield from _records(source.name, lines, first)
            else:
                unused("the checksum is wrong: this block was changed, or the one before it is missing")
            lines, first, previous = [], number + 1, stated
        elif len(lines) < MAX_BLOCK_LINES:
            lines.append(line)
        else:
            raise Refused(
                f"{source.name}, record {first}: no checksum in {MAX_BLOCK_LINES:,} lines, so this is no archive"
            )
    if lines:
        unused("the file ends before a block's checksum")
    if source.damage:
        report(source.damage)


def _checksum(previous: str, lines: list[bytes]) -> str:
    return hashlib.sha256(b"\n".join([previous.encode(), *lines, b""])).hexdigest()


def _members(file: IO[bytes]) -> Iterator[tuple[bytes, int]]:
    """Each whole gzip member's content, and the offset after it."""
    inflater, content, read = zlib.decompressobj(wbits=31), bytearray(), 0
    while data := file.read(1 << 16):
        read += len(data)
        while data:
            content += inflater.decompress(data)
            data = inflater.unused_data
            if inflater.eof:
                yield bytes(content), read - len(data)
                inflater, content = zlib.decompressobj(wbits=31), bytearray()


def _lines(source: Source, encoding: str) -> Iterator[bytes]:
    """The lines as they were written, even if the file was unzipped and saved again. No JSON value has a line end."""
    texts = decode_chunks(without_final_ctrl_z(source.chunks(), encoding), encoding)
    too_long = f"{source.name}: a line is over {LONGEST_LINE >> 20} MB, so this is no archive"
    lines = lines_of((text.replace("\r", "\n") for text in texts), LONGEST_LINE, too_long)
    return filter(None, (line.encode(errors="replace").strip() for line in lines))


def _records(file: str, lines: Iterable[bytes], first: int) -> Iterator[tuple[int, ArchivedRecord]]:
    read = msgspec.json.Decoder(ArchivedRecord).decode
    for number, line in enumerate(lines, first):
        if not line.startswith(_HEADER):
            try:
                yield number, read(line)
            except BAD_JSON as error:
                raise Refused(f"{file}, record {number}: not written by breakdesk: {error}") from None


def _read_format(line: bytes) -> int:
    """The format; 0 if the line is damaged, which the checksum then shows."""
    try:
        return msgspec.json.decode(line, type=ArchiveHeader).breakdesk_archive
    except BAD_JSON:
        return 0


def _read_trailer(line: bytes) -> BlockTrailer:
    try:
        return msgspec.json.decode(line, type=BlockTrailer)
    except BAD_JSON:
        return BlockTrailer()
