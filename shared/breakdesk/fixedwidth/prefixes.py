"""Drops what a file transfer put in front of records: block descriptor words, length words and MQ's RFH2 headers."""

import re
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import chain

from breakdesk.fixedwidth.descriptors import MAX_RECORD_BYTES, WORD_BYTES, stated_size

Measure = Callable[[bytes, int], tuple[int, int] | None]
"""The size of the prefix that begins at this offset, and of the data that it announces. None if it is no prefix."""

_LOOKAHEAD_BYTES = 1 << 16
_BLOCK_WORD = re.compile(b"[\x00-\x7f].\x00\x00..\x00\x00", re.DOTALL)
_RFH2 = re.compile(
    b"(?:RFH |\xd9\xc6\xc8\x40)"  # in ASCII or EBCDIC
    b"(?:\x00\x00\x00\x02(?P<big>....)|\x02\x00\x00\x00(?P<little>....))",  # version 2, then the header's size
    re.DOTALL,
)
_RFH2_FIXED_BYTES = 36
_MIN_RECORD_BYTES = 80


def without_prefixes(head: bytes, chunks: Iterable[bytes]) -> Iterable[bytes]:
    """The file's bytes, less every prefix of the kind that it begins with. `chunks` include the `head`."""
    if _RFH2.match(head):
        return _dropping(chunks, _RFH2, _measure_rfh2)
    if _measure_block(head, 0):
        return _dropping(chunks, _BLOCK_WORD, _measure_block)
    if length := _length_in_word(head):
        return _dropping(chunks, re.compile(re.escape(head[:WORD_BYTES])), partial(_measure_length_word, length))
    return chunks


def _measure_rfh2(data: bytes, at: int) -> tuple[int, int] | None:
    found = _RFH2.match(data, at)
    assert found
    size = int.from_bytes(found["big"]) if found["big"] else int.from_bytes(found["little"], "little")
    return (size, 0) if _RFH2_FIXED_BYTES <= size <= min(_LOOKAHEAD_BYTES, len(data) - at) else None


def _measure_block(data: bytes, at: int) -> tuple[int, int] | None:
    """A block descriptor word of RECFM=VB is known by the records behind it, which fill the block exactly."""
    if not _BLOCK_WORD.match(data, at):
        return None
    end, record = at + int.from_bytes(data[at : at + 2]), at + WORD_BYTES
    while record < end and (size := stated_size(data, record)):
        record += size
    is_cut_short = len(data) < end and record > len(data) - WORD_BYTES
    return (WORD_BYTES, end - at - WORD_BYTES) if end > at + WORD_BYTES and (record == end or is_cut_short) else None


def _length_in_word(head: bytes) -> int | None:
    """The length of the records, if each stands behind the same four bytes, which state it in any byte order."""
    word = head[:WORD_BYTES]
    if stated_size(head, 0) or b"\0\0" not in (word[:2], word[2:]):
        return None
    number = word[2:] if word.startswith(b"\0\0") else word[:2]
    for stated in (int.from_bytes(number, "little"), int.from_bytes(number, "big")):
        for length in (stated, stated - WORD_BYTES):  # some tools count the word itself
            end = WORD_BYTES + length
            if _MIN_RECORD_BYTES <= length <= MAX_RECORD_BYTES and (len(head) == end or head.startswith(word, end)):
                return length
    return None


def _measure_length_word(length: int, data: bytes, at: int) -> tuple[int, int]:
    """A record that was cut ends at the next word, unless a word also stands where the record should end."""
    word, body = data[at : at + WORD_BYTES], at + WORD_BYTES
    return WORD_BYTES, length if len(data) == body + length or data.startswith(word, body + length) else 0


def _dropping(chunks: Iterable[bytes], candidate: re.Pattern[bytes], measure: Measure) -> Iterator[bytes]:
    data = b""
    for chunk in chain(chunks, [None]):
        data += chunk or b""
        at, stop, kept = 0, len(data) - (0 if chunk is None else _LOOKAHEAD_BYTES), []
        while (found := candidate.search(data, at)) and found.start() < stop:
            prefix, announced = measure(data, found.start()) or (0, 1)
            body = found.start() + prefix
            kept += [data[at : found.start()], data[body : body + announced]]
            at = body + announced
        yield b"".join([*kept, data[at : max(at, stop)]])
        data = data[max(at, stop) :]
