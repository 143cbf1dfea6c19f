"""Opens the client that the `mq` setting names, and reconnects it when the broker has been down.

The client libraries are optional extras, so each is imported only when it is used.
"""

from collections.abc import Callable, Sequence
from importlib import import_module
from typing import Generic, Self, TypeVar

from breakdesk.findings import Refused
from breakdesk_services.kafka.raw import now_ms
from breakdesk_services.mq.address import parse_address
from breakdesk_services.mq.interface import QueueConnection, QueueMessage, QueueReader, QueueWriter
from breakdesk_services.runtime.service import BrokerUnavailableError, Service
from breakdesk_services.runtime.settings import Settings

C = TypeVar("C", bound=QueueConnection)
T = TypeVar("T")

# After a failure only this many are put again. Starting over each time could keep a queue full for ever.
_PUT_BATCH_SIZE = 500
_NEEDS_PROTON = "AMQP needs its client: pip install 'breakdesk[amqp]'"
_NEEDS_IBM = "IBM MQ needs pip install 'breakdesk[ibmmq]', and IBM's C client (libmqm_r.so) on the library path"


def check_client(settings: Settings) -> None:
    """Raises Refused unless the address is valid and its client library is installed."""
    module, advice = ("ibm", _NEEDS_IBM) if _is_ibm(settings) else ("amqp", _NEEDS_PROTON)
    try:
        import_module(f"{__package__}.{module}")
    except ImportError:
        raise Refused(advice) from None


def open_reader(settings: Settings, queues: Sequence[str]) -> QueueReader:
    check_client(settings)
    if _is_ibm(settings):
        from breakdesk_services.mq.ibm import IbmReader

        return IbmReader(settings, queues)
    from breakdesk_services.mq.amqp import AmqpReader

    return AmqpReader(settings, queues)


def open_writer(settings: Settings, queue: str, backdating: bool = False) -> QueueWriter:
    """IBM MQ keeps a message's own put time only with `backdating`, for which the user needs `setall` authority."""
    check_client(settings)
    if _is_ibm(settings):
        from breakdesk_services.mq.ibm import IbmWriter

        return IbmWriter(settings, queue, backdating)
    from breakdesk_services.mq.amqp import AmqpWriter

    return AmqpWriter(settings, queue)


def _is_ibm(settings: Settings) -> bool:
    return parse_address(settings).scheme == "ibmmq"


class _ReconnectingClient(Generic[C]):
    def __init__(self, service: Service, name: str, connect: Callable[[], C]) -> None:
        self._service, self._name, self._connect = service, name, connect
        self._connection: C | None = None

    def __enter__(self) -> Self:
        self._call_with_retry(lambda connection: None)
        return self

    def __exit__(self, *_: object) -> None:
        self._disconnect()

    def keep_alive(self) -> None:
        self._call_if_connected(lambda connection: connection.keep_alive())

    def _call_with_retry(self, action: Callable[[C], T]) -> T:
        def attempt() -> T:
            self._connection = self._connection or self._connect()
            try:
                return action(self._connection)
            except BrokerUnavailableError:
                self._disconnect()
                raise

        return self._service.wait_for(self._name, attempt)

    def _call_if_connected(self, action: Callable[[C], None]) -> None:
        try:
            if self._connection:
                action(self._connection)
        except BrokerUnavailableError as error:
            self._disconnect()
            self._service.broker_down(self._name, error)

    def _disconnect(self) -> None:
        connection, self._connection = self._connection, None
        if connection:
            connection.close()


class ReconnectingReader(_ReconnectingClient[QueueReader]):
    def __init__(self, service: Service, settings: Settings, queues: Sequence[str]) -> None:
        super().__init__(service, "MQ", lambda: open_reader(settings, queues))

    def get(self, wait_seconds: float) -> list[QueueMessage]:
        return self._call_with_retry(lambda reader: reader.get(wait_seconds))

    def acknowledge(self) -> None:
        """If the connection was lost meanwhile, the messages will come again."""
        self._call_if_connected(lambda reader: reader.acknowledge())


class ReconnectingWriter(_ReconnectingClient[QueueWriter]):
    def __init__(self, service: Service, settings: Settings, queue: str, backdating: bool = False) -> None:
        super().__init__(service, "MQ-out", lambda: open_writer(settings, queue, backdating))

    def put(self, messages: Sequence[QueueMessage]) -> int:
        """Puts each message at least once, unless it expires while the broker is down. Returns how many were put."""
        starts = range(0, len(messages), _PUT_BATCH_SIZE)
        return sum(self._put_batch(messages[start : start + _PUT_BATCH_SIZE]) for start in starts)

    def _put_batch(self, messages: Sequence[QueueMessage]) -> int:
        def put_unexpired(writer: QueueWriter) -> int:
            now = now_ms()
            unexpired = [message for message in messages if not message.expires_ms or message.expires_ms > now]
            writer.put(unexpired)
            return len(unexpired)

        return self._call_with_retry(put_unexpired)

    def keep_alive(self) -> None:
        """Also reconnects, since a writer may have nothing to put for hours."""
        self._call_with_retry(lambda writer: writer.keep_alive())
