"""Takes executions into the book. Each record is only filed; `stored` works out which executions stand."""

from collections.abc import Iterator
from datetime import date

from breakdesk.book.book import Book
from breakdesk.book.feed import Feed, Pruned, RawRecord, ReadOptions, Result
from breakdesk.book.keys import identity_of
from breakdesk.calendars import add_business_days
from breakdesk.feeds.executions import decoder
from breakdesk.feeds.executions.entries import PRODUCT, FileLoad, FilePart, FileRemoval, FixReport
from breakdesk.feeds.executions.raw_records import FILE, FIX, FIX_FROM_FILE, checked_firm, entry_of, file_records
from breakdesk.findings import Refused
from breakdesk.fixedwidth.source import ZIP_SIGNATURE, Source

MAX_ENTRIES = 1_000
"""Reports under one execution ID, or loads of one file for one day. More might not fit one Kafka record."""


class ExecutionFeed(Feed):
    kinds = FILE, FIX, FIX_FROM_FILE
    row_types = ()
    entry_types = FixReport, FilePart, FileLoad, FileRemoval
    decoders = decoder.DECODERS

    def __init__(self, book: Book) -> None:
        self.book = book
        self._today = self._pruned_on = date.min
        """We prune when a record is sent on a new day, since a firm with no OCS feed gets no Good Night."""

    def reads_unmarked(self, source: Source, options: ReadOptions) -> bool:
        is_zip = source.head.startswith(ZIP_SIGNATURE)  # which may as well hold a capture
        return bool(options.firm) or (not is_zip and decoder.has_our_headings(source))

    def read_file(self, source: Source, encoding: str, options: ReadOptions) -> Iterator[RawRecord]:
        if not options.firm:
            raise Refused(f"{source.name}: these are executions; say whose they are with --firm")
        return file_records(source, options.firm, options.profile, options.report, options.now())

    def take(self, record: RawRecord) -> Result:
        firm, entry = checked_firm(record.firm), entry_of(record)
        self._today = max(self._today, record.session)
        if entry is None:
            return Result(record)
        entries = self.book.trades[key := entry.key(firm)].entries
        if len(entries) >= MAX_ENTRIES and entry not in entries:
            raise Refused(f"{key} has been reported {MAX_ENTRIES:,} times already, which is the limit")
        change = self.book.add(key, entry)
        return Result(record, change.outcome, [change])

    def is_due_for_pruning(self) -> bool:
        return self._today > self._pruned_on

    def prune(self, until: date, keep_days: int) -> Pruned:
        """By trade date. The sink keeps them, and joins a report that comes later to those that it has."""
        if self.is_due_for_pruning():
            until, self._pruned_on = max(until, add_business_days(self._today, -keep_days)), self._today
        trades = self.book.trades.with_prefix(f"{PRODUCT}/")
        return Pruned({key: trade for key, trade in trades if (identity_of(key).trade_date or until) <= until}, [])


FEED = ExecutionFeed
