"""What a queue client offers. Each call raises BrokerUnavailableError if waiting may help, and Refused if it cannot."""

from collections.abc import Sequence
from typing import Protocol

import msgspec

from breakdesk_services.runtime.service import BrokerUnavailableError


class QueueInUse(BrokerUnavailableError):
    """Another reader has the queue to itself. A second bridge waits, and so stands by."""


class Message(msgspec.Struct, frozen=True, gc=False):
    body: bytes
    charset: str = ""
    """Empty if unknown."""
    put_time_ms: int = 0
    """Milliseconds since 1970. Zero is unknown in a message that was got, and now in one to be put."""
    queue: str = ""
    """Where it was got from."""
    expires_ms: int = 0
    """In a message to be put, when the broker should drop it undelivered. Zero is never."""


class Connection(Protocol):
    def keep_alive(self) -> None:
        """Call every few seconds while doing nothing else with the connection."""

    def close(self) -> None:
        """Messages not acknowledged go back to their queues. Raises Refused only if the process must end for that."""


class Reader(Connection, Protocol):
    def get(self, wait_seconds: float) -> list[Message]:
        """Waits for one message, and adds those that are ready, each queue's in order. Acknowledge before the next."""

    def acknowledge(self) -> None:
        """Removes from the queues all that was got. Until then, a crash or a lost connection puts it back."""


class Writer(Connection, Protocol):
    def put(self, messages: Sequence[Message]) -> None:
        """Returns once the broker has stored them all. After an error, it may hold any of them."""
