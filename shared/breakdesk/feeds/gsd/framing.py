"""Cuts a GSD file into physical records.

Print images hold line ends, and may hold text that looks like a record, so neither shows where a record ends. A
record ends at its stated length if the next record by number begins there, after any padding.
"""

import re
from collections.abc import Iterator
from typing import NamedTuple

from breakdesk.feeds.gsd.layouts import (
    CONTINUED,
    DATA_LENGTH,
    HEADER,
    IS_OVERFLOW,
    PHYSICAL_LENGTH,
    PREFIX_LENGTH,
    SEGMENT_PREFIX,
    TRAILER,
)
from breakdesk.feeds.gsd.record_types import RECORD_TYPES, min_length, type_of
from breakdesk.fixedwidth import encodings
from breakdesk.fixedwidth.descriptors import has_descriptor_words
from breakdesk.fixedwidth.source import HEAD_BYTES, JunkError, Source

_LENGTH = "(?:000(?:1[6-9]|[2-9][0-9])|00[1-9][0-9]{2}|01[0-9]{3}|020[0-3][0-9]|0204[0-8])"
_HEADER = "[AE][ 0-9]{5}IONS"
_AFTER_NUMBER = _LENGTH + "[^\r\n]{5}[0-3]"
_TRAILER = f"TRAIL(?P<count>[0-9]{{5}})(?!{_AFTER_NUMBER})"  # not a print image's last word, and the next record
_START = re.compile(f"(?P<number>[0-9]{{5}}){_AFTER_NUMBER}|(?P<header>{_HEADER})|{_TRAILER}")
# Other formats have long runs of digits too. So a detail record with a checksum counts only at the start of a file.
MARK = re.compile(
    rf"{_HEADER}|(?:\A[0-9]{{5}}{_LENGTH}[0-9A-F]{{5}}|[0-9]{{5}}{_LENGTH}[ \0]{{5}})[13](?:{'|'.join(RECORD_TYPES)})"
)

_LINE_ENDS = "\r\n\x85\udc85\x8e"  # U+008E is what an ASCII LF between EBCDIC records decodes to
_PADDING = " \t\0\x1a" + _LINE_ENDS
_BLANKS = re.compile(f"[{_PADDING}]*")
_LINE_END = re.compile(f"[{_LINE_ENDS}]")
_BARE_LF = re.compile("(?<!\r)\n")
_NUMBER, _STATED_LENGTH, _LOCATION = (SEGMENT_PREFIX.slice(name) for name in ("number", "length", "location"))
_HEADER_END, _TRAILER_END = HEADER.slice("sent_at").stop, TRAILER.slice("checksum").stop
_LOOKAHEAD = 4 * PHYSICAL_LENGTH
MAX_OUT_OF_SEQUENCE = 200
_MAX_NUMBER_JUMP = 100  # text inside a record is taken for a later record only if its number is this close


class PhysicalRecord(NamedTuple):
    kind: str
    """`header`, `detail`, `trailer`, or `stray` for text that is no record."""
    text: str
    """Without padding. Nothing is kept of stray text, since a password could be anywhere in it."""
    cut: bool = False


def physical_records(source: Source, encoding: str) -> Iterator[PhysicalRecord]:
    """Memory does not grow with the file, and reading goes on after a damaged record."""
    data = encodings.without_final_ctrl_z(source.chunks(), encoding)
    chunks = encodings.decode_chunks(data, encoding, encodings.escaping_errors(encoding))
    splitter = _Splitter(source.name, chunks, encoding, _word_size(source.head, encoding))
    return _until_out_of_sequence(splitter.records(), source.name)


