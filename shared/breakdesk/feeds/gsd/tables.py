"""What book.csv has no columns for: every term of GSD's rows, and its rejections."""

import csv
import io
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from decimal import Decimal
from itertools import chain
from pathlib import Path
from typing import Protocol

import msgspec

from breakdesk.book.entries import Trade
from breakdesk.book.rows import GsdRow
from breakdesk.feeds.gsd.entries import Confirmation
from breakdesk.feeds.gsd.explaining import Explained, explain_rejection
from breakdesk.feeds.gsd.fold import gsd_rows_of
from breakdesk.fixedwidth.writing import replacing
from breakdesk.tables.reader import escape_formula

GSD_FOLDER = "gsd-output"
"""In the output folder. No firm's name is this long."""

GSD_TABLES = _ROWS, _REJECTIONS = "trades.csv", "rejections.csv"


class _Table(Protocol):
    def __call__(self, *cells: object) -> None: ...


def write_gsd_tables(out: Path, trades: Iterable[Trade]) -> None:
    """Takes every GSD trade of the book. With none, no table of an earlier run is left behind."""
    folder, trades = out / GSD_FOLDER, iter(trades)
    if (first := next(trades, None)) is None:
        for name in GSD_TABLES:
            (folder / name).unlink(missing_ok=True)
        return
    with _table(folder / _ROWS) as rows, _table(folder / _REJECTIONS) as rejections:
        rows(*GsdRow.__struct_fields__)
        rejections("firm", "sent_at", "number", *Explained._fields)
        for trade in chain([first], trades):
            for row in gsd_rows_of(trade):
                rows(*msgspec.structs.astuple(row))
            for entry in trade:
                if isinstance(entry, Confirmation) and entry.is_rejection:
                    explained = explain_rejection(entry.text + entry.overflow)
                    rejections(entry.firm, entry.sent_at.isoformat(timespec="seconds"), entry.number, *explained)


@contextmanager
def _table(path: Path) -> Iterator[_Table]:
    with replacing(path) as file:
        text = io.TextIOWrapper(file, "utf-8", newline="")
        writer = csv.writer(text, lineterminator="\n")

        def write(*cells: object) -> None:
            writer.writerow([_cell(value) if value or value == 0 else "" for value in cells])

        yield write
        text.detach()


def _cell(value: object) -> str:
    match value:
        case str():
            return escape_formula(value).replace("\r", "\n")  # csv quotes only the line end that it writes
        case bool():
            return "yes" if value else ""
        case Decimal():
            return f"{value:f}"
        case tuple():
            return " ".join(value)
    return str(value)
