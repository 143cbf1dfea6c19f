"""Opens the client that the `mq` setting names. Its library is an extra, so it is imported only then."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from breakdesk.records.findings import Refused
from breakdesk_services.messaging.mq.address import address_of
from breakdesk_services.messaging.mq.interface import Reader, Writer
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


@contextmanager
def _installed(advice: str) -> Iterator[None]:
    try:
        yield
    except ImportError:
        raise Refused(advice) from None
