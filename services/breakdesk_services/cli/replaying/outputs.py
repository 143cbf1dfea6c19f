"""Writes a replay's files, from the book in memory or from the database."""

from __future__ import annotations

from bisect import bisect_left
from collections import Counter
from collections.abc import Iterator
from contextlib import nullcontext
from itertools import chain, islice
from operator import itemgetter
from typing import TYPE_CHECKING

import msgspec

from breakdesk.book.book import Book
from breakdesk.book.keys import identity_of, keys_of
from breakdesk.book.sequences import Gap
from breakdesk.exports.book_csv import COLUMNS, Line, lines_of
from breakdesk.exports.folder import Folder
from breakdesk.feeds.gsd.tables import write_gsd_tables
from breakdesk.feeds.ocs.snapshots import FILE_NAMES
from breakdesk.fixedwidth.writing import replacing
from breakdesk_services.cli.replaying.reading import Reading
from breakdesk_services.cli.reporting import progress

if TYPE_CHECKING:
    from breakdesk.storage.store import Store

_TRADES_A_STEP = 200
_status_of = itemgetter(COLUMNS.index("status"))

Tallies = Counter[tuple[str, str]]
"""Rows by firm and status."""


def write_from_memory(book: Book, folder: Folder) -> Tallies:
    tallies: Tallies = Counter()
    keys = book.trades.sorted_keys()
    write_gsd_tables(folder.path, (book.trades[key] for key in keys if key.startswith("gsd/")))
    written = set()

    def lines() -> Iterator[list[Line]]:
        """Keys sort by product and firm, so each snapshot is written as its trades go by."""
        going_by, done = iter(progress(keys, "Writing the book", len(keys))), 0
        while done < len(keys):
            product, firm, _, _ = identity_of(keys[done])
            first, done = done, bisect_left(keys, keys_of(product, firm)[1])
            of_firm = islice(going_by, done - first)
            statuses: Counter[str] = Counter()
            with folder.snapshot(firm, product) if product in FILE_NAMES else nullcontext(lambda row: None) as keep:
                while trades := [(key, book.trades.to_fold(key)) for key in islice(of_firm, _TRADES_A_STEP)]:
                    yield (some := list(lines_of(trades, keep)))
                    statuses.update(map(_status_of, some))
            tallies.update({(firm, status): rows for status, rows in statuses.items()})
            written.add((product, firm))
        next(going_by, None)  # ends the progress bar

    folder.write_book(chain.from_iterable(lines()))
    for firm in folder.firms_written():
        for product in FILE_NAMES:
            if (product, firm) not in written:
                folder.write_snapshot(firm, product, ())
    return tallies


def write_from_store(store: Store, folder: Folder) -> Tallies:
    tallies: Tallies = Counter()
    with store.transaction(write=False):
        folder.write_book(store.lines(folder.firms))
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