def _until_out_of_sequence(records: Iterator[PhysicalRecord], file: str) -> Iterator[PhysicalRecord]:
    """A long run of digits looks like one record after another, but their numbers do not count up."""
    previous_number = out_of_sequence = 0
    for record in records:
        out_of_sequence += 1
        if record.kind == "detail":
            number = int(record.text[_NUMBER])
            if number == previous_number + 1:
                out_of_sequence = 0
            previous_number = number
        elif record.kind == "header":
            previous_number = out_of_sequence = 0
        if out_of_sequence > MAX_OUT_OF_SEQUENCE:
            raise JunkError(f"{file}: over {MAX_OUT_OF_SEQUENCE} records in a row are unreadable or out of sequence")
        yield record


def _word_size(head: bytes, encoding: str) -> int:
    """How many characters a record descriptor word decodes to, or 0 if the file has none."""
    if encoding.startswith("utf-16"):
        return 2 if head[2:4] == b"\0\0" and head[:2].strip(b"\0") not in (b"", b"\xff\xfe", b"\xfe\xff") else 0
    return 4 if has_descriptor_words(head) else 0


class _Splitter:
    def __init__(self, file: str, chunks: Iterator[str], encoding: str, word_size: int) -> None:
        self._file, self._chunks, self._encoding, self._word_size = file, chunks, encoding, word_size
        self._text, self._at, self._at_end = "", 0, False
        self._line_end = ""  # what follows each record, as the header shows
        self._trimmed = True  # whether trailing blanks may be gone, as the header shows

    def records(self) -> Iterator[PhysicalRecord]:
        while True:
            if self._skip_to_record():
                yield PhysicalRecord("stray", "")
            if not (start := _START.match(self._text, self._at)):
                return
            if start["number"]:
                yield self._detail(int(start["number"]))
            elif start["header"]:
                yield self._header()
            else:
                yield PhysicalRecord("trailer", self._take_up_to(_TRAILER_END))

    def _fill(self) -> None:
        while len(self._text) - self._at < _LOOKAHEAD and not self._at_end:
            chunk = next(self._chunks, None)
            done = max(self._at - self._word_size, 0)
            self._text, self._at, self._at_end = self._text[done:] + (chunk or ""), self._at - done, chunk is None

    def _skip_to_record(self) -> bool:
        """Moves to the next record or the file's end. True if it passed over anything but padding."""
        stray_size = 0
        while True:
            self._fill()
            text, at = self._text, self._at
            if found := self._start_after_padding(at):
                self._at = found.start()
                self._fill()
                return bool(stray_size)
            found = _START.search(text, at)
            stop = found.start() - self._word_size if found else len(text) - (0 if self._at_end else PHYSICAL_LENGTH)
            if (stray_size := stray_size + len(text[at:stop].strip(_PADDING))) > HEAD_BYTES:
                raise JunkError(f"{self._file}: it has over {HEAD_BYTES // 1024} KB in which no GSD record begins")
            self._at = found.start() if found else stop
            if self._at == len(text):
                return bool(stray_size)

    def _start_after_padding(self, at: int) -> re.Match[str] | None:
        text, size = self._text, self._word_size
        padding = _BLANKS.match(text, at)
        assert padding
        for place in range(padding.end(), padding.end() + size + 1):  # a descriptor word can look like padding
            if (found := _START.match(text, place)) and (place == padding.end() or text[place - 1] == "\0"):
                return found
        return None

    def _take_up_to(self, size: int) -> str:
        """The fields of a header or trailer, which state no length."""
        found = _START.search(self._text, self._at + _NUMBER.stop * 2, self._at + size + PREFIX_LENGTH * 2)
        end = min(self._at + size, found.start() - self._word_size if found else len(self._text))
        text, self._at = self._text[self._at : end], end
        return encodings.unescaped(_LINE_END.split(text)[0]).replace("\0", " ").ljust(PHYSICAL_LENGTH)

    def _header(self) -> PhysicalRecord:
        text, following = self._take_up_to(_HEADER_END), self._start_after_padding(self._at)
        gap = self._text[self._at : following.start() - self._word_size] if following else ""
        self._line_end, self._trimmed = gap.lstrip(" \0"), not gap.startswith((" ", "\0"))
        return PhysicalRecord("header", text)

    def _detail(self, number: int) -> PhysicalRecord:
        text, at = self._text, self._at
        length = int(text[at : at + PREFIX_LENGTH][_STATED_LENGTH])
        following = self._start_after_padding(at + length) if at + length <= len(text) else None
        if not (following and _comes_next(following, number)):
            following = self._start_within(at, length, number) or following
        self._at = following.start() if following else min(at + length, len(text))
        piece = text[at : max(at, self._at - (self._word_size if following else 0))]
        ended = bool(self._line_end) and piece.endswith(self._line_end)
        if ended and following:
            piece = piece.removesuffix(self._line_end)
        elif self._word_size:
            ended = self._described_size(at) <= len(piece.encode(self._encoding, "replace"))
        if len(piece) < PREFIX_LENGTH:  # so little is left that its first 16 bytes were partly the next one's
            return PhysicalRecord("stray", "")
        if self._encoding == "utf-8" and not piece.isascii():
            piece = encodings.unescaped(_by_characters(piece, length))
        whole = len(piece) >= length or _lost_only_whitespace(piece, length, ended and self._trimmed)
        piece = piece[:length].replace("\0", " ")
        return PhysicalRecord("detail", _restored(piece, length) if whole else piece, not whole)

    def _start_within(self, at: int, length: int, number: int) -> re.Match[str] | None:
        """Where another record begins inside this one's stated length, which shows that it was cut or trimmed."""
        starts, place, stop = [], at + 1, at + length + self._word_size
        while (found := _START.search(self._text, place, stop + PREFIX_LENGTH)) and found.start() < stop:
            starts.append(found)
            place = found.start() + 1
        likely = (found for found in starts if _comes_next(found, number))
        return next(likely, None) or next((found for found in starts if self._could_follow(found, number)), None)

    def _could_follow(self, found: re.Match[str], number: int) -> bool:
        if found["number"]:
            return number <= int(found["number"]) <= number + _MAX_NUMBER_JUMP
        if found["header"]:
            return True
        after = self._text[found.start() + _TRAILER_END : found.start() + DATA_LENGTH].lstrip(_PADDING)
        return not after or bool(re.match(_HEADER, after))

    def _described_size(self, at: int) -> int:
        word = self._text[at - self._word_size : at]
        return int.from_bytes(word.encode(self._encoding, encodings.escaping_errors(self._encoding))[:2]) - 4


