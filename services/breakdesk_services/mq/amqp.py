"""Queues over AMQP 1.0, with Proton's protocol engine on a socket of our own.

That is three times as fast as Proton's event loop, and uses Python's TLS, which Proton may have been built without.
Deliveries go through `cproton`, Proton's C interface, since its Python wrappers would double the bridge's CPU time.

Only this file uses Proton's private names: `cproton` and `Link._impl`. Before changing the pinned version, run
tests/brokers/test_bridge.py.
"""

import itertools
import select
import socket
import ssl
import time
import uuid
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import cproton as pn
import proton

from breakdesk.findings import Refused
from breakdesk_services.kafka.raw import now_ms
from breakdesk_services.mq.address import parse_address
from breakdesk_services.mq.amqp_sections import decode_message, encode_message
from breakdesk_services.mq.interface import QueueMessage
from breakdesk_services.runtime.network import client_tls_context
from breakdesk_services.runtime.service import BrokerUnavailableError
from breakdesk_services.runtime.settings import Settings

_CONNECT_SECONDS = 5
_IDLE_TIMEOUT_SECONDS = 30
_CLOSE_SECONDS = 2
_PERMANENT_ERRORS = frozenset({"amqp:unauthorized-access", "amqp:not-found"})
_OUTCOMES = [proton.symbol(f"amqp:{name}:list") for name in ("accepted", "rejected", "released", "modified")]


class AmqpConnection:
    """One session, with a link to each queue."""

    def __init__(self, settings: Settings, queues: Sequence[str], sending: bool) -> None:
        self.address = parse_address(settings)
        (self._server,) = self.address.servers
        self._socket, self._unread, self._broken = self._open_socket(settings), b"", False
        self._connection, self._transport = proton.Connection(), proton.Transport()
        self._connection.container, self._connection.hostname = f"breakdesk-{uuid.uuid4()}", self._server.host
        if self.address.user:
            self._connection.user, self._connection.password = self.address.user, self.address.password.reveal()
        sasl = self._transport.sasl()
        sasl.allowed_mechs("PLAIN" if self.address.user else "EXTERNAL ANONYMOUS")
        sasl.allow_insecure_mechs = True  # Proton cannot see our TLS
        self._transport.idle_timeout = _IDLE_TIMEOUT_SECONDS
        self._transport.bind(self._connection)
        self._connection.open()
        self._session = self._connection.session()
        self._session.open()
        self.links = {queue: self._open_link(queue, sending) for queue in queues}
        try:
            self.wait_until(self._attached, "does not answer in AMQP 1.0", 2 * _CONNECT_SECONDS)
        except (BrokerUnavailableError, Refused):
            self._socket.close()
            raise

    def process_io(self, wait_seconds: float = 0) -> bool:
        """Sends pending output and reads input, waiting for it up to `wait_seconds`. True if any arrived."""
        try:
            self._send()
            received = self._receive(wait_seconds)
            self._transport.tick(time.monotonic())  # queues a heartbeat, or finds the broker silent
            self._send()
        except (OSError, proton.ProtonException) as error:
            self._broken = True
            self._raise_if_closed()  # the broker may have said why before it hung up
            raise BrokerUnavailableError(f"{self.address}: {getattr(error, 'strerror', None) or error}") from None
        self._raise_if_closed()
        return received

    def wait_until(
        self, done: Callable[[], bool], timeout_message: str, seconds: float = _IDLE_TIMEOUT_SECONDS
    ) -> None:
        deadline = time.monotonic() + seconds
        while not done():
            if time.monotonic() > deadline:
                raise BrokerUnavailableError(f"{self.address} {timeout_message}")
            self.process_io(0.5)

    def keep_alive(self) -> None:
        self.process_io()

    def close(self) -> None:
        """Waits for the broker's own close, which shows that it has seen our acknowledgements."""
        if not self._broken:
            self._connection.close()
            with suppress(BrokerUnavailableError, Refused):
                self.wait_until(lambda: False, "does not close", _CLOSE_SECONDS)
        self._broken = True
        self._socket.close()

    def _open_socket(self, settings: Settings) -> socket.socket:
        secure = self.address.scheme == "amqps"
        context = client_tls_context(settings.mq_ca, settings.mq_certificate, settings.mq_key) if secure else None
        try:
            sock = socket.create_connection(self._server, _CONNECT_SECONDS)
            sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            sock = context.wrap_socket(sock, server_hostname=self._server.host) if context else sock
        except ssl.SSLCertVerificationError as error:
            raise Refused(f"{self.address}: its certificate is not trusted: {error.verify_message}") from None
        except OSError as error:
            raise BrokerUnavailableError(f"{self.address}: {error.strerror or error}") from None
        sock.settimeout(_IDLE_TIMEOUT_SECONDS)
        return sock

    def _open_link(self, queue: str, sending: bool) -> Any:
        link = self._session.sender(queue) if sending else self._session.receiver(queue)
        link.snd_settle_mode = proton.Link.SND_UNSETTLED
        terminus = link.target if sending else link.source
        terminus.address = queue
        terminus.capabilities.put_object(proton.symbol("queue"))  # or IBM MQ and Artemis take it for a topic
        if sending:  # unless we list the outcomes, the broker may answer only "accepted", even to a failed put
            link.source.outcomes.put_object(proton.Array(proton.UNDESCRIBED, proton.Data.SYMBOL, *_OUTCOMES))
        link.open()
        return link

    def _attached(self) -> bool:
        """A broker that refuses a link attaches it with no address, and then closes it with the reason."""
        ends = (link.remote_target if link.is_sender else link.remote_source for link in self.links.values())
        return all(end.address for end in ends)

    def _send(self) -> None:
        while (size := self._transport.pending()) > 0:
            self._socket.sendall(self._transport.peek(size))
            self._transport.pop(size)

    def _receive(self, wait_seconds: float) -> bool:
        if not self._unread:
            decrypted = isinstance(self._socket, ssl.SSLSocket) and self._socket.pending()
            if not (decrypted or select.select([self._socket], [], [], wait_seconds)[0]):
                return False
            if not (data := self._read()):
                return False
            self._unread = data
        while self._unread and (room := self._transport.capacity()) > 0:
            piece, self._unread = self._unread[:room], self._unread[room:]
            self._transport.push(piece)
        return True

    def _read(self) -> bytes:
        """Empty if only TLS control records arrived."""
        self._socket.settimeout(0)
        try:
            data = self._socket.recv(1 << 18)
        except (BlockingIOError, ssl.SSLWantReadError):
            return b""
        finally:
            self._socket.settimeout(_IDLE_TIMEOUT_SECONDS)
        if not data:
            raise ConnectionError("the broker hung up")
        return data

    def _raise_if_closed(self) -> None:
        for endpoint in (self._connection, self._session, *self.links.values()):
            if endpoint.state & proton.Endpoint.REMOTE_CLOSED:
                raise self._failure(endpoint.remote_condition)
        if self._transport.capacity() < 0 or self._transport.condition:
            raise self._failure(self._transport.condition)

    def _failure(self, condition: Any) -> Exception:
        self._broken = True
        if condition is None:
            return BrokerUnavailableError(f"{self.address}: the broker closed the connection")
        kind = Refused if condition.name in _PERMANENT_ERRORS else BrokerUnavailableError
        return kind(f"{self.address}: {condition.description} ({condition.name})")


