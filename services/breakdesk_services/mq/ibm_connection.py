"""A client connection to an IBM queue manager, made and ended so that nothing is ever committed by accident."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

import ibmmq
from ibmmq import CMQC

from breakdesk.findings import Refused
from breakdesk_services.mq.address import address_of
from breakdesk_services.mq.ibm_reasons import failure
from breakdesk_services.runtime.service import BrokerUnavailableError
from breakdesk_services.runtime.settings import Settings

# The channel's two ends settle on the longer heartbeat and the shorter message.
_HEARTBEAT_SECONDS = 30  # governs how soon the queue manager takes back what a dead bridge held
_LONGEST_MESSAGE = 100 << 20  # MQ's own limit. With the default of 4 MB, a longer message would block its queue
_GONE = (CMQC.MQRC_CONNECTION_BROKEN, CMQC.MQRC_HCONN_ERROR)
_GOING = (CMQC.MQRC_CONNECTION_STOPPING, CMQC.MQRC_Q_MGR_STOPPING)


class IbmConnection:
    """One unit of work at a time, over all of its queues."""

    def __init__(self, settings: Settings, queues: Sequence[str], open_options: int) -> None:
        self._address = address_of(settings)
        self.queues: dict[str, Any] = {}
        targets = {name: _fitting(name, CMQC.MQ_Q_NAME_LENGTH) for name in queues}
        # A disconnect commits, and by default the library disconnects when an exception unwinds.
        self._manager = ibmmq.QueueManager(None, disconnect_on_exit=False)
        try:
            with self.doing("connect"):
                self._connect(settings)
            for name, target in targets.items():
                with self.doing(f"open {name}"):
                    self.queues[name] = ibmmq.Queue(self._manager, target, open_options | CMQC.MQOO_FAIL_IF_QUIESCING)
        except (BrokerUnavailableError, Refused):
            self._disconnect()
            raise

    def keep_alive(self) -> None:
        """IBM's client sends its own heartbeats."""

    def commit(self) -> None:
        with self.doing("commit"):
            self._manager.commit()

    def close(self) -> None:
        try:
            self._manager.backout()
        except ibmmq.MQMIError as error:
            if error.reason in _GOING:
                return  # the queue manager backs out as it stops, where a disconnect might yet commit
            if error.reason not in _GONE:
                # On a new connection, later messages would overtake those that this one still holds.
                problem = f"{self._address}: cannot back out: {error}"
                raise Refused(f"{problem}; the queue manager will do so once this process has ended") from None
        self._disconnect()

    @contextmanager
    def doing(self, what: str) -> Iterator[None]:
        try:
            yield
        except ibmmq.MQMIError as error:
            raise failure(f"{self._address}: cannot {what}", error) from None

    def _connect(self, settings: Settings) -> None:
        address = self._address
        manager, channel = address.path
        definition = ibmmq.CD(
            HeartbeatInterval=_HEARTBEAT_SECONDS,
            MaxMsgLength=_LONGEST_MESSAGE,
            SSLCipherSpec=_fitting(settings.mq_cipher, CMQC.MQ_SSL_CIPHER_SPEC_LENGTH),
            SSLPeerNamePtr=settings.mq_peer_name.encode() or 0,
        )
        keys = _fitting(settings.mq_key_repository, CMQC.MQ_SSL_KEY_REPOSITORY_LENGTH)
        try:
            self._manager.connect_tcp_client(
                _fitting(manager, CMQC.MQ_Q_MGR_NAME_LENGTH),
                definition,
                _fitting(channel, CMQC.MQ_CHANNEL_NAME_LENGTH),
                _fitting(",".join(f"{host}({port})" for host, port in address.servers), CMQC.MQ_CONN_NAME_LENGTH),
                os.fsencode(address.user),
                os.fsencode(address.password.reveal()),
                # The client's own reconnection would hide from us that a batch was backed out.
                cno=ibmmq.CNO(Options=CMQC.MQCNO_RECONNECT_DISABLED),
                sco=ibmmq.SCO(KeyRepository=keys) if keys else None,
            )
        except ibmmq.MQMIError as error:
            # A process has one TLS environment. Its second connection is made with that, and this warning.
            if (error.comp, error.reason) != (CMQC.MQCC_WARNING, CMQC.MQRC_SSL_ALREADY_INITIALIZED):
                raise

    def _disconnect(self) -> None:
        with suppress(ibmmq.Error):
            self._manager.disconnect()


def _fitting(name: str, limit: int) -> bytes:
    """The library fails on text that is not ASCII, and cuts what is too long: the stump could name another queue."""
    if len(encoded := os.fsencode(name)) > limit:
        raise Refused(f"{name!r} is longer than the {limit} characters that IBM MQ allows")
    return encoded
