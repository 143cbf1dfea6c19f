"""Queue clients for a service: they wait for a broker that is away, say so, and connect again."""

from collections.abc import Callable, Sequence
from typing import Generic, Self, TypeVar

from breakdesk_services.kafka.raw import now_ms
from breakdesk_services.mq.clients import open_reader, open_writer
from breakdesk_services.mq.interface import Connection, Message, Reader, Writer
from breakdesk_services.runtime.service import BrokerUnavailableError, Service
from breakdesk_services.runtime.settings import Settings

C = TypeVar("C", bound=Connection)
T = TypeVar("T")

_PUT_AT_ONCE = 500  # a failure repeats this many at most: to begin again each time could keep a queue full for ever


class _Patient(Generic[C]):
    def __init__(self, service: Service, name: str, connect: Callable[[], C]) -> None:
        self._service, self._name, self._connect = service, name, connect
        self._connection: C | None = None

    def __enter__(self) -> Self:
        self._insist(lambda connection: None)
        return self

    def __exit__(self, *_: object) -> None:
        self._drop()

    def keep_alive(self) -> None:
        self._if_connected(lambda connection: connection.keep_alive())

    def _insist(self, use: Callable[[C], T]) -> T:
        def attempt() -> T:
            self._connection = self._connection or self._connect()
            try:
                return use(self._connection)
            except BrokerUnavailableError:
                self._drop()
                raise

        return self._service.wait_for(self._name, attempt)

    def _if_connected(self, use: Callable[[C], None]) -> None:
        try:
            if self._connection:
                use(self._connection)
        except BrokerUnavailableError as away:
            self._drop()
            self._service.broker_away(self._name, away)

    def _drop(self) -> None:
        connection, self._connection = self._connection, None
        if connection:
            connection.close()


class ReconnectingReader(_Patient[Reader]):
    def __init__(self, service: Service, settings: Settings, queues: Sequence[str]) -> None:
        super().__init__(service, "MQ", lambda: open_reader(settings, queues))

    def get(self, wait_seconds: float) -> list[Message]:
        return self._insist(lambda reader: reader.get(wait_seconds))

    def acknowledge(self) -> None:
        """If the connection was lost meanwhile, the messages will come again."""
        self._if_connected(lambda reader: reader.acknowledge())


class ReconnectingWriter(_Patient[Writer]):
    def __init__(self, service: Service, settings: Settings, queue: str, backdating: bool = False) -> None:
        super().__init__(service, "MQ-out", lambda: open_writer(settings, queue, backdating))

    def put(self, messages: Sequence[Message]) -> int:
        """Puts, at least once, those that do not expire while it waits, and says how many they were."""
        starts = range(0, len(messages), _PUT_AT_ONCE)
        return sum(self._put(messages[start : start + _PUT_AT_ONCE]) for start in starts)

    def _put(self, messages: Sequence[Message]) -> int:
        def put_current(writer: Writer) -> int:
            now = now_ms()
            current = [message for message in messages if not message.expires_ms or message.expires_ms > now]
            writer.put(current)
            return len(current)

        return self._insist(put_current)

    def keep_alive(self) -> None:
        """A writer may have nothing to put for hours, so this connects again too."""
        self._insist(lambda writer: writer.keep_alive())
