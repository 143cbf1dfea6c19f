"""Queues on an IBM MQ queue manager, through IBM's own client. Every get and put is under syncpoint."""

import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

import ibmmq
from ibmmq import CMQC, CMQXC

from breakdesk.records.findings import Refused
from breakdesk_services.messaging.mq.address import address_of
from breakdesk_services.messaging.mq.ibm_descriptor import descriptor_for, message_from
from breakdesk_services.messaging.mq.interface import Message, QueueInUse
from breakdesk_services.messaging.service import BrokerAway
from breakdesk_services.messaging.settings import Settings

_BATCH = 500
_HEARTBEAT_SECONDS = 30  # how soon the queue manager takes back what a dead bridge held
_TURN_MS = 20  # a get waits on one queue only, so several take turns
_GET = CMQC.MQGMO_SYNCPOINT | CMQC.MQGMO_WAIT | CMQC.MQGMO_FAIL_IF_QUIESCING | CMQC.MQGMO_NO_PROPERTIES
_PUT = CMQC.MQPMO_SYNCPOINT | CMQC.MQPMO_NEW_MSG_ID | CMQC.MQPMO_FAIL_IF_QUIESCING
_PASSING = frozenset(
    {
        CMQC.MQRC_BACKED_OUT,
        CMQC.MQRC_CONNECTION_BROKEN,
        CMQC.MQRC_GET_INHIBITED,
        CMQC.MQRC_NOT_AUTHORIZED,  # also the answer while the queue manager's user directory is down
        CMQC.MQRC_PUT_INHIBITED,
        CMQC.MQRC_Q_FULL,
        CMQC.MQRC_Q_MGR_NOT_AVAILABLE,
        CMQC.MQRC_Q_MGR_QUIESCING,
        CMQC.MQRC_Q_MGR_STOPPING,
        CMQC.MQRC_UNEXPECTED_ERROR,
        CMQC.MQRC_CONNECTION_QUIESCING,
        CMQC.MQRC_CONNECTION_STOPPING,
        CMQC.MQRC_CHANNEL_NOT_AVAILABLE,
        CMQC.MQRC_HOST_NOT_AVAILABLE,
    }
)


class _IbmConnection:
    def __init__(self, settings: Settings, queues: Sequence[str], open_options: int) -> None:
        self._address = address_of(settings)
        self._queues: dict[str, Any] = {}
        _check_lengths(self._address.path, queues, settings)
        # A disconnect commits, and by default the library disconnects when an exception unwinds.
        self._manager = ibmmq.QueueManager(None, disconnect_on_exit=False)
        try:
            with self._doing("connect"):
                self._connect(settings)
            for name in queues:
                with self._doing(f"open {name}"):
                    self._queues[name] = ibmmq.Queue(self._manager, name, open_options | CMQC.MQOO_FAIL_IF_QUIESCING)
        except (BrokerAway, Refused):
            self.close()
            raise

    def keep_alive(self) -> None:
        """IBM's client sends its own heartbeats."""

    def close(self) -> None:
        with suppress(ibmmq.Error):
            self._manager.get_handle()  # raises if we never connected
            try:
                self._manager.backout()
            except ibmmq.MQMIError as error:
                if error.reason != CMQC.MQRC_CONNECTION_BROKEN:
                    return  # work may still be open, and a disconnect would commit it
            self._manager.disconnect()

    def _connect(self, settings: Settings) -> None:
        address = self._address
        manager, channel = address.path
        definition = ibmmq.CD(HeartbeatInterval=_HEARTBEAT_SECONDS, SSLCipherSpec=settings.mq_cipher)
        definition.Version = max(definition.Version, CMQXC.MQCD_VERSION_7)
        self._manager.connect_tcp_client(
            manager,
            definition,
            channel,
            f"{address.host}({address.port})",
            address.user or None,
            address.password.reveal(),
            # The client's own reconnection would hide from us that a batch was backed out.
            cno=ibmmq.CNO(Options=CMQC.MQCNO_RECONNECT_DISABLED),
            sco=ibmmq.SCO(KeyRepository=settings.mq_key_repository) if settings.mq_key_repository else None,
        )

    def _commit(self) -> None:
        with self._doing("commit"):
            self._manager.commit()

    @contextmanager
    def _doing(self, what: str) -> Iterator[None]:
        try:
            yield
        except ibmmq.MQMIError as error:
            cause = f"{self._address}: cannot {what}: {error}"
            if error.reason == CMQC.MQRC_OBJECT_IN_USE:
                raise QueueInUse(cause) from None
            raise (BrokerAway if error.reason in _PASSING else Refused)(cause) from None


class IbmReader(_IbmConnection):
    def __init__(self, settings: Settings, queues: Sequence[str]) -> None:
        super().__init__(settings, queues, CMQC.MQOO_INPUT_EXCLUSIVE)  # two readers would mix up the order

    def get(self, wait_seconds: float) -> list[Message]:
        deadline, share = time.monotonic() + wait_seconds, max(_BATCH // len(self._queues), 1)
        wait_ms = 0
        while True:
            messages: list[Message] = []
            for name in self._queues:
                with self._doing(f"get from {name}"):
                    messages += self._drain(name, share, 0 if messages else wait_ms)
            left_ms = int((deadline - time.monotonic()) * 1000)
            if messages or left_ms <= 0:
                return messages
            wait_ms = left_ms if len(self._queues) == 1 else _TURN_MS

    def acknowledge(self) -> None:
        self._commit()

    def _drain(self, name: str, limit: int, wait_ms: int) -> Iterator[Message]:
        options = ibmmq.GMO(Options=_GET, WaitInterval=wait_ms)
        for _ in range(limit):
            descriptor = ibmmq.MD()  # a used one would ask for the last message again
            try:
                data = self._queues[name].get(None, descriptor, options)  # with no length, the buffer grows to fit
            except ibmmq.MQMIError as error:
                if error.reason in (CMQC.MQRC_NO_MSG_AVAILABLE, CMQC.MQRC_SYNCPOINT_LIMIT_REACHED):
                    return
                if error.comp != CMQC.MQCC_WARNING or not hasattr(error, "message"):
                    raise
                data = error.message  # it was delivered all the same, and the commit will remove it
            options.WaitInterval = 0
            yield message_from(data or b"", descriptor, name)


class IbmWriter(_IbmConnection):
    def __init__(self, settings: Settings, queue: str, backdating: bool) -> None:
        super().__init__(settings, [queue], CMQC.MQOO_OUTPUT | (CMQC.MQOO_SET_ALL_CONTEXT if backdating else 0))
        self._queue, self._options = queue, _PUT | (CMQC.MQPMO_SET_ALL_CONTEXT if backdating else 0)

    def put(self, messages: Sequence[Message]) -> None:
        for first in range(0, len(messages), _BATCH):
            with self._doing(f"put to {self._queue}"):
                for message in messages[first : first + _BATCH]:
                    options = ibmmq.PMO(Options=self._options)
                    self._queues[self._queue].put(message.body, descriptor_for(message), options)
            self._commit()


def _check_lengths(path: Sequence[str], queues: Sequence[str], settings: Settings) -> None:
    """The library cuts a name that is too long for its field, and the stump could be another queue's name."""
    manager, channel = path
    limits = [(manager, 48), (channel, 20), (settings.mq_cipher, 32), (settings.mq_key_repository, 256)]
    for name, limit in limits + [(queue, 48) for queue in queues]:
        if len(name.encode()) > limit:
            raise Refused(f"{name!r} is longer than the {limit} characters that IBM MQ allows")
