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
"""A record will do, so that a file whose heading is lost is not taken for a capture of the messages in it."""
LONGEST_LINE = 64 << 20
"""Kafka's largest record, with every byte escaped."""
MAX_BLOCK_LINES = 500_000
"""A block is held until its checksum comes. The sink ends one after about 10,000 records."""

_HEADING, _SEAL = b'{"breakdesk_archive":', b'{"sha256":'
_encode = msgspec.json.Encoder().encode


class Heading(msgspec.Struct):
    breakdesk_archive: int
    """The format."""
    session: date | None = None


class Archived(msgspec.Struct, gc=False):
    """A record of `raw`. Each character of its key, headers and value stands for one byte, as in Latin-1."""

    partition: int
    offset: int
    timestamp_ms: int
    key: str | None
    headers: dict[str, str]
    value: str | None


class Seal(msgspec.Struct):
    sha256: str = ""
    """Of the previous seal's checksum, then the block's other lines, each followed by a line feed."""
    topic_id: str = ""
    next_offsets: dict[int, int] = {}
    """By partition: the file holds all of its day's records before these."""


def write_block(session: date, records: list[Archived], last: Seal, topic_id: str) -> tuple[bytes, Seal]:
    """The bytes to add to a file that ends with `last`, and its new seal. An empty file's is `Seal()`."""
    lines = [] if last.sha256 else [_encode(Heading(FORMAT, session))]
    lines += map(_encode, records)
    offsets = offsets_in(last, topic_id) | {record.partition: record.offset + 1 for record in records}
    seal = Seal(_checksum(last.sha256, lines), topic_id, offsets)
    return gzip.compress(b"\n".join([*lines, _encode(seal), b""]), compresslevel=3, mtime=0), seal


def offsets_in(seal: Seal, topic_id: str) -> dict[int, int]:
    """A topic that was made anew counts from zero again."""
    return seal.next_offsets if seal.topic_id == topic_id else {}


class End(NamedTuple):
    size: int
    """In bytes, up to the end of the last sound block."""
    seal: Seal
    damaged: bool
    """Whether what follows is worse than a block that a crash cut short."""


def find_end(file: IO[bytes]) -> End:
    """Where a writer can go on. Only a file just as `write_block` made it is sound."""
    size, seal = 0, Seal()
    try:
        for member, end in _members(file):
            *lines, last, _ = member.split(b"\n")
            found = _read_seal(last)
            if found.sha256 != _checksum(seal.sha256, lines) or not (size or _read_heading(lines[0]) == FORMAT):
                return End(size, seal, damaged=True)
            size, seal = end, found
    except (zlib.error, ValueError, IndexError):
        return End(size, seal, damaged=True)
    return End(size, seal, damaged=False)


def read_archive(source: Source, encoding: str, report: Report) -> Iterator[tuple[int, Archived]]:
    """The records of each block that passes its check, with their line numbers. Every other block is a finding."""

    def unused(why: str) -> None:
        message = f"{why}, so the {len(lines):,} lines from here on are not used"
        report(Finding(file=source.name, record=first, rule="damaged-archive", message=message))

    lines: list[bytes] = []
    first, previous = 1, ""
    for number, line in enumerate(_lines(source, encoding), 1):
        if line.startswith(_HEADING):  # at the start, or where files were joined
            if lines:
                unused("a block has no checksum")
            if (found := _read_heading(line)) > FORMAT:
                raise Refused(
                    f"{source.name}: the archive has format {found}, which needs a later release of breakdesk"
                )
            lines, first, previous = [line], number, ""
        elif line.startswith(_SEAL):
            stated = _read_seal(line).sha256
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
    """As they were written, though the file be unzipped and saved again. JSON escapes a line end in a value."""
    texts = decode_chunks(without_final_ctrl_z(source.chunks(), encoding), encoding)
    too_long = f"{source.name}: a line is over {LONGEST_LINE >> 20} MB, so this is no archive"
    lines = lines_of((text.replace("\r", "\n") for text in texts), LONGEST_LINE, too_long)
    return filter(None, (line.encode(errors="replace").strip() for line in lines))


def _records(file: str, lines: Iterable[bytes], first: int) -> Iterator[tuple[int, Archived]]:
    read = msgspec.json.Decoder(Archived).decode
    for number, line in enumerate(lines, first):
        if not line.startswith(_HEADING):
            try:
                yield number, read(line)
            except BAD_JSON as error:
                raise Refused(f"{file}, record {number}: not written by breakdesk: {error}") from None


def _read_heading(line: bytes) -> int:
    """The format; 0 if the line is damaged, which the checksum then shows."""
    try:
        return msgspec.json.decode(line, type=Heading).breakdesk_archive
    except BAD_JSON:
        return 0


def _read_seal(line: bytes) -> Seal:
    try:
        return msgspec.json.decode(line, type=Seal)
    except BAD_JSON:
        return Seal()
