"""Writes a replay's files, from the book in memory or from the database."""

from collections import Counter, defaultdict
from collections.abc import Iterator

import msgspec

from breakdesk.book.book import Book
from breakdesk.book.fold import rows_of
from breakdesk.book.folder import Folder, Line, line_of
from breakdesk.book.gsd_tables import write_gsd_tables
from breakdesk.book.rows import AnyRow
from breakdesk.book.sequences import Gap
from breakdesk.book.snapshots import FILE_NAMES
from breakdesk.records.writing import replacing
from breakdesk.store.store import Store
from breakdesk_services.cli.replaying.reading import Reading
from breakdesk_services.cli.reporting import progress

Tallies = Counter[tuple[str, str]]
"""Rows by firm and status."""


def write_from_memory(book: Book, folder: Folder) -> Tallies:
    """Empties the book as it goes, so that the rows take the memory that the messages leave."""
    tallies: Tallies = Counter()
    open_rows: dict[tuple[str, str], list[AnyRow]] = defaultdict(list)

    def lines() -> Iterator[Line]:
        for key in progress(sorted(book.trades), "Writing the book", len(book.trades)):
            for row in rows_of(book.trades.pop(key)):
                tallies[row.firm, row.status] += 1
                if row.is_open:
                    open_rows[row.product, row.firm].append(row)
                yield line_of(row)

    gsd_keys = sorted(key for key in book.trades if key.startswith("gsd/"))
    write_gsd_tables(folder.path, map(book.trades.__getitem__, gsd_keys))
    folder.write_book(lines())
    firms = {firm for _, firm in book.numberings} | {firm for product, firm in open_rows if product in FILE_NAMES}
    for firm in sorted(firms | folder.firms_written()):
        for product in FILE_NAMES:
            folder.write_snapshot(firm, product, open_rows.get((product, firm), ()))
    return tallies


def write_from_store(store: Store, folder: Folder) -> Tallies:
    tallies: Tallies = Counter()
    with store.transaction(write=False):
        folder.write_book(store.lines())
        write_gsd_tables(folder.path, (trade for _, trade in store.trades_of("gsd")))
        for firm in sorted(store.firms() | folder.firms_written()):
            for product in FILE_NAMES:
                folder.write_snapshot(firm, product, store.open_rows(product, firm))
        for _, firm, status, rows in store.tallies():
            tallies[firm, status] += rows
    return tallies


def write_summary(reading: Reading, gaps: list[Gap], conflicts: int, folder: Folder) -> None:
    summary = {
        "messages": reading.messages,
        "duplicates": reading.duplicates,
        "rejections": reading.rejections,
        "unreadable": len(reading.unreadable),
        "conflicts": conflicts,
        "gaps": gaps,
    }
    with replacing(folder.path / "summary.json") as file:
        file.write(msgspec.json.format(msgspec.json.encode(summary)) + b"\n")
    kept = folder.path / "unreadable.jsonl"
    if not reading.unreadable:
        kept.unlink(missing_ok=True)
        return
    with replacing(kept) as file:
        for record in reading.unreadable:
            line = {"source": record.source, "reason": record.reason, "text": record.content.decode()}
            file.write(msgspec.json.encode(line) + b"\n")
