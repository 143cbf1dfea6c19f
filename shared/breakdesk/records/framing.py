"""Cuts a file into records: on lines, back to back, or behind z/OS record descriptor words."""

import re
from collections.abc import Callable, Generator, Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

from breakdesk.records import encodings
from breakdesk.records.findings import Finding
from breakdesk.records.source import Source

_PADDING = " \t\0\r\n\x1a"  # blanks, low values, line ends and Ctrl-Z


@dataclass(frozen=True)
class Format:
    """What it takes to find a fixed-length format's records in a file."""

    name: str
    length: int
    start: re.Pattern[str]
    """Matches where a record begins. Reading resumes at such a place after a cut record."""
    mark: re.Pattern[str] | None = None
    """Tells this format's files from others, where `start` is too common to do so."""
    shortest: Callable[[str], int] = lambda text: 1
    """How long a record must be once trailing blanks are trimmed. A shorter line was cut."""


class Record(NamedTuple):
    number: int
    """Counted from 1 over the whole file. Blank lines do not count."""
    text: str
    """Padded to the format's length, unless it has a fault."""
    fault: Finding | None = None


def read_records(source: Source, form: Format, encoding: str) -> Iterator[Record]:
    """Every record in the file, in flat memory. A damaged one comes with its fault and costs no other."""
    if _has_descriptor_words(source.head):
        pieces = _behind_descriptor_words(source.chunks(), form, encoding)
    else:
        chunks = encodings.decode_chunks(source.chunks(), encoding)
        line_ends = "\r\n\x85" if encodings.is_ebcdic(encoding) else "\r\n"
        if _is_on_lines(encodings.decode(source.head, encoding), form, line_ends):
            pieces = _on_lines(chunks, form, line_ends)
        else:
            pieces = _back_to_back(chunks, form, line_ends)
    number = 0
    for number, (text, whole) in enumerate(pieces, 1):
        if whole:
            yield Record(number, without_low_values(text) if "\0" in text else text)
        else:
            yield Record(number, text, wrong_length(text, form).at(source.name, number))
    if source.damage:
        yield Record(number + 1, "", source.damage.at(source.name, number + 1))


def without_low_values(text: str) -> str:
    """Low values stand for blanks, except in column 1, where some formats use one as a record code."""
    return text[0] + text[1:].replace("\0", " ")


def wrong_length(text: str, form: Format) -> Finding:
    size = len(text)
    if size > form.length:
        message = f"the record has {size} characters where {form.length} belong"
        return Finding(columns=(form.length + 1, size), rule="long-record", message=message)
    message = f"the record is cut: it has {size} of {form.length} characters"
    return Finding(columns=(1, max(size, 1)), rule="cut-record", message=message)


Piece = tuple[str, bool]  # a record's text, and whether it is whole


def fit(text: str, form: Format) -> Piece:
    """One record whose end is known, padded or trimmed to the format's length if only blanks are at stake."""
    if len(text) == form.length:
        return text, True
    trimmed = text.rstrip(_PADDING)
    if trimmed and form.shortest(trimmed) <= len(trimmed) <= form.length:
        return trimmed.ljust(form.length), True
    return text, False


def _is_on_lines(head: str, form: Format, line_ends: str) -> bool:
    """A line end inside a record of a fixed block is data: no record begins after it."""
    head = head.lstrip(line_ends + "\ufeff").rstrip(_PADDING + line_ends)
    if len(head) <= form.length and not any(end in head for end in line_ends):
        return True
    breaks = re.finditer(f"[{line_ends}]+", head)
    return any(form.start.match(head, found.end()) for found in breaks) or not form.start.match(head, form.length)


def _on_lines(chunks: Iterable[str], form: Format, line_ends: str) -> Iterator[Piece]:
    rest, length, padding = "", form.length, _PADDING + line_ends
    for chunk in _then_line_end(chunks):
        for end in line_ends.replace("\n", ""):
            chunk = chunk.replace(end, "\n")
        *lines, rest = (rest + chunk).split("\n")
        for line in lines:
            if line.strip(padding):
                if len(line) == length:
                    yield line, True
                else:
                    yield from _odd_line(line.strip("\x1a"), form)
        if len(rest) > 8 * length:  # a fixed block among the lines: take it apart now, to keep memory flat
            rest = yield from _split_block(rest, form, "")


