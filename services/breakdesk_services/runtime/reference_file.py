"""A reference file that is read again when it changes.

It polls `stat` rather than use a file watcher. inotify misses a change behind a symbolic link, and the polling mode of
watchfiles misses a copy that keeps its modification time.
"""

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


class ReferenceFile(Generic[T]):
    """`value` is the last version that loaded. The first load must succeed. With no path, it stays `load(None)`."""

    def __init__(self, path: Path | None, load: Callable[[Path | None], T], check_seconds: float = 1) -> None:
        self._path, self._load, self._check_seconds = path, load, check_seconds
        self._checked_at = time.monotonic()
        self._loaded_version = self._seen_version = self._file_version()
        self.value = load(path)
        self.check: Callable[[T], None] = lambda _: None
        """Vets a new version. Raises Refused to reject it, or BrokerUnavailableError to try again later."""
        if path:
            STALE.labels(path.name).set(0)

    def refresh(self) -> bool:
        """True if `value` is new. Cheap enough to call for each batch; call it when idle too."""
        if self._path is None or time.monotonic() - self._checked_at < self._check_seconds:
            return False
        self._checked_at = time.monotonic()
        before, self._seen_version = self._seen_version, self._file_version()
        # Half a file can look valid, so wait until two checks in a row see the same version.
        if self._seen_version == self._loaded_version or self._seen_version != before:
            return False
        last_loaded, self._loaded_version = self._loaded_version, self._seen_version
        try:
            self.check(value := self._load(self._path))
        except BrokerUnavailableError:
            self._loaded_version = last_loaded
            return False
        except (Refused, OSError) as error:
            log.error("keeping the last good %s: %s", self._path.name, error)
            STALE.labels(self._path.name).set(1)
            return False
        self.value = value
        log.info("read %s again", self._path)
        STALE.labels(self._path.name).set(0)
        return True

    def _file_version(self) -> tuple[int, ...]:
        if self._path is None:
            return ()
        try:
            status = self._path.stat()
        except OSError:
            return ()
        return status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns
