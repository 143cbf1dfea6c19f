"""Keeps a slow job, such as writing book.csv, from crowding out the reading of Kafka."""

import time


class Throttle:
    """Lets a job run at most once a second, and take no more than its share of the time. Run the job in `with`."""

    def __init__(self, share: float) -> None:
        self._share, self._began, self._next = share, 0.0, 0.0

    def is_due(self) -> bool:
        return time.monotonic() >= self._next

    def __enter__(self) -> None:
        self._began = time.monotonic()

    def __exit__(self, *_: object) -> None:
        self._next = self._began + max(1.0, (time.monotonic() - self._began) / self._share)
