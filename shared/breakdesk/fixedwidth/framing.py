"""Cuts a file into records: on lines, back to back, or behind z/OS record descriptor words."""

import re
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain, repeat
from operator import itemgetter
from typing import Any

import msgspec

from breakdesk.findings import BadRecord, Finding, Refused
from breakdesk.fixedwidth import encodings
from breakdesk.fixedwidth.blocks import LOOKAHEAD, Block
from breakdesk.fixedwidth.descriptors import described_records, has_descriptor_words
from breakdesk.fixedwidth.layout import Layout
from breakdesk.fixedwidth.source import HEAD_BYTES, JunkError, Source

_PADDING = " \t\0\r\n\x1a"  # blanks, low values, line ends and Ctrl-Z
_NL, _ESCAPED_NL = "\x85", "\udc85"
_ASCII_LF_IN_EBCDIC = "\x8e"  # ASCII's LF read as EBCDIC: some transfer tools put it between records
_MIN_FRAGMENT_LENGTH = 8
_MIN_ORDERED_RUN = 5
_WRAP_WIDTH = 80


@dataclass(frozen=True)
class Format:
    """What it takes to find a fixed-length format's records in a file."""

    name: str
    length: int
    start: re.Pattern[str]
    """Matches where a record begins. Reading resumes at such a place after a cut record."""
    layout_of: Callable[[str], Layout[Any]]
    """A record's layout. It may raise BadRecord."""
    mark: re.Pattern[str] | None = None
    """Tells this format's files from others, where `start` is too common to do so."""
    shortest: Callable[[str], int] = lambda text: 1
    """How long a record must be once trailing blanks are trimmed. A shorter line was cut."""
    in_order: Callable[[str], bool] | None = None
    """Whether records with these first characters may follow one another. A format with a `mark` needs this too."""


class Record(msgspec.Struct, frozen=True, gc=False):
    number: int
    """Counted from 1 over the whole file. Blank lines do not count."""
    text: str
    """Padded to the format's length, unless it has a fault."""
    fault: Finding | None = None


def read_records(source: Source, form: Format, encoding: str) -> Iterator[Record]:
    """Every record in the file, in flat memory. A damaged one comes with its fault and costs no other.

    Raises JunkError where the file turns into something else.
    """
    number, is_utf_8 = 0, encoding == "utf-8"
    for number, (text, whole) in enumerate(_refuse_junk(_split_file(source, form, encoding), source, form), 1):
        if whole and len(text) != form.length:
            text, whole = fit(text, form, is_utf_8)
        if not text.isascii():
            text = encodings.unescaped(text)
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
    if len(encodings.utf_8_bytes(text)) == form.length:
        message += f". It may be padded to {form.length} bytes of UTF-8, which is read only with a record a line"
    return Finding(columns=(1, max(size, 1)), rule="cut-record", message=message)


Piece = tuple[str, bool]  # a record's text, and whether it is whole


def fit(text: str, form: Format, is_utf_8: bool = False) -> Piece:
    """One record whose end is known, padded or trimmed to the format's length if only blanks are missing or extra."""
    if len(text) == form.length:
        return text, True
    # The sender may have counted bytes of UTF-8. A final blank shows that nothing was trimmed, so then the byte
    # length can be trusted even if the text has been converted to another encoding since.
    if (is_utf_8 or text.endswith((" ", "\0"))) and len(data := encodings.utf_8_bytes(text)) == form.length:
        with suppress(BadRecord):
            return form.layout_of(data.decode("latin-1")).from_utf_8(data), True
    return (text.rstrip(_PADDING).ljust(form.length), True) if _differs_only_in_blanks(text, form) else (text, False)


def _differs_only_in_blanks(text: str, form: Format) -> bool:
    trimmed = text.rstrip(_PADDING)
    return bool(trimmed) and form.shortest(trimmed) <= len(trimmed) <= form.length


def _may_be_whole(text: str, form: Format) -> bool:
    """A quick first test. `fit` makes the final decision."""
    return form.length in (len(text), len(encodings.utf_8_bytes(text))) or _differs_only_in_blanks(text, form)


