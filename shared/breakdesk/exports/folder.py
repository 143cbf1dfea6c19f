"""The output folder: book.csv, each firm's two 400-byte files, and the tables that a feed adds."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from itertools import chain, groupby
from operator import itemgetter
from pathlib import Path

from msgspec.structs import replace

from breakdesk.book.feed import Feed
from breakdesk.book.payloads import encode
from breakdesk.book.rows import Row
from breakdesk.exports.book_csv import COLUMNS, ExportSource, Line
from breakdesk.exports.fencing import remove
from breakdesk.feeds.ocs.evening import EVENING
from breakdesk.feeds.ocs.rows import OcsRow
from breakdesk.feeds.ocs.snapshots import FILE_NAMES, record_of_row
from breakdesk.feeds.registry import FEEDS
from breakdesk.findings import Finding, Refused, Report
from breakdesk.fixedwidth.output import Packing, replacing
from breakdesk.reference import Firms, Securities
from breakdesk.tables.writer import csv_chunks

OWNER_FILE, ARCHIVE_FOLDER, FROZEN_FOLDER = ".owner.json", "archive", "frozen"
"""What only a sink puts in its folder."""


@dataclass(frozen=True)
class Folder:
    path: Path
    report: Report
    firms: Firms = field(default_factory=Firms)
    securities: Securities = field(default_factory=dict)
    packing: Packing = field(default_factory=Packing)
    drafts: Path | None = None
    """Where files are written before they are renamed into place. Set only for a writer that can be fenced."""
    record_cache: dict[tuple[str, str], dict[bytes, bytes]] | None = None
    """For a sink, which writes mostly the same rows every second: by firm and product, the last rows and records."""

    def firms_written(self) -> set[str]:
        """The firms that have files here already, which must not be left stale."""
        return {file.parent.name for name in FILE_NAMES.values() for file in self.path.glob(f"*/{name}")}

    def write_all(self, book: ExportSource) -> None:
        """Each snapshot is written right after its lines of book.csv, so only one firm's rows are held at a time."""
        for feed in FEEDS:
            self.write_tables(feed, book)
        snapshots = {(product, firm) for firm in book.firms() | self.firms_written() for product in FILE_NAMES}

        def lines() -> Iterator[Line]:
            for (product, firm), of_firm in groupby(book.lines(self.firms), itemgetter(0, 1)):
                yield from of_firm
                if (product, firm) in snapshots:
                    snapshots.remove((product, firm))
                    self.write_snapshot(firm, product, book.open_rows(product, firm))

        self._write_csv(self.path / "book.csv", chain([COLUMNS], lines()))
        for product, firm in sorted(snapshots):
            self.write_snapshot(firm, product, ())

    def write_book(self, book: ExportSource) -> None:
        self._write_csv(self.path / "book.csv", chain([COLUMNS], book.lines(self.firms)))

    def write_tables(self, feed: type[Feed], book: ExportSource) -> None:
        """If the feed has no trade, no table of an earlier run is left behind."""
        for table in feed.tables:
            trades = (trade for row_type in feed.row_types for _, trade in book.trades_of(row_type.product))
            if first := next(trades, None):
                lines = feed.table_lines(table, chain([first], trades))
                self._write_csv(self.path / table, ([_cell(value) for value in line] for line in lines))
            else:
                remove(self.path / table, self.drafts)

    def write_snapshot(self, firm: str, product: str, open_rows: Iterable[Row]) -> None:
        path, cached = self.path / firm / FILE_NAMES[product], (self.record_cache or {}).get((firm, product), {})
        records = {}
        with replacing(path, self.drafts) as file:
            for number, row in enumerate(open_rows, 1):
                key = b"" if self.record_cache is None else encode(row)
                record, findings = (cached[key], []) if key in cached else self._record_of(row)
                file.write(record)
                for finding in findings:
                    message = f"control number {row.control_number}: {finding.message}; left blank"
                    self.report(replace(finding, message=message).at(str(path), number))
                if key and not findings:
                    records[key] = record
        if self.record_cache is not None:
            self.record_cache[firm, product] = records

    def _record_of(self, row: Row) -> tuple[bytes, list[Finding]]:
        assert isinstance(row, OcsRow)
        record, findings = record_of_row(row, self.firms, self.securities)
        record, unwritable = EVENING.within(self.packing.encoding, record)
        return b"".join(self.packing.pack([record])), findings + unwritable

    def _write_csv(self, path: Path, lines: Iterable[Sequence[str]]) -> None:
        with replacing(path, self.drafts) as file:
            file.writelines(csv_chunks(lines))


def refuse_a_sinks_folder(path: Path) -> None:
    """Any other writer calls this first, or it would replace a sink's files or frozen copies with another book's."""
    resolved = path.resolve()
    above_frozen = (folder.parent for folder in (resolved, *resolved.parents) if folder.name == FROZEN_FOLDER)
    for folder in resolved, *above_frozen:
        # Release 0.1.0 wrote no owner file.
        if (folder / OWNER_FILE).exists() or (folder / ARCHIVE_FOLDER / ".position").exists():
            raise Refused(f"{path}: a sink keeps its files here, and they would be replaced; give another --out")


def _cell(value: object) -> str:
    match value:
        case None | False:
            return ""
        case True:
            return "yes"
        case Decimal():
            return f"{value:f}"
        case tuple():
            return " ".join(value)
    return str(value)
