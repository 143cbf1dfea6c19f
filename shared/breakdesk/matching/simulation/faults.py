"""Simulates a faulty connection from OCS to a firm, which drops or repeats messages."""

from collections.abc import Collection
from dataclasses import dataclass
from hashlib import blake2b

from breakdesk.feeds.ocs.header import RESENT
from breakdesk.feeds.ocs.messages import SEQUENCE, TRANSMISSION
from breakdesk.feeds.ocs.status import STATUS_ID


@dataclass(frozen=True)
class Faults:
    """What happens to a message depends only on its text and the seed, so it is the same after a restart."""

    seed: int = 1
    drop_rate: float = 0
    repeat_rate: float = 0
    dropped_numbers: Collection[int] = ()
    """Sequence numbers lost to every firm."""

    def copies(self, text: str) -> int:
        """How many times the message arrives. Status messages and resends always get through."""
        if text.startswith(STATUS_ID) or text[TRANSMISSION] == RESENT:
            return 1
        if self.dropped_numbers and int(text[SEQUENCE]) in self.dropped_numbers:
            return 0
        if not (self.drop_rate or self.repeat_rate):
            return 1
        chance = int.from_bytes(blake2b(f"{self.seed}{text}".encode(), digest_size=4).digest()) / 2**32
        return 0 if chance < self.drop_rate else 2 if 1 - chance <= self.repeat_rate else 1
