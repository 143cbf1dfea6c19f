"""Opens the client that the `mq` setting names. Its library is an extra, so it is imported only then."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from breakdesk.records.findings import Refused
from breakdesk_services.messaging.charsets import codec_for
from breakdesk_services.messaging.mq.address import address_of
from breakdesk_services.messaging.mq.interface import Message, Reader, Writer
from breakdesk_services.messaging.settings import Settings

_NEEDS_PROTON = "AMQP needs its client: pip install 'breakdesk[amqp]'"
_NEEDS_IBM = "IBM MQ needs pip install 'breakdesk[ibmmq]', and IBM's C client (libmqm_r.so) on the library path"


def open_reader(settings: Settings, queues: Sequence[str]) -> Reader:
    if address_of(settings).scheme == "ibmmq":
        with _installed(_NEEDS_IBM):
            from breakdesk_services.messaging.mq.ibm import IbmReader
        return IbmReader(settings, queues)
    with _installed(_NEEDS_PROTON):
        from breakdesk_services.messaging.mq.amqp import AmqpReader
    return AmqpReader(settings, queues)


def open_writer(settings: Settings, queue: str, backdating: bool = False) -> Writer:
    """IBM MQ heeds a message's own put time only with `backdating`, for which the user needs `setall` authority."""
    if address_of(settings).scheme == "ibmmq":
        with _installed(_NEEDS_IBM):
            from breakdesk_services.messaging.mq.ibm import IbmWriter
        return IbmWriter(settings, queue, backdating)
    with _installed(_NEEDS_PROTON):
        from breakdesk_services.messaging.mq.amqp import AmqpWriter
    return AmqpWriter(settings, queue)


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


@contextmanager
def _installed(advice: str) -> Iterator[None]:
    try:
        yield
    except ImportError:
        raise Refused(advice) from None
