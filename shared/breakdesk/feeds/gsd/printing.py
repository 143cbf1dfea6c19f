"""Writes a file's print images as text files: one for each report, one for broadcasts, and one for all the rest."""

import re
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, suppress
from datetime import datetime
from pathlib import Path
from types import TracebackType
from typing import IO, Self

from breakdesk.feeds.gsd.envelope import RECORD_TYPE
from breakdesk.feeds.gsd.reading import Item
from breakdesk.feeds.gsd.reports import REPORT, REPORT_NAMES
from breakdesk.fixedwidth.output import replacing

_TAB_STOPS = 8
# The spec's table gives a tab as 0x05 in ASCII and 0x09 in EBCDIC, the reverse of both standards. All four are
# taken: EBCDIC's 0x09 decodes as U+008D.
_STAND_INS = {"\x05": "\t", "\x8d": "\t", "\x85": "\n", "\r": "\n"}
_CONTROL = re.compile("[\x00-\x08\x0b\x0d-\x1f\x7f-\x9f]")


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

    def printing(self, items: Iterable[Item]) -> Iterator[Item]:
        """Passes the items on, and prints each as it goes by."""
        for item in items:
            if item.record.kind == "header":
                self.begin_file()
            elif item.header and item.print_image:
                assert item.header.sent_at
                self.write(item.header.firm, item.header.sent_at, item.record.text, item.print_image)
            yield item

    def begin_file(self) -> None:
        self._files.close()
        self._open.clear()

    def write(self, firm: str, sent_at: datetime, record_text: str, print_image: str) -> None:
        path = self._folder / firm / f"{sent_at:%Y-%m-%d-%H%M%S.%f}"[:-5] / _name_of(record_text)
        (self._open.get(path) or self._begin(path)).write(as_text(print_image).encode())

    def _begin(self, path: Path) -> IO[bytes]:
        def keep_the_fuller() -> None:
            if path.exists() and path.stat().st_size > file.tell():
                raise _HaveMore

        self._files.enter_context(suppress(_HaveMore))
        file = self._open[path] = self._files.enter_context(replacing(path))
        self._files.push(lambda kind, *_: None if kind else keep_the_fuller())
        return file


def as_text(print_image: str) -> str:
    """Tabs become blanks, each line ends in LF, and a form feed stands before each new page."""
    text = print_image.replace("\r\n", "\n").replace("\r\n", "\n")  # twice, for a file whose LFs were converted too
    text = _CONTROL.sub(lambda found: _STAND_INS.get(found[0], " "), text.replace("\r\x85", "\n"))
    pages = (page.expandtabs(_TAB_STOPS).split("\n") for page in text.split("\f"))
    text = "\f".join("\n".join([line.rstrip(" ") for line in lines]) for lines in pages)
    return text + "\n" if text.rstrip("\f")[-1:] not in ("", "\n") else text


def _name_of(text: str) -> str:
    if text[RECORD_TYPE] != "15":
        return "broadcasts.txt" if text[RECORD_TYPE] == "11" else "confirmations.txt"
    number = text[REPORT.slice("report_number")]
    if number in REPORT_NAMES:
        return f"report-{number}-{REPORT_NAMES[number]}.txt"
    return f"report-{number}.txt" if number.isascii() and number.isdigit() else "report.txt"
