"""Proton's protocol engine on a socket of our own.

That is three times as fast as Proton's event loop, and TLS is Python's, which Proton may have been built without.
"""

import select
import socket
import ssl
import time
import uuid
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import proton

from breakdesk.findings import Refused
from breakdesk_services.mq.address import address_of
from breakdesk_services.runtime.service import BrokerUnavailableError
from breakdesk_services.runtime.settings import Settings
from breakdesk_services.runtime.tls import client_context

_CONNECT_SECONDS = 5
_SILENCE_SECONDS = 30
_CLOSE_SECONDS = 2
_FOR_GOOD = frozenset({"amqp:unauthorized-access", "amqp:not-found"})
_OUTCOMES = [proton.symbol(f"amqp:{name}:list") for name in ("accepted", "rejected", "released", "modified")]


class AmqpConnection:
    """One session, with a link to each queue."""

    def __init__(self, settings: Settings, queues: Sequence[str], sending: bool) -> None:
        self.address = address_of(settings)
        (self._server,) = self.address.servers
        self._socket, self._unread, self._broken = self._dial(settings), b"", False
        self._connection, self._transport = proton.Connection(), proton.Transport()
        self._connection.container, self._connection.hostname = f"breakdesk-{uuid.uuid4()}", self._server.host
        if self.address.user:
            self._connection.user, self._connection.password = self.address.user, self.address.password.reveal()
        sasl = self._transport.sasl()
        sasl.allowed_mechs("PLAIN" if self.address.user else "EXTERNAL ANONYMOUS")
        sasl.allow_insecure_mechs = True  # Proton cannot see our TLS
        self._transport.idle_timeout = _SILENCE_SECONDS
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

    def exchange(self, wait_seconds: float = 0) -> bool:
        """Sends what is due, and takes in what has come, waiting if nothing has. True if anything came."""
        try:
            self._send()
            came = self._receive(wait_seconds)
            self._transport.tick(time.monotonic())  # queues a heartbeat, or finds the broker silent
            self._send()
        except (OSError, proton.ProtonException) as error:
            self._broken = True
            self._check()  # the broker may have said why before it hung up
            raise BrokerUnavailableError(f"{self.address}: {getattr(error, 'strerror', None) or error}") from None
        self._check()
        return came

    def wait_until(self, done: Callable[[], bool], otherwise: str, seconds: float = _SILENCE_SECONDS) -> None:
        deadline = time.monotonic() + seconds
        while not done():
            if time.monotonic() > deadline:
                raise BrokerUnavailableError(f"{self.address} {otherwise}")
            self.exchange(0.5)

    def keep_alive(self) -> None:
        self.exchange()

    def close(self) -> None:
        """Waits for the broker's own close, which shows that it has seen our acknowledgements."""
        if not self._broken:
            self._connection.close()
            with suppress(BrokerUnavailableError, Refused):
                self.wait_until(lambda: False, "does not close", _CLOSE_SECONDS)
        self._broken = True
        self._socket.close()

    def _dial(self, settings: Settings) -> socket.socket:
        secure = self.address.scheme == "amqps"
        context = client_context(settings.mq_ca, settings.mq_certificate, settings.mq_key) if secure else None
        try:
            line = socket.create_connection(self._server, _CONNECT_SECONDS)
            line.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            line = context.wrap_socket(line, server_hostname=self._server.host) if context else line
        except ssl.SSLCertVerificationError as error:
            raise Refused(f"{self.address}: its certificate is not trusted: {error.verify_message}") from None
        except OSError as error:
            raise BrokerUnavailableError(f"{self.address}: {error.strerror or error}") from None
        line.settimeout(_SILENCE_SECONDS)
        return line

    def _open_link(self, queue: str, sending: bool) -> Any:
        link = self._session.sender(queue) if sending else self._session.receiver(queue)
        link.snd_settle_mode = proton.Link.SND_UNSETTLED
        terminus = link.target if sending else link.source
        terminus.address = queue
        terminus.capabilities.put_object(proton.symbol("queue"))  # or IBM MQ and Artemis take it for a topic
        if sending:  # to a sender that names none, the standard's only answer is "accepted", even if the put failed
            link.source.outcomes.put_object(proton.Array(proton.UNDESCRIBED, proton.Data.SYMBOL, *_OUTCOMES))
        link.open()
        return link

    def _attached(self) -> bool:
        """A broker that refuses a link attaches it with no terminus, and then says why."""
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
        """Empty if only TLS's own traffic came."""
        self._socket.settimeout(0)
        try:
            data = self._socket.recv(1 << 18)
        except (BlockingIOError, ssl.SSLWantReadError):
            return b""
        finally:
            self._socket.settimeout(_SILENCE_SECONDS)
        if not data:
            raise ConnectionError("the broker hung up")
        return data

    def _check(self) -> None:
        for endpoint in (self._connection, self._session, *self.links.values()):
            if endpoint.state & proton.Endpoint.REMOTE_CLOSED:
                raise self._failure(endpoint.remote_condition)
        if self._transport.capacity() < 0 or self._transport.condition:
            raise self._failure(self._transport.condition)

    def _failure(self, condition: Any) -> Exception:
        self._broken = True
        if condition is None:
            return BrokerUnavailableError(f"{self.address}: the broker closed the connection")
        kind = Refused if condition.name in _FOR_GOOD else BrokerUnavailableError
        return kind(f"{self.address}: {condition.description} ({condition.name})")
