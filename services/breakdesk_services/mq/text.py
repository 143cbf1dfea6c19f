"""The character set in which text goes on a queue."""

from breakdesk.findings import Refused
from breakdesk_services.mq.interface import Message
from breakdesk_services.runtime.charsets import codec_for
from breakdesk_services.runtime.settings import Settings


def forced_codec(settings: Settings) -> str:
    """The codec that `mq_charset` names, or nothing if it is not set."""
    if not settings.mq_charset:
        return ""
    if codec := codec_for(settings.mq_charset):
        return codec
    raise Refused(f"mq_charset: {settings.mq_charset!r} is not a character set; try utf-8, 819, 037 or 1047")


def message_of(text: str, codec: str = "", put_time_ms: int = 0, expires_ms: int = 0) -> Message:
    """In the given codec, or else Latin-1, a byte a column. Text that this cannot hold goes as UTF-8."""
    try:
        body = text.encode(codec := codec or "iso8859-1")
    except UnicodeEncodeError:
        body = text.encode(codec := "utf-8")
    return Message(body, codec, put_time_ms, expires_ms=expires_ms)
