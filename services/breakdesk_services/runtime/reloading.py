"""A reference file that is read again when it changes."""

import logging
import time
from collections.abc import Callable
from pathlib import Path
from typing import Generic, TypeVar

from prometheus_client import Gauge

from breakdesk.findings import Refused
from breakdesk_services.runtime.service import BrokerUnavailableError

T = TypeVar("T")

STALE = Gauge("breakdesk_reference_stale", "1 while a reference file is bad and its last good copy is used.", ["file"])
log = logging.getLogger(__name__)


class Reloading(Generic[T]):
    """`value` is the last good reading. The first must succeed. With no path, it is `load(None)` for ever."""

    def __init__(self, path: Path | None, load: Callable[[Path | None], T], check_seconds: float = 1) -> None:
        self._path, self._load, self._check_seconds = path, load, check_seconds
        self._checked = time.monotonic()
        self._read = self._seen = self._stamp()
        self.value = load(path)
        self.check: Callable[[T], None] = lambda _: None
        """Raises Refused if a new reading must not be used, or BrokerUnavailableError if that cannot be told yet."""
        if path:
            STALE.labels(path.name).set(0)

    def refresh(self) -> bool:
        """True if `value` is new. Cheap enough to call for each batch; call it when idle too."""
        if self._path is None or time.monotonic() - self._checked < self._check_seconds:
            return False
        self._checked, before, self._seen = time.monotonic(), self._seen, self._stamp()
        if self._seen == self._read or self._seen != before:  # half a file can look whole, so let it settle first
            return False
        last_read, self._read = self._read, self._seen
        try:
            self.check(value := self._load(self._path))
        except BrokerUnavailableError:
            self._read = last_read
            return False
        except (Refused, OSError) as error:
            log.error("keeping the last good %s: %s", self._path.name, error)
            STALE.labels(self._path.name).set(1)
            return False
        self.value = value
        log.info("read %s again", self._path)
        STALE.labels(self._path.name).set(0)
        return True

    def _stamp(self) -> tuple[int, ...]:
        if self._path is None:
            return ()
        try:
            status = self._path.stat()
        except OSError:
            return ()
        return status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns
