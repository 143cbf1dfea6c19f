"""An input file as a stream of bytes, unzipped if need be, whose beginning can be looked at first."""

import gzip
import io
import logging
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import partial
from itertools import chain
from typing import IO, Any

from breakdesk.findings import Finding, Refused, Report
from breakdesk.fixedwidth.prefixes import without_prefixes

HEAD_BYTES = 1 << 18
"""How much of a file is searched for its format, encoding and framing."""
MAX_EXPANSION = 500
"""How many times its size gzip or zip data may unpack to, past 4 MB. Even repetitive records stay well under it."""
MAX_PADDING_BYTES = 4 << 20
"""The longest run of nothing but blanks, NULs and line ends."""
_PADDING = b" \t\0\r\n\x1a" + b"\x40\x15\x25\x0d"  # in ASCII or UTF-16, and in EBCDIC
_UNREADABLE_ZIP = (ValueError, NotImplementedError)  # what zipfile raises for a bad name, or a feature that it lacks
ZIP_SIGNATURE = b"PK\x03\x04"
ZIP_PROBLEM = (
    "this is a zip archive, which is read only from a file and if it holds one file with no password; unpack it"
)

log = logging.getLogger(__name__)


class JunkError(Refused):
    """The file has turned into something that is not records."""


class Source:
    def __init__(self, name: str, stream: IO[bytes], report: Report = log.warning) -> None:
        """`report` gets the warnings about how the file was read."""
        self.name, self.report = name, report
        self.damage: Finding | None = None
        """Why the bytes ended early. Known once they have all been read."""
        head, rest = _split_head(self._within_padding_limit(self._read(stream)))
        self.head, self._chunks = _split_head(without_prefixes(head, chain([head], rest)))

    def chunks(self) -> Iterator[bytes]:
        """All the bytes, the head included. They can be read once."""
        yield self.head
        yield from self._chunks

    def warn(self, rule: str, message: str, line: int | None = None, field: str | None = None) -> None:
        place = f"{self.name}, line {line}" if line else self.name
        self.report(Finding(file=place, field=field, rule=rule, severity="warning", message=message))

    def give_up(self, rule: str, why: str) -> None:
        self.damage = Finding(file=self.name, rule=rule, message=f"{why}, so the rest of the file is not read")

    def _within_padding_limit(self, chunks: Iterable[bytes]) -> Iterator[bytes]:
        """Readers pass over padding, so a failed copy that left only NULs would otherwise look like a whole file."""
        size = 0
        for chunk in chunks:
            size = 0 if chunk.lstrip(_PADDING) else size + len(chunk)
            if size > MAX_PADDING_BYTES:
                limit = f"{MAX_PADDING_BYTES >> 20} MB"
                raise JunkError(f"{self.name}: over {limit} in a row are only NULs or blanks; is the file damaged?")
            yield chunk

    def _read(self, stream: IO[bytes]) -> Iterator[bytes]:
        magic = stream.read(2)
        if magic == b"\x1f\x8b":
            packed = _PrefixedStream(magic, stream)
            yield from self._unpack("gzip", partial(gzip.open, packed), lambda: packed.bytes_read)
        elif magic == b"PK" and (found := _only_member(stream)):
            archive, member = found
            yield from self._unpack("zip", partial(archive.open, member), lambda: member.compress_size)
        else:
            yield magic
            yield from iter(lambda: stream.read(1 << 16), b"")

    def _unpack(self, kind: str, open_data: Callable[[], Any], packed_size: Callable[[], int]) -> Iterator[bytes]:
        size = 0
        try:
            with open_data() as unpacked:
                while chunk := unpacked.read1(1 << 16):  # read1 hands over all that precedes a fault
                    if (size := size + len(chunk)) > max(4 << 20, MAX_EXPANSION * packed_size()):
                        why = f"the {kind} data unpacks to over {MAX_EXPANSION} times its size"
                        self.give_up(f"{kind}-bomb", f"{why} (unzip it if that is right)")
                        return
                    yield chunk
        except (EOFError, gzip.BadGzipFile, zipfile.BadZipFile, zlib.error, *_UNREADABLE_ZIP) as error:
            message = f"the {kind} data is damaged or cut short, and what follows that point is lost ({error})"
            self.damage = Finding(file=self.name, rule=f"damaged-{kind}", message=message)


def _split_head(chunks: Iterable[bytes]) -> tuple[bytes, Iterator[bytes]]:
    head, rest = b"", iter(chunks)
    for chunk in rest:
        head += chunk
        if len(head) >= HEAD_BYTES:
            break
    return head, rest


def _only_member(stream: IO[bytes]) -> tuple[zipfile.ZipFile, zipfile.ZipInfo] | None:
    """The file in a zip archive that holds just one. Otherwise None, and the stream is left where it was."""
    if not stream.seekable():
        return None
    position = stream.tell()
    with suppress(zipfile.BadZipFile, OSError, *_UNREADABLE_ZIP):
        archive = zipfile.ZipFile(stream)
        files = [
            one for one in archive.infolist() if not one.filename.endswith("/") and "__MACOSX/" not in one.filename
        ]
        if len(files) == 1 and files[0].compress_type in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            is_encrypted = files[0].flag_bits & 1
            if not is_encrypted:
                return archive, files[0]
    stream.seek(position)
    return None


def lines_of(texts: Iterable[str], longest: int, too_long: str) -> Iterator[str]:
    """Splits a stream at its line feeds. A line longer than `longest` is refused with the message `too_long`."""
    partial_line: list[str] = []
    size = 0
    for text in texts:
        *lines, rest = text.split("\n")
        if size + len(lines[0] if lines else rest) > longest:
            raise Refused(too_long)
        if lines:
            lines[0], partial_line, size = "".join([*partial_line, lines[0]]), [], 0
            yield from lines
        partial_line.append(rest)
        size += len(rest)
    yield "".join(partial_line)


class _PrefixedStream(io.RawIOBase):
    """A stream with its first bytes put back: standard input cannot seek."""

    def __init__(self, taken: bytes, rest: IO[bytes]) -> None:
        self._taken, self._rest = taken, rest
        self.bytes_read = 0

    def read(self, size: int = -1, /) -> bytes:
        if not self._taken:
            self._taken = self._rest.read(1 << 13)  # little at a time, so that `bytes_read` is near what was used
        given, self._taken = self._taken[:size], self._taken[size:]
        self.bytes_read += len(given)
        return given
