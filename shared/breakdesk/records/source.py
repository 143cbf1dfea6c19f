"""An input file as a stream of bytes, unzipped if need be, whose beginning can be looked at first."""

import gzip
import io
import zlib
from collections.abc import Iterator
from typing import IO

from breakdesk.records.findings import Finding

HEAD_BYTES = 1 << 18
"""How much of a file is searched for its format, encoding and framing."""


class Source:
    def __init__(self, name: str, stream: IO[bytes]) -> None:
        self.name = name
        self.damage: Finding | None = None
        """Why the bytes ended early. Known once they have all been read."""
        self._chunks = self._read(stream)
        self.head = b""
        for chunk in self._chunks:
            self.head += chunk
            if len(self.head) >= HEAD_BYTES:
                break

    def chunks(self) -> Iterator[bytes]:
        """All the bytes, the head included. They can be read once."""
        yield self.head
        yield from self._chunks

    def _read(self, stream: IO[bytes]) -> Iterator[bytes]:
        magic = stream.read(2)
        if magic != b"\x1f\x8b":
            yield magic
            yield from iter(lambda: stream.read(1 << 16), b"")
            return
        try:
            with gzip.open(_Rejoined(magic, stream)) as unzipped:
                yield from iter(lambda: unzipped.read1(1 << 16), b"")  # read1 hands over all that precedes a fault
        except (EOFError, gzip.BadGzipFile, zlib.error) as error:
            message = f"the gzip data is damaged or cut short, and what follows that point is lost ({error})"
            self.damage = Finding(file=self.name, rule="damaged-gzip", message=message)


class _Rejoined(io.RawIOBase):
    """A stream with its first bytes put back: standard input cannot seek."""

    def __init__(self, taken: bytes, rest: IO[bytes]) -> None:
        self._taken, self._rest = taken, rest

    def read(self, size: int = -1, /) -> bytes:
        if not self._taken:
            return self._rest.read(size)
        given, self._taken = self._taken[:size], self._taken[size:]
        return given