def _split_file(source: Source, form: Format, encoding: str) -> Iterator[Piece]:
    """Chooses the framing, and splits the file by it. A piece that is whole may still lack or have extra blanks."""
    chunks = encodings.without_final_ctrl_z(source.chunks(), encoding)
    errors = encodings.escaping_errors(encoding)
    if has_descriptor_words(source.head):
        return _split_at_descriptor_words(chunks, form, encoding, errors)
    head = source.head.decode(encoding, errors)
    if _is_wrapped(head, form):
        raise wrapped_refusal(source)
    if encodings.is_ebcdic(encoding):
        line_ends = "\r\n" + _NL + _ASCII_LF_IN_EBCDIC
    else:  # 0x85 is NL in a file converted from EBCDIC, but Windows' ellipsis in a file that mostly has LF
        new_lines = _NL + _ESCAPED_NL
        line_ends = "\r\n" + new_lines if sum(map(head.count, new_lines)) > head.count("\n") else "\r\n"
    split = _split_lines if _has_lines(head, form, line_ends) else _split_fixed_block
    return split(encodings.decode_chunks(chunks, encoding, errors), form, line_ends)


def unwrapped(head: str) -> str:
    """The lines joined again, if they are several and fit the 80 columns at which FTP wraps longer ones. Else empty."""
    lines = re.split(f"\r?[\n{_NL}]", head.removeprefix("\ufeff").rstrip(_PADDING + _NL))
    if len(lines) < 2 or max(map(len, lines)) > _WRAP_WIDTH:
        return ""
    return "".join(line.ljust(_WRAP_WIDTH) for line in lines)


def _is_wrapped(head: str, form: Format) -> bool:
    """True if one record begins the file and runs on over the following lines, none of which begins another."""
    record = unwrapped(head)[: form.length]
    later_lines = range(_WRAP_WIDTH, len(record), _WRAP_WIDTH)
    if not later_lines or not form.start.match(record) or not _may_be_whole(record, form):
        return False
    if _may_be_whole(record[:_WRAP_WIDTH], form):  # the first line may be a whole record whose blanks were trimmed
        return False
    return not any(form.start.match(record[at:].ljust(form.length)) for at in later_lines)


def wrapped_refusal(source: Source) -> Refused:
    advice = "transfer it again into a data set whose record length holds a whole record"
    return Refused(f"{source.name}: its records seem to be wrapped onto lines of {_WRAP_WIDTH} characters; {advice}")


def _refuse_junk(pieces: Iterable[Piece], source: Source, form: Format) -> Iterator[Piece]:
    """Refuses a file that has turned into something else. Unrecognised pieces wait until a record follows."""
    held: list[Piece] = []
    held_size, last_codes, starts_record = 0, "", form.start.match
    for number, piece in enumerate(pieces, 1):
        text = piece[0]
        if form.in_order:  # `start` matches junk by chance, but hardly several times in the right order
            last_codes = (last_codes + text[:1])[-_MIN_ORDERED_RUN:]
            is_record = form.in_order(last_codes) or bool(form.mark and form.mark.match(text.ljust(form.length)))
        else:
            is_record = starts_record(text.ljust(form.length)) is not None
        if is_record:
            if held:
                yield from held
                held, held_size = [], 0
            yield piece
            continue
        held.append(piece)
        if (held_size := held_size + len(text)) > HEAD_BYTES:
            if all(whole for _, whole in held):  # they may be records that share a fault, which a few will show
                yield from held[:_MIN_ORDERED_RUN]
            where = f"{source.name}, record {number - len(held) + 1}"
            raise JunkError(f"{where}: no {form.name} begins in the {HEAD_BYTES // 1024} KB from here on")
    yield from held


def _has_lines(head: str, form: Format, line_ends: str) -> bool:
    """False for a fixed block, even one with a line end inside a record: no record begins after such a line end."""
    head = head.lstrip(line_ends + "\ufeff").rstrip(_PADDING + line_ends)
    if len(head) <= form.length and not any(end in head for end in line_ends):
        return True
    breaks = re.finditer(f"[{line_ends}]+", head)
    return any(form.start.match(head, found.end()) for found in breaks) or not form.start.match(head, form.length)


