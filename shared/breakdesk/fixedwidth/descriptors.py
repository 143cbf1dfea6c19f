"""z/OS record descriptor words: a length that counts itself, in two bytes, then two zero bytes."""

import re
from collections.abc import Callable, Iterable, Iterator

_WORD = re.compile(b"(?=(?:\x00[\x04-\xff]|[\x01-\x08].)\x00\x00)", re.DOTALL)
WORD_BYTES = 4
MAX_RECORD_BYTES = 0x8FF


def has_descriptor_words(head: bytes) -> bool:
    size = stated_size(head, 0)
    if size is None or not head[WORD_BYTES : 2 * WORD_BYTES].strip(b"\0"):
        return size == WORD_BYTES and bool(_WORD.match(head, size))  # an empty record first
    return len(head) <= size + WORD_BYTES or bool(_WORD.search(head, WORD_BYTES))


def described_records(chunks: Iterable[bytes], is_record: Callable[[bytes], bool]) -> Iterator[tuple[bytes, bool]]:
    """Each record's bytes, and whether they are all there. `is_record` knows a record by its beginning."""
    data, at, pending = b"", 0, iter(chunks)
    while True:
        while len(data) - at < 3 * MAX_RECORD_BYTES and (more := next(pending, None)) is not None:
            data, at = data[at:] + more, 0
        if at >= len(data):
            return
        size = stated_size(data, at)
        body = at + WORD_BYTES if size else at
        stated_end = at + (size or MAX_RECORD_BYTES)
        end = _next_record(data, at + 1, min(stated_end, len(data)), is_record)
        yield data[min(body, end) : end], bool(size) and end == stated_end
        at = end


def stated_size(data: bytes, at: int) -> int | None:
    """The size that the descriptor word at this offset states, or None if none stands there."""
    return int.from_bytes(data[at : at + 2]) if _WORD.match(data, at) else None


def _next_record(data: bytes, first: int, stop: int, is_record: Callable[[bytes], bool]) -> int:
    """The first descriptor word before `stop` that has a record behind it, or else `stop`."""
    for word in _WORD.finditer(data, first, stop + WORD_BYTES - 1):
        at = word.start()
        if is_record(data[at + WORD_BYTES : at + int.from_bytes(data[at : at + 2])]):
            return at
    return stop