_BATCH_SIZE = 1000
_CREDIT = 2 * _BATCH_SIZE  # the broker sends the next batch while we work on this one


class AmqpReader(AmqpConnection):
    def __init__(self, settings: Settings, queues: Sequence[str]) -> None:
        super().__init__(settings, queues, sending=False)
        self._unacknowledged: list[Any] = []

    def get(self, wait_seconds: float) -> list[QueueMessage]:
        deadline = time.monotonic() + wait_seconds
        self._give_credit()
        while self.process_io():
            pass
        while not (messages := self._read_deliveries()) and (left := deadline - time.monotonic()) > 0:
            self.process_io(left)
        return messages

    def acknowledge(self) -> None:
        for delivery in self._unacknowledged:
            pn.pn_delivery_update(delivery, pn.PN_ACCEPTED)
            pn.pn_delivery_settle(delivery)
        self._unacknowledged.clear()
        self._give_credit()
        self.process_io()

    def _give_credit(self) -> None:
        for link in self.links.values():
            if (used := _CREDIT - link.credit) >= _BATCH_SIZE // 2:
                link.flow(used)

    def _read_deliveries(self) -> list[QueueMessage]:
        messages = []
        for queue, link in self.links.items():
            handle = link._impl
            for _ in range(min(link.queued, _BATCH_SIZE)):
                delivery = pn.pn_link_current(handle)
                if pn.pn_delivery_aborted(delivery):
                    pn.pn_delivery_settle(delivery)
                    continue
                if pn.pn_delivery_partial(delivery):
                    break
                _, data = pn.pn_link_recv(handle, pn.pn_delivery_pending(delivery))
                pn.pn_link_advance(handle)
                self._unacknowledged.append(delivery)
                messages.append(decode_message(bytes(data), queue))
        return messages


class AmqpWriter(AmqpConnection):
    def __init__(self, settings: Settings, queue: str) -> None:
        super().__init__(settings, [queue], sending=True)
        self._queue, self._tags = queue, itertools.count()

    def put(self, messages: Sequence[QueueMessage]) -> None:
        handle, now, deliveries = self.links[self._queue]._impl, now_ms(), []
        for message in messages:
            if pn.pn_link_credit(handle) <= 0:
                self.wait_until(lambda: pn.pn_link_credit(handle) > 0, f"has no room on {self._queue}")
            deliveries.append(pn.pn_delivery(handle, b"%x" % next(self._tags)))
            pn.pn_link_send(handle, encode_message(message, now))
            pn.pn_link_advance(handle)
        for delivery in deliveries:
            self._await_acceptance(delivery)

    def _await_acceptance(self, delivery: Any) -> None:
        self.wait_until(lambda: bool(pn.pn_delivery_settled(delivery)), f"does not confirm a put to {self._queue}")
        outcome = pn.pn_delivery_remote_state(delivery)
        if outcome == pn.PN_REJECTED:
            condition = pn.pn_disposition_condition(pn.pn_delivery_remote(delivery))
            name, why = pn.pn_condition_get_name(condition), pn.pn_condition_get_description(condition)
            kind = BrokerUnavailableError if name == "amqp:resource-limit-exceeded" else Refused
            raise kind(f"{self.address} rejected a message for {self._queue}: {why} ({name})")
        if outcome != pn.PN_ACCEPTED:
            raise BrokerUnavailableError(f"{self.address} handed back a message for {self._queue}")
        pn.pn_delivery_settle(delivery)
