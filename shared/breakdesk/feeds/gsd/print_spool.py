"""Writes the print images of the GSD files that pass through `raw`, as `replay` does.

A text file is replaced whole, but a GSD file's records come over many batches. So they are gathered in a spool file,
which outlasts a crash, and printed when the trailer comes or the records stop coming.
"""

import os
import time
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path

import msgspec

from breakdesk.book.feed import RawRecord
from breakdesk.feeds.gsd.printing import Printer
from breakdesk.feeds.gsd.raw_records import GsdValue, value_of
from breakdesk.feeds.gsd.reading import can_book
from breakdesk.findings import BAD_JSON, Refused

_QUIET_SECONDS = 2
_SPOOL_KEPT_SECONDS = 86_400
"""For the rest of a file that has had no trailer."""

_decode_spooled = msgspec.json.Decoder(tuple[int, GsdValue]).decode


class PrintSpool:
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
                if value.sent_at and can_book(value.firm, value.sent_at):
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
        with Printer(self._folder) as printer:
            for value in _with_whole_images(_spooled(spool)):
                assert value.sent_at
                if value.kind == "header":  # the same file may be published again, and the fuller copy stands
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
    """A long print image travels in parts."""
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
