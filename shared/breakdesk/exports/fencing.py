"""Keeps a sink that has been replaced from changing files, even one that was frozen in the middle of a write.

A lock cannot do that, since a frozen process keeps its locks. Instead each writer drafts its files in a folder of its
own, and renames them into place. A new writer removes that folder, so the old writer's renames fail.
"""

import fcntl
import secrets
import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any

DRAFTS_PREFIX = ".drafts-"


class FencedError(Exception):
    """Another sink has taken over this one's work."""


@contextmanager
def only_writer(folder: Path, database_id: str, confirm: Callable[[], object]) -> Iterator[Path]:
    """Fences the earlier writers from that database, and yields this one's folder for drafts.

    `confirm` must raise if this writer has itself been replaced. It comes after the others are listed and before they
    are fenced, so that a writer which was frozen on its way here cannot fence its successor.
    """
    prefix = f"{DRAFTS_PREFIX}{database_id}-"
    drafts = folder / f"{prefix}{secrets.token_hex(4)}"
    drafts.mkdir(parents=True)
    try:
        earlier = [path for path in folder.glob(f"{prefix}*") if path != drafts]
        confirm()
        for path in earlier:
            with suppress(FileNotFoundError):  # its writer has just left
                shutil.rmtree(path.rename(drafts / path.name), ignore_errors=True)  # the rename fences in one step
        yield drafts
    except OSError:
        check_not_fenced(drafts)
        raise
    finally:
        shutil.rmtree(drafts, ignore_errors=True)


def check_not_fenced(drafts: Path | None) -> None:
    if drafts and not drafts.is_dir():
        raise FencedError(f"another sink writes the files in {drafts.parent} now")


def remove(path: Path, drafts: Path | None) -> None:
    """Removes the file if it is there. It is first moved into `drafts`, if given, which fails for a fenced writer."""
    with suppress(FileNotFoundError):
        (path.rename(drafts / path.name) if drafts else path).unlink()
    check_not_fenced(drafts)


def try_lock(file: int | IO[Any]) -> bool:
    """Locks an open file or folder until it is closed. False if another process holds the lock."""
    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True