def _then_line_end(chunks: Iterable[str]) -> Iterator[str]:
    yield from chunks
    yield "\n"


def _odd_line(line: str, form: Format) -> Iterator[Piece]:
    """A line that was trimmed, padded or cut, or that holds more than one record."""
    trimmed = line.rstrip(_PADDING)
    if form.mark is None and not form.start.match(line, form.length):
        # A record that lost its end, line end and all, leaves the next one on its line.
        inner = form.start.search(trimmed, 1)
        if inner and fit(line[inner.start() :], form)[1]:
            if line[: inner.start()].strip(_PADDING):
                yield line[: inner.start()], False
            yield fit(line[inner.start() :], form)
            return
    several = len(line) >= 2 * form.length or (form.mark is None and form.start.search(trimmed, 1))
    if len(trimmed) > form.length and several:
        yield from _back_to_back([line], form, "")
    else:
        yield fit(line, form)


def _back_to_back(chunks: Iterable[str], form: Format, line_ends: str) -> Iterator[Piece]:
    rest = ""
    for chunk in chunks:
        rest = yield from _split_block(rest + chunk, form, line_ends)
    rest = yield from _split_block(rest.rstrip(line_ends + "\x1a"), form, line_ends, final=True)
    if rest.strip(_PADDING):
        yield fit(rest, form)


def _split_block(text: str, form: Format, line_ends: str, final: bool = False) -> Generator[Piece, None, str]:
    """Yields the records of a fixed block, and returns the end that cannot be judged without more text."""
    at, length, starts = 0, form.length, form.start.match
    while len(text) - at > (0 if final else 4 * length):
        if text[at] in line_ends:
            at += 1
            continue
        end = at + length
        if not starts(text, end):
            following = form.start.search(text, at + 1, end + 2 * length)
            if following and following.start() < end:
                end = following.start()
            elif end > len(text):
                break
        piece = text[at:end]
        if piece.strip(_PADDING):
            if len(piece) == length:
                yield piece, True
            else:  # only a line end shows that a short record was trimmed, not cut
                yield fit(piece, form) if piece[-1] in line_ends else (piece, False)
        at = end
    return text[at:]


def _has_descriptor_words(head: bytes) -> bool:
    """A descriptor word is a length that counts itself, in two bytes, then two zero bytes."""
    size = _described_size(head, 0)
    return size is not None and head[4:8].strip(b"\0") != b"" and (len(head) <= size + 4 or bool(_WORD.search(head, 4)))


_WORD = re.compile(b"(?:\x00[\x04-\xff]|[\x01-\x08].)\x00\x00", re.DOTALL)  # up to 2,303 bytes


def _described_size(data: bytes, at: int) -> int | None:
    return int.from_bytes(data[at : at + 2]) if _WORD.match(data, at) else None


def _behind_descriptor_words(chunks: Iterable[bytes], form: Format, encoding: str) -> Iterator[Piece]:
    data, at, pending = b"", 0, iter(chunks)
    while True:
        while len(data) - at < 8192 and (more := next(pending, None)) is not None:
            data, at = data[at:] + more, 0
        if at >= len(data):
            return
        size = _described_size(data, at)
        body, end = (at + 4, at + size) if size else (at, at + 1)
        whole = size is not None and (end == len(data) or _record_follows(data, end, form, encoding))
        if not whole:
            words = (at for at in range(body, min(body + 4096, len(data))) if _record_follows(data, at, form, encoding))
            resume = next(words, min(body + 4096, len(data)))
            whole = size is not None and resume >= end
            end = end if whole else resume
        text = encodings.decode(data[body:end], encoding)
        if text.strip(_PADDING + "\x85"):
            yield fit(text, form) if whole else (text, False)
        at = end


def _record_follows(data: bytes, at: int, form: Format, encoding: str) -> bool:
    size = _described_size(data, at)
    return size is not None and bool(form.start.match(encodings.decode(data[at + 4 : at + size], encoding)))