def _split_lines(chunks: Iterable[str], form: Format, line_ends: str) -> Iterator[Piece]:
    rest, length, padding = "", form.length, _PADDING + line_ends
    in_block = False
    for chunk in chain(chunks, "\n"):
        for end in line_ends.replace("\n", ""):
            chunk = chunk.replace(end, "\n")
        *lines, rest = (rest + chunk).split("\n")
        if in_block and lines:
            yield from _split_fixed_block([lines.pop(0)], form, "")
            in_block = False
        if set(map(len, lines)) == {length} and not set(map(itemgetter(0), lines)).intersection(padding):
            yield from zip(lines, repeat(True))  # the usual case: the same result as the loop below, but faster
            lines.clear()
        for line in lines:
            if line.strip(padding):
                if len(line) == length:
                    yield line, True
                else:
                    yield from _split_irregular_line(line.strip("\x1a"), form)
        if len(rest) > 2 * LOOKAHEAD * length:  # a fixed block among the lines: take it apart now, to keep memory flat
            rest, in_block = (yield from _whole_records_of_block(rest, form, "")), True


def _split_irregular_line(line: str, form: Format) -> Iterator[Piece]:
    """A line that was trimmed, padded or cut, or that holds more than one record."""
    overlong = len(line.rstrip(_PADDING)) > form.length
    inner = _inner_start(line, form, overlong)
    if overlong and (len(line) >= 2 * form.length or inner == form.length):
        yield from _split_fixed_block([line], form, "")
    elif inner and inner < form.length and _may_be_whole(line[inner:], form):
        if line[:inner].strip(_PADDING):
            yield line[:inner], False
        yield line[inner:], True
    elif overlong and inner:
        yield from _split_fixed_block([line], form, "")
    else:
        yield line, _may_be_whole(line, form)


def _inner_start(line: str, form: Format, overlong: bool) -> int | None:
    """Where a second record begins in the line, as happens when the first was cut and lost its line end."""
    if form.mark is None:
        found = form.start.match(line, form.length) or form.start.search(line, 1)
    elif overlong and len(line) >= form.length + _MIN_FRAGMENT_LENGTH:
        found = form.start.match(line, len(line) - form.length)
    else:
        found = None
    return found.start() if found else None


def _split_fixed_block(chunks: Iterable[str], form: Format, line_ends: str) -> Iterator[Piece]:
    rest = ""
    for chunk in chunks:
        rest = yield from _whole_records_of_block(rest + chunk, form, line_ends)
    rest = yield from _whole_records_of_block(rest.rstrip(line_ends + "\x1a"), form, line_ends, final=True)
    if rest.strip(_PADDING):  # an editor may have trimmed the block's end, but then no blank is left there
        yield rest, rest[-1] not in _PADDING and _may_be_whole(rest, form)


def _whole_records_of_block(
    text: str, form: Format, line_ends: str, final: bool = False
) -> Generator[Piece, None, str]:
    """Yields the records of a fixed block, and returns the end that cannot be judged without more text."""
    at, length = 0, form.length
    block = Block(text, length, form.start, form.in_order, final)
    while len(text) - at > (0 if final else LOOKAHEAD * length):
        if text[at] in line_ends:
            at += 1
            continue
        end = _end_of_junk(text, at, form, final) or block.end_of_record(at)
        if end > len(text):
            break
        piece = text[at:end]
        if piece.strip(_PADDING):
            if len(piece) == length:
                yield piece, True
            else:  # only a line end shows that a short record was trimmed, not cut
                yield piece, piece[-1] in line_ends and _may_be_whole(piece, form)
        at = end
    return text[at:]


def _end_of_junk(text: str, at: int, form: Format, final: bool) -> int | None:
    """Where several records' worth of text with no record in it ends. It is one faulty record, not many."""
    stop = at + LOOKAHEAD * form.length
    if not text[stop - form.length : stop].strip(_PADDING) or form.start.search(text, at, stop):
        return None
    if found := form.start.search(text, at):
        return found.start()
    return len(text) if final or len(text) - at > HEAD_BYTES else len(text) + 1  # past the end: wait for more text


def _split_at_descriptor_words(chunks: Iterable[bytes], form: Format, encoding: str, errors: str) -> Iterator[Piece]:
    def decoded(body: bytes) -> str:
        return body.decode(encoding, errors).removeprefix("\ufeff")

    def is_record(body: bytes) -> bool:
        text = decoded(body)
        return len(text.rstrip(_PADDING)) <= form.length and bool(form.start.match(text.ljust(form.length)))

    for body, whole in described_records(chunks, is_record):
        if (text := decoded(body)).strip(_PADDING + _NL + _ESCAPED_NL):
            yield text, whole and _may_be_whole(text, form)
