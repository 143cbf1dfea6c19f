"""Queues on IBM MQ, through IBM's own client.

Every get and put is under syncpoint, and a connection is opened and closed so that nothing is committed by accident.
"""

import os
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

import ibmmq
from ibmmq import CMQC

from breakdesk.findings import Refused
from breakdesk_services.mq.address import parse_address
from breakdesk_services.mq.ibm_descriptor import to_descriptor, to_message
from breakdesk_services.mq.interface import QueueInUseError, QueueMessage
from breakdesk_services.runtime.service import BrokerUnavailableError
from breakdesk_services.runtime.settings import Settings

# The channel's two ends agree on the longer of their heartbeat intervals, and the smaller of their message limits.
_HEARTBEAT_SECONDS = 30  # decides how soon the queue manager restores the messages that a dead bridge had got
_MAX_MESSAGE_BYTES = 100 << 20  # MQ's own limit. With the default of 4 MB, a longer message would block its queue
_CONNECTION_LOST_REASONS = (CMQC.MQRC_CONNECTION_BROKEN, CMQC.MQRC_HCONN_ERROR)
_STOPPING_REASONS = (CMQC.MQRC_CONNECTION_STOPPING, CMQC.MQRC_Q_MGR_STOPPING)

_BATCH_SIZE = 500
_BATCH_BYTES = 8 << 20  # for each queue; a batch ends with the message that exceeds it
_FIRST_BUFFER_BYTES = 4096
_WAIT_PER_QUEUE_MS = 20  # a get waits on one queue only, so several take turns
_GET_OPTIONS = CMQC.MQGMO_SYNCPOINT | CMQC.MQGMO_WAIT | CMQC.MQGMO_FAIL_IF_QUIESCING | CMQC.MQGMO_NO_PROPERTIES
_PUT_OPTIONS = CMQC.MQPMO_SYNCPOINT | CMQC.MQPMO_NEW_MSG_ID | CMQC.MQPMO_FAIL_IF_QUIESCING

_TRANSIENT_REASONS = frozenset(
    {
        # The queue manager or the network is down.
        CMQC.MQRC_BACKED_OUT,
        CMQC.MQRC_CHANNEL_NOT_AVAILABLE,
        CMQC.MQRC_CONNECTION_BROKEN,
        CMQC.MQRC_CONNECTION_QUIESCING,
        CMQC.MQRC_CONNECTION_STOPPING,
        CMQC.MQRC_HOST_NOT_AVAILABLE,
        CMQC.MQRC_Q_MGR_NOT_AVAILABLE,
        CMQC.MQRC_Q_MGR_QUIESCING,
        CMQC.MQRC_Q_MGR_STOPPING,
        CMQC.MQRC_STANDBY_Q_MGR,
        CMQC.MQRC_UNEXPECTED_ERROR,
        # A queue, a disk or a limit is full.
        CMQC.MQRC_MAX_CONNS_LIMIT_REACHED,
        CMQC.MQRC_Q_FULL,
        CMQC.MQRC_Q_SPACE_NOT_AVAILABLE,
        CMQC.MQRC_RESOURCE_PROBLEM,
        CMQC.MQRC_STORAGE_MEDIUM_FULL,
        CMQC.MQRC_STORAGE_NOT_AVAILABLE,
        # An administrator is changing something.
        CMQC.MQRC_CLUSTER_PUT_INHIBITED,
        CMQC.MQRC_CLUSTER_RESOLUTION_ERROR,
        CMQC.MQRC_GET_INHIBITED,
        CMQC.MQRC_NOT_AUTHORIZED,  # also the answer while the queue manager's user directory is down
        CMQC.MQRC_OBJECT_CHANGED,
        CMQC.MQRC_PUT_INHIBITED,
    }
)
_ADVICE = {
    CMQC.MQRC_DATA_LENGTH_ERROR: "a message is longer than the channel allows, so raise the channel's MAXMSGL",
    CMQC.MQRC_KEY_REPOSITORY_ERROR: "check mq_key_repository, and its stash file or MQKEYRPWD",
    CMQC.MQRC_NOT_AUTHORIZED: "the queue manager's error log says whether the login or an authority is at fault",
    CMQC.MQRC_SSL_INITIALIZATION_ERROR: "check mq_cipher and the certificates; the client's AMQERR01.LOG says more",
    CMQC.MQRC_SSL_PEER_NAME_MISMATCH: "the queue manager's certificate does not match mq_peer_name",
}


