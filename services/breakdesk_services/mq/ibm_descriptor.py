"""Converts between our messages and IBM MQ's message descriptor (MQMD)."""

import codecs
import struct
from datetime import UTC, datetime
from functools import lru_cache
from typing import Any

import ibmmq
from ibmmq import CMQC

from breakdesk.findings import Refused
from breakdesk_services.kafka.raw import now_ms
from breakdesk_services.mq.interface import QueueMessage
from breakdesk_services.runtime.charsets import ccsid_of, codec_for

# After the structure ID and version: the header's length, then the encoding, CCSID and format of what follows it.
_RFH2_FIELDS = "8xiii8s8x"
_RFH2_SIZE = 36
_RFH2_FORMATS = (b"MQHRF2  ", "MQHRF2  ".encode("cp037"))
_RFH2_STRUCTURE_IDS = (b"RFH ", "RFH ".encode("cp037"))
_BOM_IS_LITTLE_ENDIAN = {codecs.BOM_UTF16_LE: True, codecs.BOM_UTF16_BE: False}
_UTF_16 = 1200
_UTF_16_ENCODINGS = {"utf-16-be": CMQC.MQENC_NORMAL, "utf-16-le": CMQC.MQENC_REVERSED}
_MAX_EXPIRY_TENTHS = 999_999_999


def to_message(data: bytes, descriptor: Any, queue: str) -> QueueMessage:
    body, encoding, ccsid = _skip_rfh2_headers(data, descriptor.Format, descriptor.Encoding, descriptor.CodedCharSetId)
    return QueueMessage(
        body, _charset(body, encoding, ccsid), _put_time_ms(descriptor.PutDate, descriptor.PutTime), queue
    )


def _skip_rfh2_headers(data: bytes, format_name: bytes, encoding: int, ccsid: int) -> tuple[bytes, int, int]:
    """A sender using JMS puts RFH2 headers before the body. A damaged one is left in place, to be reported."""
    while format_name in _RFH2_FORMATS and data.startswith(_RFH2_STRUCTURE_IDS) and len(data) >= _RFH2_SIZE:
        fields = ("<" if _is_little_endian(encoding) else ">") + _RFH2_FIELDS
        length, next_encoding, next_ccsid, format_name = struct.unpack_from(fields, data)
        if not _RFH2_SIZE <= length <= len(data):
            break
        data, encoding, ccsid = data[length:], next_encoding, next_ccsid if next_ccsid > 0 else ccsid
    return data, encoding, ccsid


def _charset(body: bytes, encoding: int, ccsid: int) -> str:
    """In MQ, UTF-16 follows its byte order mark, or without one the byte order of the message's integers."""
    codec = (codec_for(str(ccsid)) or str(ccsid)) if ccsid > 0 else ""
    if codec == "utf-16-be" and _BOM_IS_LITTLE_ENDIAN.get(body[:2], _is_little_endian(encoding)):
        return "utf-16-le"
    return codec


def _is_little_endian(encoding: int) -> bool:
    return bool(encoding & CMQC.MQENC_INTEGER_MASK == CMQC.MQENC_INTEGER_REVERSED)


def _put_time_ms(day: bytes, time: bytes) -> int:
    """From YYYYMMDD and HHMMSS with hundredths, in GMT. Zero if the sender wrote something else there."""
    try:
        return _minute_ms(day + time[:4]) + 10 * min(int(time[4:]), 5999)  # a leap second stays in its minute
    except ValueError:
        return 0


@lru_cache(maxsize=64)
def _minute_ms(digits: bytes) -> int:
    return int(datetime.strptime(digits.decode(), "%Y%m%d%H%M").replace(tzinfo=UTC).timestamp()) * 1000


def to_descriptor(message: QueueMessage) -> Any:
    """Persistent whatever the queue's default, and marked as text so that a channel can convert it."""
    now = now_ms()
    put = datetime.fromtimestamp((message.put_time_ms or now) / 1000, UTC)
    tenths_left = min(max((message.expires_ms - now) // 100, 1), _MAX_EXPIRY_TENTHS)
    return ibmmq.MD(
        Persistence=CMQC.MQPER_PERSISTENT,
        Format=CMQC.MQFMT_STRING,
        CodedCharSetId=_ccsid(message.charset),
        Encoding=_UTF_16_ENCODINGS.get(message.charset, CMQC.MQENC_NATIVE),
        Expiry=tenths_left if message.expires_ms else CMQC.MQEI_UNLIMITED,
        PutDate=f"{put:%Y%m%d}",
        PutTime=f"{put:%H%M%S%f}"[:8],
    )


def _ccsid(charset: str) -> int:
    """Refuses a character set with no known CCSID: given a wrong one, a channel would garble the text."""
    if not charset:
        return int(CMQC.MQCCSI_Q_MGR)
    if ccsid := _UTF_16 if charset in _UTF_16_ENCODINGS else ccsid_of(charset):
        return ccsid
    raise Refused(f"mq_charset: no CCSID is known for {charset}; give the number, such as 819, 1208, 037 or 1047")
