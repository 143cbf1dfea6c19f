"""Makes a GSD file from the lines of JSON that `decode` prints."""

from collections.abc import Iterator
from decimal import Decimal
from typing import Any

import msgspec

from breakdesk.feeds.gsd.envelope import HEADER, Detail, FileHeader
from breakdesk.feeds.gsd.record_types import RECORD_TYPES, UNKNOWN
from breakdesk.feeds.gsd.writing import write_file
from breakdesk.findings import BAD_JSON, BadRecord, Finding, Refused
from breakdesk.fixedwidth.encodings import decode_table
from breakdesk.fixedwidth.layout import Layout
from breakdesk.fixedwidth.source import Source, lines_of

LONGEST_LINE = 40_000_000
"""Room for the longest print image, with its escapes."""

_KINDS = [*RECORD_TYPES.values(), UNKNOWN]
_LAYOUTS: dict[str, Layout[Any]] = {"gsd-header": HEADER} | {f"gsd-{kind.name}": kind.layout for kind in _KINDS}
_LAYOUTS |= {f"gsd-{kind.name}-overflow": kind.overflow for kind in _KINDS if kind.overflow}
_NOT_WRITTEN = {"file", "record", "firm", "fields_in_error", "findings"}

_decode = msgspec.json.Decoder(dict[str, Any], float_hook=Decimal).decode


def compose(source: Source, ebcdic: bool) -> Iterator[str]:
    """Physical records. Counts, lengths and the trailer are made anew. The first fault is a refusal."""
    number, too_long = 0, f"{source.name}: a line has over {LONGEST_LINE:,} characters"
    lines = lines_of(decode_table(source.head, source.chunks()), LONGEST_LINE, too_long)

    def records() -> Iterator[tuple[Any, str]]:
        nonlocal number
        for number, line in enumerate(lines, 1):  # noqa: B007 - a fault is told with it
            if line.strip() and (record := _record(line)):
                yield record

    def details() -> Iterator[tuple[Detail, str]]:
        for record, print_image in given:
            if isinstance(record, FileHeader):
                raise _fault("type", "a file has one header; write each file by itself")
            yield record, print_image

    given = records()
    try:
        header, _ = next(given, (None, ""))
        if not isinstance(header, FileHeader):
            raise _fault("type", "a gsd-header must come first")
        yield from write_file(msgspec.structs.replace(header, character_set="E" if ebcdic else "A"), details())
    except BadRecord as bad:
        raise Refused("; ".join(str(finding.at(source.name, number or None)) for finding in bad.findings)) from None
    if source.damage:
        raise Refused(str(source.damage))


def _record(line: str) -> tuple[Any, str] | None:
    try:
        fields = _decode(line)
        name, print_image = fields.pop("type", None), fields.pop("print_image", "")
        if name == "gsd-trailer":
            return None
        if not isinstance(name, str) or name not in _LAYOUTS:
            raise _fault("type", "it is no type of GSD record that `decode` prints")
        if not isinstance(print_image, str):
            raise _fault("print_image", "it must be text")
        layout = _LAYOUTS[name]
        if unknown := sorted(fields.keys() - layout.fields.keys() - _NOT_WRITTEN):
            raise _fault(unknown[0][:40], f"a {name} has no such field")
        return msgspec.convert(fields, layout.record_type), print_image
    except BadRecord:
        raise
    except BAD_JSON as error:
        raise _fault(None, "a number is out of range" if isinstance(error, ArithmeticError) else str(error)) from None


def _fault(field: str | None, message: str) -> BadRecord:
    return BadRecord(Finding(field=field, rule="unreadable-field", message=message))
