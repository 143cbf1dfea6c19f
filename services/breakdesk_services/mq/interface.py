"""A message on a queue, and what every queue client offers.

A client's methods raise BrokerUnavailableError if a retry may succeed, and Refused if it cannot.
"""

from collections.abc import Sequence
from typing import Protocol

import msgspec

from breakdesk.findings import Refused
from breakdesk.reference import is_firm_name
from breakdesk_services.runtime.charsets import codec_for
from breakdesk_services.runtime.service import BrokerUnavailableError
from breakdesk_services.runtime.settings import Settings


class QueueInUseError(BrokerUnavailableError):
    """Another reader has exclusive use of the queue. A second bridge keeps retrying, which makes it a standby."""


class QueueMessage(msgspec.Struct, frozen=True, gc=False):
    body: bytes
    charset: str = ""
    """Empty if unknown."""
    put_time_ms: int = 0
    """Milliseconds since 1970. Zero means unknown in a received message, and "now" in one to be put."""
    queue: str = ""
    """The queue that it was received from."""
    expires_ms: int = 0
    """In a message to be put, when the broker should drop it undelivered. Zero is never."""


class QueueConnection(Protocol):
    def keep_alive(self) -> None:
        """Call every few seconds while doing nothing else with the connection."""

    def close(self) -> None:
        """Returns unacknowledged messages to their queues. Raises Refused if only ending the process can do that."""


class QueueReader(QueueConnection, Protocol):
    def get(self, wait_seconds: float) -> list[QueueMessage]:
        """Waits for a message, and returns all that are ready, in queue order. Acknowledge them before the next get."""

    def acknowledge(self) -> None:
        """Removes the received messages from their queues. Until then, a crash or a lost connection restores them."""


class QueueWriter(QueueConnection, Protocol):
    def put(self, messages: Sequence[QueueMessage]) -> None:
        """Returns once the broker has stored them all. After an error, it may hold any of them."""


def configured_codec(settings: Settings) -> str:
    """The codec that `mq_charset` names, or an empty string if it is not set."""
    if not settings.mq_charset:
        return ""
    if codec := codec_for(settings.mq_charset):
        return codec
    raise Refused(f"mq_charset: {settings.mq_charset!r} is not a character set; try utf-8, 819, 037 or 1047")


def execution_queues(settings: Settings) -> dict[str, str]:
    """For each queue of executions, the firm whose they are."""
    firms: dict[str, str] = {}
    for written in settings.execution_queues:
        firm, _, queue = written.partition("=")
        if not queue or not is_firm_name(firm):
            raise Refused(f"execution_queues: {written!r} is not a firm and a queue, such as ALDR=NSCC.TO.ALDR")
        if queue in firms or queue in settings.inbound_queues:
            raise Refused(f"execution_queues: {queue} is named twice, here or in inbound_queues")
        firms[queue] = firm.upper()
    return firms


def text_message(text: str, codec: str = "", put_time_ms: int = 0, expires_ms: int = 0) -> QueueMessage:
    """Encodes in `codec`, or by default Latin-1, which has one byte a column. Text that does not fit goes as UTF-8."""
    try:
        body = text.encode(codec := codec or "iso8859-1")
    except UnicodeEncodeError:
        body = text.encode(codec := "utf-8")
    return QueueMessage(body, codec, put_time_ms, expires_ms=expires_ms)
