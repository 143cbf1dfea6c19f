"""An input file as a stream of bytes, unzipped if need be, whose beginning can be looked at first."""

import gzip
import io
import logging
import zlib
from collections.abc import Iterable, Iterator
from typing import IO

from breakdesk.findings import Finding, Refused, Report

HEAD_BYTES = 1 << 18
"""How much of a file is searched for its format, encoding and framing."""
MAX_EXPANSION = 500
"""Of gzip data, past its first 4 MB. Records that differ only in their numbers stay well under this."""
MAX_PADDING_BYTES = 4 << 20
"""Of blanks, NULs and line ends with nothing between them."""
_PADDING = b" \t\0\r\n\x1a" + b"\x40\x15\x25\x0d"  # in ASCII or UTF-16, and in EBCDIC

log = logging.getLogger(__name__)


class JunkError(Refused):
    """The file has turned into something that is not records."""


class Source:
    def __init__(self, name: str, stream: IO[bytes], report: Report = log.warning) -> None:
        """`report` gets the warnings about how the file was read."""
        self.name, self.report = name, report
        self.damage: Finding | None = None
        """Why the bytes ended early. Known once they have all been read."""
        self._chunks = self._within_padding_limit(self._read(stream))
        self.head = b""
        for chunk in self._chunks:
            self.head += chunk
            if len(self.head) >= HEAD_BYTES:
                break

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
        if magic != b"\x1f\x8b":
            yield magic
            yield from iter(lambda: stream.read(1 << 16), b"")
            return
        packed, size = _Rejoined(magic, stream), 0
        try:
            with gzip.open(packed) as unzipped:
                while chunk := unzipped.read1(1 << 16):  # read1 hands over all that precedes a fault
                    if (size := size + len(chunk)) > max(4 << 20, MAX_EXPANSION * packed.given):
                        why = (
                            f"the gzip data unpacks to over {MAX_EXPANSION} times its size (unzip it if that is right)"
                        )
                        self.give_up("gzip-bomb", why)
                        return
                    yield chunk
        except (EOFError, gzip.BadGzipFile, zlib.error) as error:
            message = f"the gzip data is damaged or cut short, and what follows that point is lost ({error})"
            self.damage = Finding(file=self.name, rule="damaged-gzip", message=message)


def lines_of(texts: Iterable[str], longest: int, too_long: str) -> Iterator[str]:
    """Parts a stream at its line feeds. A line that outgrows `longest` is refused, in the words of `too_long`."""
    begun: list[str] = []
    size = 0
    for text in texts:
        *lines, rest = text.split("\n")
        if lines:
            lines[0], begun, size = "".join([*begun, lines[0]]), [], 0
            yield from lines
        begun.append(rest)
        if (size := size + len(rest)) > longest:
            raise Refused(too_long)
    yield "".join(begun)


class _Rejoined(io.RawIOBase):
    """A stream with its first bytes put back: standard input cannot seek."""

    def __init__(self, taken: bytes, rest: IO[bytes]) -> None:
        self._taken, self._rest = taken, rest
        self.given = 0

    def read(self, size: int = -1, /) -> bytes:
        if not self._taken:
            self._taken = self._rest.read(1 << 13)  # little at a time, so that `given` is near what was used
        given, self._taken = self._taken[:size], self._taken[size:]
        self.given += len(given)
        return given
