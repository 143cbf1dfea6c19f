"""Writes a replay's files, from the book in memory or from the database."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import nullcontext
from itertools import groupby

import msgspec

from breakdesk.book.book import Book
from breakdesk.book.folder import Folder
from breakdesk.book.gsd_tables import write_gsd_tables
from breakdesk.book.lines import COLUMNS, Line, lines_of
from breakdesk.book.sequences import Gap
from breakdesk.book.snapshots import FILE_NAMES
from breakdesk.records.writing import replacing
from breakdesk.store.store import Store
from breakdesk_services.cli.replaying.reading import Reading
from breakdesk_services.cli.reporting import progress

_STATUS = COLUMNS.index("status")

Tallies = Counter[tuple[str, str]]
"""Rows by firm and status."""


def write_from_memory(book: Book, folder: Folder) -> Tallies:
    tallies: Tallies = Counter()
    keys = book.trades.sorted_keys()
    write_gsd_tables(folder.path, (book.trades[key] for key in keys if key.startswith("gsd/")))
    written = set()

    def lines() -> Iterator[Line]:
        """Keys sort by product and firm, so each snapshot is written as its trades go by."""
        trades = ((key, book.trades[key]) for key in progress(keys, "Writing the book", len(keys)))
        for (product, firm), of_firm in groupby(trades, lambda trade: trade[0].split("/", 2)[:2]):
            statuses: defaultdict[str, int] = defaultdict(int)
            with folder.snapshot(firm, product) if product in FILE_NAMES else nullcontext(lambda row: None) as keep:
                for line in lines_of(of_firm, keep):
                    statuses[line[_STATUS]] += 1
                    yield line
            tallies.update({(firm, status): rows for status, rows in statuses.items()})
            written.add((product, firm))

    folder.write_book(lines())
    for firm in folder.firms_written():
        for product in FILE_NAMES:
            if (product, firm) not in written:
                folder.write_snapshot(firm, product, ())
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
