"""Finds the files in a folder that have finished arriving and have not been processed yet.

It polls, because a network share gives no notice of a change.
"""

import json
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from stat import S_ISREG
from typing import TYPE_CHECKING, NamedTuple

import msgspec

from breakdesk.findings import Refused
from breakdesk.fixedwidth.output import replacing
from breakdesk_services.runtime.settings import Settings

if TYPE_CHECKING:
    from prometheus_client import Counter

_FORMAT = 1
_UNFINISHED = (".part", ".partial", ".filepart", ".tmp", "~")

Stamp = tuple[int, int]
"""A file's size, and when it last changed."""


class _FileStatus(NamedTuple):
    size: int
    changed_ns: int
    access: tuple[int, int, int]
    """Its mode, owner and group."""

    @property
    def stamp(self) -> Stamp:
        return self.size, self.changed_ns


class _SavedState(msgspec.Struct):
    format: int
    files: dict[str, Stamp]


class WatchedFolder:
    def __init__(self, folder: Path, state_file: Path) -> None:
        """`state_file` lists the files that have been processed. The files themselves are never touched."""
        self._folder, self._state_file = folder, state_file
        self._last_seen: dict[str, _FileStatus] = {}
        self._refused: dict[str, _FileStatus] = {}
        self._done = _read(state_file) if state_file.exists() else {}

    def ready(self) -> list[Path]:
        """The new or changed files that are the same as at the last call, oldest first."""
        before, self._last_seen = self._last_seen, self._scan()
        self._refused = {name: seen for name, seen in self._refused.items() if self._last_seen.get(name) == seen}
        unchanged = [
            (seen.changed_ns, name)
            for name, seen in self._last_seen.items()
            if before.get(name) == seen and name not in self._refused and seen.stamp != self._done.get(name)
        ]
        return [self._folder / name for _, name in sorted(unchanged)]

    def mark_refused(self, path: Path) -> None:
        """The file is offered again after any change, even to its permissions, and after a restart."""
        self._refused[path.name] = self._last_seen[path.name]

    def mark_done(self, path: Path) -> None:
        """If the file has grown since `ready` gave it, it will be ready again."""
        self._done[path.name] = self._last_seen[path.name].stamp
        self._done = {name: stamp for name, stamp in self._done.items() if name in self._last_seen}
        with replacing(self._state_file) as file:
            file.write(json.dumps({"format": _FORMAT, "files": self._done}).encode())

    def _scan(self) -> dict[str, _FileStatus]:
        files, state_file = {}, self._state_file.resolve()
        for path in self._folder.resolve().iterdir():
            if not path.name.startswith(".") and not path.name.endswith(_UNFINISHED) and path != state_file:
                with suppress(FileNotFoundError):  # it was moved away meanwhile
                    if S_ISREG((status := path.stat()).st_mode) and status.st_size:
                        access = status.st_mode, status.st_uid, status.st_gid
                        files[path.name] = _FileStatus(status.st_size, status.st_mtime_ns, access)
        return files


def watch_folder(
    name: str, settings: Settings, folder: Path, state: Path | None, take: Callable[[Path], str], taken: "Counter"
) -> None:
    """Runs as a service. `take` publishes a file, and says whether it was `clean`, had `findings` or was `refused`."""
    from breakdesk_services.kafka.topics import ensure_topics
    from breakdesk_services.runtime.service import Service

    outcomes = {outcome: taken.labels(outcome) for outcome in ("clean", "findings", "refused")}
    watched = WatchedFolder(folder, state or folder / ".published.json")
    with Service(name, settings) as service:
        service.wait_for("Kafka", partial(ensure_topics, settings))
        service.ready = True
        while not service.stopping:
            for path in watched.ready():
                outcome = service.wait_for("Kafka", partial(take, path))
                outcomes[outcome].inc()
                (watched.mark_refused if outcome == "refused" else watched.mark_done)(path)
                service.heartbeat()
            service.heartbeat()
            service.pause(1)


def _read(state_file: Path) -> dict[str, Stamp]:
    try:  # json, unlike msgspec, can hold a file name that is not UTF-8
        done = msgspec.convert(json.loads(state_file.read_bytes()), _SavedState)
    except (ValueError, msgspec.ValidationError) as error:
        raise Refused(f"{state_file}: this is not a list of published files ({error})") from None
    if done.format != _FORMAT:
        raise Refused(f"{state_file}: this list has format {done.format}, and this breakdesk reads format {_FORMAT}")
    return done.files
