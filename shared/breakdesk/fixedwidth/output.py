"""Writes output files: whole or not at all, in the framing and encoding that their reader wants."""

import os
import secrets
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO

from breakdesk.findings import Refused
from breakdesk.fixedwidth.encodings import is_ebcdic


@dataclass(frozen=True)
class Packing:
    """How fixed-length records are laid in a file. A character is always one byte."""

    fixed_block: bool = False
    encoding: str = "latin-1"

    def pack(self, records: Iterable[str]) -> Iterator[bytes]:
        end = "" if self.fixed_block else "\x85" if is_ebcdic(self.encoding) else "\n"  # z/OS ends a line with NL
        for number, record in enumerate(records, 1):
            try:
                yield (record + end).encode(self.encoding)
            except UnicodeEncodeError as error:
                place = f"record {number}, column {error.start + 1}"
                raise Refused(f"{place} has a character that {self.encoding} lacks; try another code page") from None


@contextmanager
def replacing(path: Path, drafts: Path | None = None) -> Iterator[IO[bytes]]:
    """A file that takes the place of `path` if the block ends without an error. Readers never see it half written.

    It is written in the folder `drafts`, or else beside `path`.
    """
    path.parent.mkdir(parents=True, exist_ok=True)
    temporary = (drafts or path.parent) / f".{path.name}.{secrets.token_hex(4)}.part"
    try:
        with temporary.open("xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        temporary.replace(path)
    except OSError as error:
        if error.filename in (None, str(temporary)):
            error.filename = str(path)
        raise
    finally:
        temporary.unlink(missing_ok=True)
