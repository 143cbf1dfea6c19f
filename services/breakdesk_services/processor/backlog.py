"""A partition's fetched records, handed out in batches with none left out and none twice."""

from bisect import bisect_left
from operator import attrgetter

from aiokafka import ConsumerRecord

BATCH_RECORDS = 1_500
"""The most in a new batch. Each record takes some 10 KB of memory until its batch is committed."""
MAX_RECORDS = 4_000
"""The most in a batch that is done again after a crash. Release 0.1.0 made batches of this size."""


class Backlog:
    def __init__(self, committed: int) -> None:
        self.expected = committed
        """The offset that the next fetch must bring."""
        self.overdue_since: float | None = None
        """When the worker first found that Kafka has more, if nothing has come since."""
        self.rewound_at = 0.0
        self._records: list[ConsumerRecord] = []

    def __len__(self) -> int:
        return len(self._records)

    def extend(self, records: list[ConsumerRecord]) -> bool:
        """False, and takes nothing, if records before these were left out, as can happen around a rebalance."""
        if records[0].offset > self.expected:
            return False
        if records[-1].offset >= self.expected:
            self._records += records[bisect_left(records, self.expected, key=attrgetter("offset")) :]
            self.expected, self.overdue_since = records[-1].offset + 1, None
        return True

    def take(self, published_to: int) -> list[ConsumerRecord]:
        """What was published before a crash is done again as the same batch, to end where it ended then."""
        if not self._records or self.expected < published_to <= self._records[0].offset + MAX_RECORDS:
            return []
        size = min(bisect_left(self._records, published_to, key=attrgetter("offset")) or BATCH_RECORDS, MAX_RECORDS)
        batch, self._records = self._records[:size], self._records[size:]
        return batch
