"""Tells a file's format and encoding from its beginning."""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import TypeVar

from breakdesk.findings import Refused
from breakdesk.fixedwidth import encodings
from breakdesk.fixedwidth.framing import Format, Record, read_records, unwrapped, wrapped_refusal
from breakdesk.fixedwidth.source import HEAD_BYTES, ZIP_PROBLEM, ZIP_SIGNATURE, Source

T = TypeVar("T")


def mark_of(form: Format) -> re.Pattern[str]:
    return form.mark or form.start


def recognise(source: Source, marks: Mapping[T, re.Pattern[str]], ebcdic: str, wanted: str) -> tuple[T, str]:
    """The choice whose mark comes first in the file, and the encoding in which it was found."""
    if source.head.startswith(ZIP_SIGNATURE):
        problem = f"this is a workbook; expected {wanted}" if b"xl/" in source.head else ZIP_PROBLEM
        raise Refused(f"{source.name}: {problem}")
    found: list[tuple[int, int, T, str]] = []
    for encoding in encodings.candidates(source.head, ebcdic):
        head = encodings.decode(source.head, encoding).removeprefix("\ufeff")
        places = {choice: match.start() for choice, mark in marks.items() if (match := mark.search(head))}
        if places:
            first = min(places, key=places.__getitem__)
            found.append((places[first], len(found), first, encoding))
            if not encoding.startswith("utf-16"):
                break
    if found:
        return min(found)[2:]
    if source.damage:
        raise Refused(str(source.damage))
    if is_empty(source):
        raise Refused(f"{source.name}: the file is empty; expected {wanted}")
    for encoding in encodings.candidates(source.head, ebcdic):
        joined = unwrapped(encodings.decode(source.head, encoding))
        if any(mark.match(joined) for mark in marks.values()):
            raise wrapped_refusal(source)
    searched = f" in the first {HEAD_BYTES // 1024} KB" if len(source.head) >= HEAD_BYTES else ""
    raise Refused(f"{source.name}: found no {wanted}{searched}")


def is_empty(source: Source) -> bool:
    """True of a file that holds only blanks, line ends and marks, in any of our encodings."""
    blank = b" \t\0\r\n\x1a" + b"\x40\x15\x25\x3f" + b"\xef\xbb\xbf\xff\xfe"
    return len(source.head) < HEAD_BYTES and not source.damage and not source.head.strip(blank)


def records_of(source: Source, form: Format, ebcdic: str = encodings.DEFAULT_EBCDIC) -> Iterator[Record]:
    """The records of a file that must be in this format. Any other file is refused."""
    _, encoding = recognise(source, {form: mark_of(form)}, ebcdic, form.name)
    return read_records(source, form, encoding)


def names_of(names: Sequence[str]) -> str:
    return " or ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
