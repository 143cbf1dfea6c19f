"""An AMQP 1.0 message's bytes (parts 1.2 and 3.2 of the standard), as far as we need them.

Proton's own decoder keeps only the last of several data sections, fails on a string that is not UTF-8, and costs
more than all the rest of the bridge.
"""

import re
import struct
from functools import lru_cache

from breakdesk_services.mq.interface import QueueMessage

_DESCRIBED, _NULL, _TRUE, _SMALL_ULONG, _UINT, _TIMESTAMP = 0x00, 0x40, 0x41, 0x53, 0x70, 0x83
_BINARIES, _STRINGS, _SYMBOLS, _LISTS = (0xA0, 0xB0), (0xA1, 0xB1), (0xA3, 0xB3), (0xC0, 0xD0)
_HEADER, _PROPERTIES, _DATA, _SEQUENCE, _VALUE = 0x70, 0x73, 0x75, 0x76, 0x77
_SECTIONS_BY_NAME = {
    b"amqp:properties:list": _PROPERTIES,
    b"amqp:data:binary": _DATA,
    b"amqp:amqp-sequence:list": _SEQUENCE,
    b"amqp:amqp-value:*": _VALUE,
}
_CONTENT_TYPE, _CREATION_TIME = 6, 9  # indexes into the properties list
# The first four bits of a type's code give its width, or the width of its size.
_FIXED_WIDTHS = {0x4: 0, 0x5: 1, 0x6: 2, 0x7: 4, 0x8: 8, 0x9: 16}
_SIZE_WIDTHS = {0xA: 1, 0xB: 4, 0xC: 1, 0xD: 4, 0xE: 1, 0xF: 4}
_MAX_TTL_MS = 0xFFFFFFFF


def decode_message(data: bytes, queue: str) -> QueueMessage:
    """Never fails. If the body is neither bytes nor text, the whole encoded message is returned as the body."""
    bodies, charset, put_time_ms, at = [], "", 0, 0
    try:
        while at < len(data):
            if data[at] != _DESCRIBED:
                raise ValueError("not a section")
            if data[at + 1] == _SMALL_ULONG:  # how nearly every sender names a section
                section, value = data[at + 2], at + 3
            else:
                name, value = _content_range(data, at + 1)
                section = _SECTIONS_BY_NAME.get(data[name:value], 0) if data[at + 1] in _SYMBOLS else data[value - 1]
            start, at = _content_range(data, value)
            if section == _PROPERTIES and data[value] in _LISTS:
                charset, put_time_ms = _read_properties(data, start + _SIZE_WIDTHS[data[value] >> 4], at)
            elif section in (_DATA, _SEQUENCE, _VALUE) and data[value] != _NULL:
                if data[value] in _STRINGS:
                    charset = "utf-8"
                elif data[value] not in _BINARIES:
                    raise ValueError("neither bytes nor text")
                bodies.append(data[start:at])
    except (LookupError, ValueError, RecursionError):
        return QueueMessage(data, "", put_time_ms, queue)
    return QueueMessage(b"".join(bodies), charset, put_time_ms, queue)


def _content_range(data: bytes, at: int) -> tuple[int, int]:
    """Where the content of the value at `at` starts and ends."""
    kind = data[at] >> 4
    if kind in _FIXED_WIDTHS:
        start, size = at + 1, _FIXED_WIDTHS[kind]
    elif data[at] == _DESCRIBED:
        return _content_range(data, _content_range(data, at + 1)[1])
    else:
        start = at + 1 + _SIZE_WIDTHS[kind]
        size = int.from_bytes(data[at + 1 : start])
    if start + size > len(data):
        raise ValueError("cut short")
    return start, start + size


def _read_properties(data: bytes, at: int, end: int) -> tuple[str, int]:
    charset, put_time_ms = "", 0
    for index in range(_CREATION_TIME + 1):
        if at >= end:
            break
        if (code := data[at]) == _NULL:
            at += 1
            continue
        start, at = _content_range(data, at)
        if index == _CONTENT_TYPE:
            charset = _parse_charset(data[start:at])
        elif index == _CREATION_TIME and code == _TIMESTAMP:
            put_time_ms = int.from_bytes(data[start:at], signed=True)
    return charset, put_time_ms


@lru_cache(maxsize=64)
def _parse_charset(content_type: bytes) -> str:
    found = re.search(rb'(?i)charset="?([\w.:-]{1,40})', content_type)
    return found[1].decode().lower() if found else ""


def encode_message(message: QueueMessage, now_ms: int) -> bytes:
    """Durable, with the body as one data section."""
    null = bytes([_NULL])
    header, properties = [bytes([_TRUE])], [null] * (_CREATION_TIME + 1)
    if message.expires_ms:
        header += [null, struct.pack(">BI", _UINT, min(max(message.expires_ms - now_ms, 1), _MAX_TTL_MS))]
    if message.charset:
        properties[_CONTENT_TYPE] = _encode_variable_width(_SYMBOLS, f"text/plain; charset={message.charset}".encode())
    properties[_CREATION_TIME] = struct.pack(">Bq", _TIMESTAMP, message.put_time_ms or now_ms)
    sections = {
        _HEADER: _encode_list(header),
        _PROPERTIES: _encode_list(properties),
        _DATA: _encode_variable_width(_BINARIES, message.body),
    }
    return b"".join([b"\x00\x53%c%b" % section for section in sections.items()])


def _encode_variable_width(codes: tuple[int, int], content: bytes) -> bytes:
    return struct.pack(">BI", codes[1], len(content)) + content


def _encode_list(items: list[bytes]) -> bytes:
    return _encode_variable_width(_LISTS, len(items).to_bytes(4) + b"".join(items))
