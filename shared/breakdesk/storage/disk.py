"""Says why a write failed, and above all when the disk is full."""

import errno
import tempfile
from contextlib import suppress
from pathlib import Path

_FULL = "the disk is full"
_NO_ROOM = {
    errno.ENOSPC: _FULL,
    errno.EDQUOT: f"{_FULL}: this user's quota is used up",
    errno.EFBIG: f"{_FULL}, or the file has reached the largest size allowed",
}
_TRIAL_BYTES = 1 << 16


def describe_os_error(error: OSError) -> str:
    cause = _NO_ROOM.get(error.errno or 0)
    return f"{error.filename}: {cause or error.strerror}" if error.filename else cause or str(error)


def describe_sqlite_error(path: Path, error: Exception, size: int = 0) -> str:
    """Call it before the connection is closed, since closing frees some room. `size` is what the file was to reach.

    SQLite reports most failed writes as "disk I/O error" and drops the system's reason, so a trial write finds it.
    """
    name = getattr(error, "sqlite_errorname", "")
    if name.startswith(("SQLITE_FULL", "SQLITE_IOERR", "SQLITE_CANTOPEN")) and (cause := _why_no_room(path, size)):
        return f"{path}: {cause}"
    return f"{path}: {_FULL if name == 'SQLITE_FULL' else error}"


def _why_no_room(database: Path, size: int) -> str | None:
    for file in database, database.with_name(f"{database.name}-wal"):
        with suppress(OSError):
            size = max(size, file.stat().st_size)
    try:
        with tempfile.TemporaryFile(dir=database.parent) as trial:
            trial.seek(size)  # takes no room, but meets a limit on the size of files
            trial.write(bytes(_TRIAL_BYTES))
    except OSError as error:
        return _NO_ROOM.get(error.errno or 0)
    return None
