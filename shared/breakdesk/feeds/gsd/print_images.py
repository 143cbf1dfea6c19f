"""Writes a file's print images as text files: one for each report, one for broadcasts, and one for all the rest."""

import os
import re
import time
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, suppress
from datetime import datetime
from itertools import islice
from pathlib import Path
from types import TracebackType
from typing import IO, Self

import msgspec

from breakdesk.book.feed import RawRecord
from breakdesk.feeds.gsd.layouts import RECORD_TYPE, REPORT, REPORT_NAMES
from breakdesk.feeds.gsd.raw_records import GsdValue, value_of
from breakdesk.feeds.gsd.reader import PairedRecord, is_usable_header
from breakdesk.findings import BAD_JSON, Refused
from breakdesk.fixedwidth.output import replacing

_TAB_STOPS = 8
# The spec's table gives a tab as 0x05 in ASCII and 0x09 in EBCDIC, the reverse of both standards. All four are
# taken: EBCDIC's 0x09 decodes as U+008D.
_REPLACEMENTS = {"\x05": "\t", "\x8d": "\t", "\x85": "\n", "\r": "\n"}
_CONTROL = re.compile("[\x00-\x08\x0b\x0d-\x1f\x7f-\x9f]")
_QUIET_SECONDS = 2
_SPOOL_KEPT_SECONDS = 86_400
"""How long to wait for the rest of a file that has had no trailer."""

_decode_spooled = msgspec.json.Decoder(tuple[int, GsdValue]).decode


class _LongerFileExists(Exception):
    """Cancels a write: the existing text file came from a more complete copy of the same GSD file."""


class PrintImageWriter:
    """Each GSD file gets the folder `<firm>/<date>-<time>`, from its header."""

    def __init__(self, folder: Path) -> None:
        self._folder, self._files = folder, ExitStack()
        self._open: dict[Path, IO[bytes]] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, error: BaseException | None, at: TracebackType | None) -> None:
        self._files.__exit__(kind, error, at)

    def printing(self, items: Iterable[PairedRecord]) -> Iterator[PairedRecord]:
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
        def keep_longer_file() -> None:
            if path.exists() and path.stat().st_size > file.tell():
                raise _LongerFileExists

        self._files.enter_context(suppress(_LongerFileExists))
        file = self._open[path] = self._files.enter_context(replacing(path))
        self._files.push(lambda kind, *_: None if kind else keep_longer_file())
        return file


def as_text(print_image: str) -> str:
    """Tabs become blanks, each line ends in LF, and a form feed stands before each new page."""
    text = print_image.replace("\r\n", "\n").replace("\r\n", "\n")  # twice, for a file whose LFs were converted too
    text = _CONTROL.sub(lambda found: _REPLACEMENTS.get(found[0], " "), text.replace("\r\x85", "\n"))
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


class PrintSpool:
    """Writes the print images of the GSD files that pass through `raw`, as `replay` does.

    A text file is replaced whole, but a GSD file's records come over many batches. So they are gathered in a spool
    file, which survives a crash, and written out when the trailer comes or the records stop coming.
    """

    def __init__(self, folder: Path, raw_topic_id: str) -> None:
        self._folder, self._raw_topic_id = folder, raw_topic_id
        self._spools = self._folder / ".spool"
        self._unprinted = dict.fromkeys(self._spools.glob("*.jsonl"), 0.0)
        """When each spool file was last added to."""

    def add(self, partition: int, records: Iterable[RawRecord]) -> None:
        files = defaultdict[Path, list[tuple[int, GsdValue]]](list)
        for record in records:
            with suppress(Refused):  # the processor reports it as unreadable
                value = value_of(record)
                if value.sent_at and is_usable_header(value.firm, value.sent_at):
                    name = f"{value.firm}-{value.sent_at:%Y%m%d%H%M%S%f}-{self._raw_topic_id}-{partition}"
                    files[self._spools / f"{name}.jsonl"].append((record.number, value))
        for spool, values in files.items():
            _append(spool, [(at, value) for at, value in values if value.print_image or value.kind == "header"])
            self._unprinted[spool] = time.monotonic()
            if values[-1][1].kind == "trailer":
                self._print(spool)
                spool.unlink()

    def flush(self, everything: bool = False) -> None:
        """A file that was cut short has no trailer, and is printed as far as it goes."""
        for spool, added in list(self._unprinted.items()):
            if everything or time.monotonic() - added > _QUIET_SECONDS:
                self._print(spool)
                if time.time() - spool.stat().st_mtime > _SPOOL_KEPT_SECONDS:
                    spool.unlink()

    def _print(self, spool: Path) -> None:
        with PrintImageWriter(self._folder) as printer:
            for value in _with_whole_images(_spooled(spool)):
                assert value.sent_at
                if value.kind == "header":  # a file may be published twice, and the longer copy is kept
                    printer.begin_file()
                else:
                    printer.write(value.firm, value.sent_at, value.text, value.print_image)
        del self._unprinted[spool]


def _append(spool: Path, values: list[tuple[int, GsdValue]]) -> None:
    spool.parent.mkdir(parents=True, exist_ok=True)
    try:
        with spool.open("ab") as file:
            file.writelines(b"\n" + msgspec.json.encode(value) for value in values)  # ends a line that a crash cut
            file.flush()
            os.fsync(file.fileno())
    except OSError as error:
        error.filename = str(spool)
        raise


def _spooled(spool: Path) -> Iterator[GsdValue]:
    """Each record once, though a crash may have cut a line short and had records written again."""
    last_offset = -1
    with spool.open("rb") as file:
        for line in islice(file, 1, None):
            try:
                offset, value = _decode_spooled(line)
            except BAD_JSON:
                continue
            if offset > last_offset:
                last_offset = offset
                yield value


def _with_whole_images(values: Iterator[GsdValue]) -> Iterator[GsdValue]:
    """Joins a long print image, which comes in several raw records."""
    held = None
    for value in values:
        if value.kind != "more":
            if held:
                yield held
            held = value
        elif held:
            held.print_image += value.print_image
    if held:
        yield held
