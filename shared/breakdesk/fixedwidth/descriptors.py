"""z/OS record descriptor words: a length that counts itself, in two bytes, then two zero bytes."""

import re
from collections.abc import Callable, Iterable, Iterator

_WORD = re.compile(b"(?=(?:\x00[\x04-\xff]|[\x01-\x08].)\x00\x00)", re.DOTALL)
_WORD_BYTES = 4
_LONGEST = 0x8FF


def has_descriptor_words(head: bytes) -> bool:
    size = _size(head, 0)
    if size is None or not head[_WORD_BYTES : 2 * _WORD_BYTES].strip(b"\0"):
        return size == _WORD_BYTES and bool(_WORD.match(head, size))  # an empty record first
    return len(head) <= size + _WORD_BYTES or bool(_WORD.search(head, _WORD_BYTES))


def described_records(chunks: Iterable[bytes], is_record: Callable[[bytes], bool]) -> Iterator[tuple[bytes, bool]]:
    """Each record's bytes, and whether they are all there. `is_record` knows a record by its beginning."""
    data, at, pending = b"", 0, iter(chunks)
    while True:
        while len(data) - at < 3 * _LONGEST and (more := next(pending, None)) is not None:
            data, at = data[at:] + more, 0
        if at >= len(data):
            return
        size = _size(data, at)
        body = at + _WORD_BYTES if size else at
        stated_end = at + (size or _LONGEST)
        end = _next_record(data, at + 1, min(stated_end, len(data)), is_record)
        yield data[min(body, end) : end], bool(size) and end == stated_end
        at = end


def _size(data: bytes, at: int) -> int | None:
    return int.from_bytes(data[at : at + 2]) if _WORD.match(data, at) else None


def _next_record(data: bytes, first: int, stop: int, is_record: Callable[[bytes], bool]) -> int:
    """The first descriptor word before `stop` that has a record behind it, or else `stop`."""
    for word in _WORD.finditer(data, first, stop + _WORD_BYTES - 1):
        at = word.start()
        if is_record(data[at + _WORD_BYTES : at + int.from_bytes(data[at : at + 2])]):
            return at
    return stop
