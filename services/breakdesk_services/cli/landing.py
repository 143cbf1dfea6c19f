"""A folder in which files land, and which of them have been dealt with."""

import json
from contextlib import suppress
from pathlib import Path
from stat import S_ISREG

import msgspec

from breakdesk.records.findings import Refused
from breakdesk.records.writing import replacing

_FORMAT = 1
_UNFINISHED = (".part", ".partial", ".filepart", ".tmp", "~")

Stamp = tuple[int, int]
"""A file's size, and when it last changed."""


class _Done(msgspec.Struct):
    format: int
    files: dict[str, Stamp]


class Landing:
    def __init__(self, folder: Path, record: Path) -> None:
        """What has been dealt with is kept in the file `record`. The files themselves are never touched."""
        self._folder, self._record = folder, record
        self._last_seen: dict[str, Stamp] = {}
        try:  # json, unlike msgspec, can hold a file name that is not UTF-8
            self._done = msgspec.convert(json.loads(record.read_bytes()), _Done).files if record.exists() else {}
        except ValueError as error:
            raise Refused(f"{record}: this is not a list of published files ({error})") from None

    def ready(self) -> list[Path]:
        """The new or changed files that have stood still since the last call, oldest first."""
        before, self._last_seen = self._last_seen, self._look()
        still = [name for name, stamp in self._last_seen.items() if before.get(name) == stamp != self._done.get(name)]
        return [self._folder / name for name in sorted(still, key=lambda name: (before[name][1], name))]

    def done(self, path: Path) -> None:
        """If the file has grown since `ready` gave it, it will be ready again."""
        self._done[path.name] = self._last_seen[path.name]
        self._done = {name: stamp for name, stamp in self._done.items() if name in self._last_seen}
        with replacing(self._record) as file:
            file.write(json.dumps({"format": _FORMAT, "files": self._done}).encode())

    def _look(self) -> dict[str, Stamp]:
        stamps = {}
        for path in self._folder.iterdir():
            if not path.name.startswith(".") and not path.name.endswith(_UNFINISHED) and path != self._record:
                with suppress(FileNotFoundError):  # it was moved away meanwhile
                    if S_ISREG((status := path.stat()).st_mode) and status.st_size:
                        stamps[path.name] = status.st_size, status.st_mtime_ns
        return stamps
