"""The locks by which sinks share a PostgreSQL database. A SQLite database has one sink, which locks a file.

A sink holds an advisory lock for each of its partitions, on the connection through which it writes. So whoever ends
that connection has fenced the sink: its open transaction is rolled back, and it can write nothing more.
"""

import fcntl
import logging
import time
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from sqlalchemy import text

from breakdesk.exports.fencing import try_lock
from breakdesk.findings import Refused
from breakdesk.storage.database import Repository

# An advisory lock has two numbers. The first says what is locked.
_PARTITION, _FOLDER = 0x42524B50, 0x42524B46  # "BRKP", "BRKF"
_LOCKS_OF_OTHERS = """
    FROM pg_locks WHERE locktype = 'advisory' AND granted AND pid <> pg_backend_pid() AND objsubid = 2
    AND database = (SELECT oid FROM pg_database WHERE datname = current_database()) AND classid = :kind"""
_HANDOVER_TRIES, _RETRY_SECONDS = 30, 0.1

log = logging.getLogger(__name__)


@contextmanager
def as_only_sink(path: Path) -> Iterator[None]:
    with _lock_file(path).open("w") as lock:
        if not try_lock(lock):
            raise Refused(f"{path}: another sink is using this database; only PostgreSQL can be shared")
        yield


def has_running_sink(path: Path) -> bool:
    """Of any release, since each takes the same lock."""
    try:
        with _lock_file(path).open() as lock:
            fcntl.flock(lock, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except (FileNotFoundError, BlockingIOError) as error:
        return isinstance(error, BlockingIOError)
    return False


def _lock_file(path: Path) -> Path:
    return path.with_name(f"{path.name}.lock")


class SinkLocks(Repository):
    def server_id(self) -> str:
        """The same for all who are connected to this database now. A copy has another, even one made from the disk."""
        query = """SELECT oid, extract(epoch FROM pg_postmaster_start_time())
            FROM pg_database WHERE datname = current_database()"""
        [(database, started)] = self.database.rows(text(query))
        return f"{database}-{int(started * 1_000_000)}"

    def share_folder(self, folder_id: str) -> bool:
        """Tells the other sinks which output folder this one has. False if one of them has another."""
        number = zlib.crc32(folder_id.encode()) >> 1
        self._call("pg_advisory_lock_shared", _FOLDER, number)
        others = text(f"SELECT pid {_LOCKS_OF_OTHERS} AND objid <> :number")
        return not self.database.rows(others, {"kind": _FOLDER, "number": number})

    def take(self, partition: int) -> None:
        """Gives the last owner three seconds to finish its batch and let go, and then cuts it off."""
        tries = 0
        while not self._call("pg_try_advisory_lock", _PARTITION, partition):
            tries += 1
            if tries % _HANDOVER_TRIES == 0:
                log.warning("another sink still holds partition %d; ending its connection to the database", partition)
                fence = text(f"SELECT pg_terminate_backend(pid) {_LOCKS_OF_OTHERS} AND objid = :number")
                self.database.execute(fence, {"kind": _PARTITION, "number": partition})
            time.sleep(_RETRY_SECONDS)

    def release(self, partition: int) -> None:
        self._call("pg_advisory_unlock", _PARTITION, partition)

    @contextmanager
    def released_at_the_end(self) -> Iterator[None]:
        """The connection outlives its use, in the pool, and would keep the locks."""
        try:
            yield
        finally:
            if not self.database.driver.closed:
                self.database.execute(text("SELECT pg_advisory_unlock_all()"))

    def _call(self, function: str, kind: int, number: int) -> bool:
        return bool(self.database.value(text(f"SELECT {function}({kind}, {number})")))