def _translate_error(context: str, error: ibmmq.MQMIError) -> Exception:
    cause = "; ".join(filter(None, [f"{context}: {error}", _ADVICE.get(error.reason)]))
    if error.reason == CMQC.MQRC_OBJECT_IN_USE:
        return QueueInUseError(cause)
    return BrokerUnavailableError(cause) if error.reason in _TRANSIENT_REASONS else Refused(cause)


class IbmConnection:
    """One unit of work at a time, over all of its queues."""

    def __init__(self, settings: Settings, queues: Sequence[str], open_options: int) -> None:
        self._address = parse_address(settings)
        self.queues: dict[str, Any] = {}
        targets = {name: _encode_name(name, CMQC.MQ_Q_NAME_LENGTH) for name in queues}
        # A disconnect commits, and by default the library disconnects when an exception unwinds.
        self._manager = ibmmq.QueueManager(None, disconnect_on_exit=False)
        try:
            with self._mq_errors("connect"):
                self._connect(settings)
            for name, target in targets.items():
                with self._mq_errors(f"open {name}"):
                    self.queues[name] = ibmmq.Queue(self._manager, target, open_options | CMQC.MQOO_FAIL_IF_QUIESCING)
        except (BrokerUnavailableError, Refused):
            self._disconnect()
            raise

    def keep_alive(self) -> None:
        """IBM's client sends its own heartbeats."""

    def commit(self) -> None:
        with self._mq_errors("commit"):
            self._manager.commit()

    def close(self) -> None:
        try:
            self._manager.backout()
        except ibmmq.MQMIError as error:
            if error.reason in _STOPPING_REASONS:
                return  # a stopping queue manager backs out by itself, but a disconnect could still commit
            if error.reason not in _CONNECTION_LOST_REASONS:
                # On a new connection, later messages would overtake those that this one still holds.
                problem = f"{self._address}: cannot back out: {error}"
                raise Refused(f"{problem}; the queue manager will do so once this process has ended") from None
        self._disconnect()

    @contextmanager
    def _mq_errors(self, action: str) -> Iterator[None]:
        try:
            yield
        except ibmmq.MQMIError as error:
            raise _translate_error(f"{self._address}: cannot {action}", error) from None

    def _connect(self, settings: Settings) -> None:
        address = self._address
        manager, channel = address.path
        definition = ibmmq.CD(
            HeartbeatInterval=_HEARTBEAT_SECONDS,
            MaxMsgLength=_MAX_MESSAGE_BYTES,
            SSLCipherSpec=_encode_name(settings.mq_cipher, CMQC.MQ_SSL_CIPHER_SPEC_LENGTH),
            SSLPeerNamePtr=settings.mq_peer_name.encode() or 0,
        )
        keys = _encode_name(settings.mq_key_repository, CMQC.MQ_SSL_KEY_REPOSITORY_LENGTH)
        try:
            self._manager.connect_tcp_client(
                _encode_name(manager, CMQC.MQ_Q_MGR_NAME_LENGTH),
                definition,
                _encode_name(channel, CMQC.MQ_CHANNEL_NAME_LENGTH),
                _encode_name(",".join(f"{host}({port})" for host, port in address.servers), CMQC.MQ_CONN_NAME_LENGTH),
                os.fsencode(address.user),
                os.fsencode(address.password.reveal()),
                # The client's own reconnection would hide from us that a batch was backed out.
                cno=ibmmq.CNO(Options=CMQC.MQCNO_RECONNECT_DISABLED),
                sco=ibmmq.SCO(KeyRepository=keys) if keys else None,
            )
        except ibmmq.MQMIError as error:
            # TLS is set up once in a process. Later connections succeed, but with this warning.
            if (error.comp, error.reason) != (CMQC.MQCC_WARNING, CMQC.MQRC_SSL_ALREADY_INITIALIZED):
                raise

    def _disconnect(self) -> None:
        # On z/OS a disconnect leaves the queues open for as long as another connection shares the channel.
        for queue in self.queues.values():
            with suppress(ibmmq.Error):
                queue.close()
        with suppress(ibmmq.Error):
            self._manager.disconnect()


