"""A folder in which files land, and which of them have been dealt with."""

import json
from contextlib import suppress
from pathlib import Path
from stat import S_ISREG
from typing import NamedTuple

import msgspec

from breakdesk.findings import Refused
from breakdesk.fixedwidth.output import replacing

_FORMAT = 1
_UNFINISHED = (".part", ".partial", ".filepart", ".tmp", "~")

Stamp = tuple[int, int]
"""A file's size, and when it last changed."""


class _Seen(NamedTuple):
    size: int
    changed_ns: int
    access: tuple[int, int, int]
    """Its mode, owner and group."""

    @property
    def stamp(self) -> Stamp:
        return self.size, self.changed_ns


class _Done(msgspec.Struct):
    format: int
    files: dict[str, Stamp]


class Landing:
    def __init__(self, folder: Path, record: Path) -> None:
        """What has been dealt with is kept in the file `record`. The files themselves are never touched."""
        self._folder, self._record = folder, record
        self._last_seen: dict[str, _Seen] = {}
        self._passed_over: dict[str, _Seen] = {}
        self._done = _read(record) if record.exists() else {}

    def ready(self) -> list[Path]:
        """The new or changed files that have stood still since the last call, oldest first."""
        before, self._last_seen = self._last_seen, self._look()
        self._passed_over = {
            name: seen for name, seen in self._passed_over.items() if self._last_seen.get(name) == seen
        }
        still = [
            (seen.changed_ns, name)
            for name, seen in self._last_seen.items()
            if before.get(name) == seen and name not in self._passed_over and seen.stamp != self._done.get(name)
        ]
        return [self._folder / name for _, name in sorted(still)]

    def pass_over(self, path: Path) -> None:
        """It is ready again after any change, even of its permissions, and after a restart with other options."""
        self._passed_over[path.name] = self._last_seen[path.name]

    def done(self, path: Path) -> None:
        """If the file has grown since `ready` gave it, it will be ready again."""
        self._done[path.name] = self._last_seen[path.name].stamp
        self._done = {name: stamp for name, stamp in self._done.items() if name in self._last_seen}
        with replacing(self._record) as file:
            file.write(json.dumps({"format": _FORMAT, "files": self._done}).encode())

    def _look(self) -> dict[str, _Seen]:
        files, record = {}, self._record.resolve()
        for path in self._folder.resolve().iterdir():
            if not path.name.startswith(".") and not path.name.endswith(_UNFINISHED) and path != record:
                with suppress(FileNotFoundError):  # it was moved away meanwhile
                    if S_ISREG((status := path.stat()).st_mode) and status.st_size:
                        access = status.st_mode, status.st_uid, status.st_gid
                        files[path.name] = _Seen(status.st_size, status.st_mtime_ns, access)
        return files


def _read(record: Path) -> dict[str, Stamp]:
    try:  # json, unlike msgspec, can hold a file name that is not UTF-8
        done = msgspec.convert(json.loads(record.read_bytes()), _Done)
    except (ValueError, msgspec.ValidationError) as error:
        raise Refused(f"{record}: this is not a list of published files ({error})") from None
    if done.format != _FORMAT:
        raise Refused(f"{record}: this list has format {done.format}, and this breakdesk reads format {_FORMAT}")
    return done.files
