"""The two ways to report bad input: a finding lets the run go on, a refusal ends it."""

from collections.abc import Callable
from typing import Literal

import msgspec

BAD_JSON = (msgspec.DecodeError, ValueError, ArithmeticError, RecursionError)
"""What decoding JSON may raise. Bad UTF-8, a huge number and deep nesting do not raise msgspec's own error."""


class Refused(Exception):
    """The work cannot be done. The message is one line that names the cause."""


class Finding(msgspec.Struct, frozen=True, kw_only=True):
    """Something wrong with one record, or with a file or the book as a whole."""

    file: str = ""
    record: int | None = None
    columns: tuple[int, int] | None = None
    field: str | None = None
    rule: str
    severity: Literal["error", "warning"] = "error"
    message: str

    def at(self, file: str, record: int | None) -> "Finding":
        return msgspec.structs.replace(self, file=file, record=record)

    def __str__(self) -> str:
        place = [self.file] if self.file else []
        if self.record is not None:
            place.append(f"record {self.record}")
        if self.columns:
            first, last = self.columns
            place.append(f"column {first}" if first == last else f"columns {first}-{last}")
        if self.field:
            place.append(self.field)
        where = ", ".join(place) + ": " if place else ""
        warning = "warning: " if self.severity == "warning" else ""
        return printable(f"{where}{warning}{self.message} [{self.rule}]")


Report = Callable[[Finding], None]


def refuse(finding: Finding) -> None:
    """A `Report` for input that is of no use unless it is whole."""
    raise Refused(str(finding))


class BadRecord(ValueError):
    """A record that cannot be read or written, with a finding for each field at fault."""

    def __init__(self, *findings: Finding) -> None:
        super().__init__("; ".join(map(str, findings)))
        self.findings = findings


def printable(text: str) -> str:
    """Escapes control characters, so that input quoted in a message cannot drive a terminal."""
    return text if text.isprintable() else "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)