def _encode_name(name: str, limit: int) -> bytes:
    """The library fails on text that is not ASCII, and cuts a name at its limit or a null, perhaps to another's."""
    if "\0" in name:
        raise Refused(f"{name!r} holds a null character, which IBM MQ does not allow")
    if len(encoded := os.fsencode(name)) > limit:
        raise Refused(f"{name!r} is longer than the {limit} characters that IBM MQ allows")
    return encoded


class IbmReader(IbmConnection):
    def __init__(self, settings: Settings, queues: Sequence[str]) -> None:
        super().__init__(settings, queues, CMQC.MQOO_INPUT_EXCLUSIVE)  # two readers would mix up the order
        self._buffer_bytes = _FIRST_BUFFER_BYTES

    def get(self, wait_seconds: float) -> list[QueueMessage]:
        deadline, limit_per_queue = time.monotonic() + wait_seconds, max(_BATCH_SIZE // len(self.queues), 1)
        wait_ms = 0
        while True:
            messages: list[QueueMessage] = []
            for name in self.queues:
                with self._mq_errors(f"get from {name}"):
                    messages += self._drain(name, limit_per_queue, 0 if messages else wait_ms)
            left_ms = int((deadline - time.monotonic()) * 1000)
            if messages or left_ms <= 0:
                return messages
            wait_ms = left_ms if len(self.queues) == 1 else _WAIT_PER_QUEUE_MS

    def acknowledge(self) -> None:
        self.commit()

    def _drain(self, name: str, limit: int, wait_ms: int) -> Iterator[QueueMessage]:
        options, size = ibmmq.GMO(Options=_GET_OPTIONS, WaitInterval=wait_ms), 0
        for _ in range(limit):
            if not (got := self._get_one(name, options)):
                return
            data, descriptor = got
            options.WaitInterval = 0
            yield to_message(data, descriptor, name)
            if (size := size + len(data)) >= _BATCH_BYTES:
                return

    def _get_one(self, name: str, options: Any) -> tuple[bytes, Any] | None:
        """The library can grow the buffer itself, but it then drops a message that comes with a warning."""
        while True:
            descriptor = ibmmq.MD()  # a used descriptor would match only the last message's ID
            try:
                return self.queues[name].get(self._buffer_bytes, descriptor, options), descriptor
            except ibmmq.MQMIError as error:
                if error.reason in (CMQC.MQRC_NO_MSG_AVAILABLE, CMQC.MQRC_SYNCPOINT_LIMIT_REACHED):
                    return None
                if error.reason == CMQC.MQRC_TRUNCATED_MSG_FAILED:
                    self._buffer_bytes = error.original_length  # the message is still on the queue
                elif error.comp == CMQC.MQCC_WARNING:
                    return error.message, descriptor  # it was delivered all the same, and the commit will remove it
                else:
                    raise


class IbmWriter(IbmConnection):
    def __init__(self, settings: Settings, queue: str, backdating: bool) -> None:
        super().__init__(settings, [queue], CMQC.MQOO_OUTPUT | (CMQC.MQOO_SET_ALL_CONTEXT if backdating else 0))
        self._queue, self._options = queue, _PUT_OPTIONS | (CMQC.MQPMO_SET_ALL_CONTEXT if backdating else 0)

    def put(self, messages: Sequence[QueueMessage]) -> None:
        for first in range(0, len(messages), _BATCH_SIZE):
            with self._mq_errors(f"put to {self._queue}"):
                for message in messages[first : first + _BATCH_SIZE]:
                    options = ibmmq.PMO(Options=self._options)
                    self.queues[self._queue].put(message.body, to_descriptor(message), options)
            self.commit()