def _by_characters(piece: str, length: int) -> str:
    """A record that has its stated or padded length in bytes of UTF-8 counts its columns in bytes too."""
    data = encodings.utf_8_bytes(piece)
    if len(data) not in (length, PHYSICAL_LENGTH) or len(piece) in (length, PHYSICAL_LENGTH):
        return piece
    columns = data.decode("latin-1")
    if columns[_LOCATION] in "13":  # the segment that has the fields
        _, layout, overflow = type_of(columns)
        layout = overflow if overflow and columns[CONTINUED] == IS_OVERFLOW else layout
        piece = layout.from_utf_8(data) + encodings.decode(data[layout.length :], "utf-8")
    return piece.ljust(length)


def _comes_next(found: re.Match[str], number: int) -> bool:
    if found["number"]:
        return int(found["number"]) == number + 1
    return bool(found["count"]) and int(found["count"]) in (number, number + 2)


def _lost_only_whitespace(piece: str, length: int, trimmed: bool) -> bool:
    """True of a short record whose trailing blanks were trimmed, or whose print image had its line ends converted."""
    if trimmed and not piece.endswith(" ") and (piece[_LOCATION] in "02" or len(piece) >= min_length(piece)):
        return True
    return len(piece) + len(_BARE_LF.findall(piece)) >= length and "\r" not in piece


def _restored(piece: str, length: int) -> str:
    if len(piece) < length and "\r" not in piece:
        piece = piece.replace("\n", "\r\n")
    return piece.ljust(length)
