"""Opens the client that the `mq` setting names. Its library is an extra, so it is imported only then."""

from collections.abc import Sequence
from importlib import import_module

from breakdesk.findings import Refused
from breakdesk_services.mq.address import address_of
from breakdesk_services.mq.interface import Reader, Writer
from breakdesk_services.runtime.settings import Settings

_NEEDS_PROTON = "AMQP needs its client: pip install 'breakdesk[amqp]'"
_NEEDS_IBM = "IBM MQ needs pip install 'breakdesk[ibmmq]', and IBM's C client (libmqm_r.so) on the library path"


def check_client(settings: Settings) -> None:
    """Raises Refused unless the address is sound and its client is installed."""
    module, advice = ("ibm", _NEEDS_IBM) if _is_ibm(settings) else ("amqp", _NEEDS_PROTON)
    try:
        import_module(f"{__package__}.{module}")
    except ImportError:
        raise Refused(advice) from None


def open_reader(settings: Settings, queues: Sequence[str]) -> Reader:
    check_client(settings)
    if _is_ibm(settings):
        from breakdesk_services.mq.ibm import IbmReader

        return IbmReader(settings, queues)
    from breakdesk_services.mq.amqp import AmqpReader

    return AmqpReader(settings, queues)


def open_writer(settings: Settings, queue: str, backdating: bool = False) -> Writer:
    """IBM MQ heeds a message's own put time only with `backdating`, for which the user needs `setall` authority."""
    check_client(settings)
    if _is_ibm(settings):
        from breakdesk_services.mq.ibm import IbmWriter

        return IbmWriter(settings, queue, backdating)
    from breakdesk_services.mq.amqp import AmqpWriter

    return AmqpWriter(settings, queue)


def _is_ibm(settings: Settings) -> bool:
    return address_of(settings).scheme == "ibmmq"
