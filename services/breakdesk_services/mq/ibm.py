"""Queues on IBM MQ, through IBM's own client. Every get and put is under syncpoint."""

import time
from collections.abc import Iterator, Sequence

import ibmmq
from ibmmq import CMQC

from breakdesk_services.mq.ibm_connection import IbmConnection
from breakdesk_services.mq.ibm_descriptor import descriptor_for, message_from
from breakdesk_services.mq.interface import Message
from breakdesk_services.runtime.settings import Settings

_BATCH = 500
_BATCH_BYTES = 8 << 20  # from one queue; the message that passes it is the last
_TURN_MS = 20  # a get waits on one queue only, so several take turns
_GET = CMQC.MQGMO_SYNCPOINT | CMQC.MQGMO_WAIT | CMQC.MQGMO_FAIL_IF_QUIESCING | CMQC.MQGMO_NO_PROPERTIES
_PUT = CMQC.MQPMO_SYNCPOINT | CMQC.MQPMO_NEW_MSG_ID | CMQC.MQPMO_FAIL_IF_QUIESCING


class IbmReader(IbmConnection):
    def __init__(self, settings: Settings, queues: Sequence[str]) -> None:
        super().__init__(settings, queues, CMQC.MQOO_INPUT_EXCLUSIVE)  # two readers would mix up the order

    def get(self, wait_seconds: float) -> list[Message]:
        deadline, share = time.monotonic() + wait_seconds, max(_BATCH // len(self.queues), 1)
        wait_ms = 0
        while True:
            messages: list[Message] = []
            for name in self.queues:
                with self.doing(f"get from {name}"):
                    messages += self._drain(name, share, 0 if messages else wait_ms)
            left_ms = int((deadline - time.monotonic()) * 1000)
            if messages or left_ms <= 0:
                return messages
            wait_ms = left_ms if len(self.queues) == 1 else _TURN_MS

    def acknowledge(self) -> None:
        self.commit()

    def _drain(self, name: str, limit: int, wait_ms: int) -> Iterator[Message]:
        options, size = ibmmq.GMO(Options=_GET, WaitInterval=wait_ms), 0
        for _ in range(limit):
            descriptor = ibmmq.MD()  # a used one would ask for the last message again
            try:
                data = self.queues[name].get(None, descriptor, options)  # with no length, the buffer grows to fit
            except ibmmq.MQMIError as error:
                if error.reason in (CMQC.MQRC_NO_MSG_AVAILABLE, CMQC.MQRC_SYNCPOINT_LIMIT_REACHED):
                    return
                if error.comp != CMQC.MQCC_WARNING or not hasattr(error, "message"):
                    raise
                data = error.message  # it was delivered all the same, and the commit will remove it
            options.WaitInterval = 0
            yield message_from(data, descriptor, name)
            if (size := size + len(data)) >= _BATCH_BYTES:
                return


class IbmWriter(IbmConnection):
    def __init__(self, settings: Settings, queue: str, backdating: bool) -> None:
        super().__init__(settings, [queue], CMQC.MQOO_OUTPUT | (CMQC.MQOO_SET_ALL_CONTEXT if backdating else 0))
        self._queue, self._options = queue, _PUT | (CMQC.MQPMO_SET_ALL_CONTEXT if backdating else 0)

    def put(self, messages: Sequence[Message]) -> None:
        for first in range(0, len(messages), _BATCH):
            with self.doing(f"put to {self._queue}"):
                for message in messages[first : first + _BATCH]:
                    options = ibmmq.PMO(Options=self._options)
                    self.queues[self._queue].put(message.body, descriptor_for(message), options)
            self.commit()
