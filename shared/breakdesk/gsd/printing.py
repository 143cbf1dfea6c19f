"""Writes a file's print images as text files: one for each report, one for broadcasts, and one for all the rest."""

from contextlib import ExitStack, suppress
from pathlib import Path
from types import TracebackType
from typing import IO, Self

from breakdesk.gsd.envelope import RECORD_TYPE, FileHeader
from breakdesk.gsd.reading import Item
from breakdesk.gsd.reports import REPORT, REPORT_NAMES, as_text
from breakdesk.records.writing import replacing


class _HaveMore(Exception):
    """The text file that is there came from a fuller copy of the same GSD file."""


class Printer:
    """Each GSD file gets the folder `<firm>/<date>-<time>`, from its header."""

    def __init__(self, folder: Path) -> None:
        self._folder, self._files = folder, ExitStack()
        self._open: dict[Path, IO[bytes]] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, error: BaseException | None, at: TracebackType | None) -> None:
        self._files.__exit__(kind, error, at)

    def print(self, item: Item) -> None:
        if item.record.kind == "header":
            self._files.close()
            self._open.clear()
        elif item.header and item.print_image:
            path = self._folder / _folder_of(item.header) / _name_of(item.record.text)
            (self._open.get(path) or self._begin(path)).write(as_text(item.print_image).encode())

    def _begin(self, path: Path) -> IO[bytes]:
        def keep_the_fuller() -> None:
            if path.exists() and path.stat().st_size > file.tell():
                raise _HaveMore

        self._files.enter_context(suppress(_HaveMore))
        file = self._open[path] = self._files.enter_context(replacing(path))
        self._files.push(lambda kind, *_: None if kind else keep_the_fuller())
        return file


def _folder_of(header: FileHeader) -> Path:
    assert header.sent_at
    return Path(header.firm, f"{header.sent_at:%Y-%m-%d-%H%M%S.%f}"[:-5])


def _name_of(text: str) -> str:
    if text[RECORD_TYPE] != "15":
        return "broadcasts.txt" if text[RECORD_TYPE] == "11" else "confirmations.txt"
    number = text[REPORT.slice("report_number")]
    if number in REPORT_NAMES:
        return f"report-{number}-{REPORT_NAMES[number]}.txt"
    return f"report-{number}.txt" if number.isascii() and number.isdigit() else "report.txt"
