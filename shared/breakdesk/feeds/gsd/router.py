"""Adds each of GSD's records to every trade that it affects, so that a trade's rows need only its own entries.

Most records name no trade date, a comparison closes other trades' advisories, and a later day's file ends the
advisories that were sent for the last time. Entries are only ever added, whatever order the records come in. The
indexes here are not stored: they are rebuilt from the trades.
"""

from bisect import bisect_left
from collections.abc import Iterable, Iterator
from datetime import date, datetime
from itertools import chain

from msgspec.structs import replace

from breakdesk.book.book import Book
from breakdesk.book.events import Change, Outcome
from breakdesk.book.keys import identity_of, keys_of, trade_key
from breakdesk.book.trades import Entries, Entry, order_of
from breakdesk.feeds.gsd.entries import AdvisoryClosure, AdvisoryExpiry, Confirmation, FileRead, GsdEntry, as_applied
from breakdesk.feeds.gsd.record_types import TYPES_WITH_TERMS
from breakdesk.feeds.gsd.references import AdvisoryReference, ReferenceIndex, closures_in, references_in
from breakdesk.feeds.gsd.rows import PRODUCT
from breakdesk.findings import BadRecord, Finding

MAX_ENTRIES = 10_000
"""In one trade. With more, it might not fit one Kafka record."""

FILE_MARKER = "file"  # used as the control number in the key of a day's file headers


class TradeRouter:
    """Routes one firm's records."""

    def __init__(self, firm: str, book: Book) -> None:
        self._firm, self._book = firm, book
        self._dates: dict[str, tuple[date | None, ...]] = {}
        """For a transaction ID, the trade dates of the trades that hold its records. None until a record gives one."""
        self._reference_index = ReferenceIndex()
        self._final_advisories: set[tuple[date, str]] = set()
        self._latest_day = date.min
        for key, trade in book.trades.with_prefix(keys_of(PRODUCT, firm)[0]):
            self._index_trade(key, trade.entries)

    def _index_trade(self, key: str, trade: Entries) -> None:
        _, _, trade_date, transaction_id = identity_of(key)
        self._latest_day = max([self._latest_day, *(entry.session for entry in trade if isinstance(entry, FileRead))])
        if entries := as_applied(_of_transaction(trade)):
            self._dates[transaction_id] = (*self._dates.get(transaction_id, ()), trade_date)
            self._index(closures_in(entries, 0), references_in(entries, 0))
            for entry in entries:
                if (
                    isinstance(entry, Confirmation)
                    and _is_final_advisory(entry)
                    and AdvisoryExpiry.after(entry.session) not in entries
                ):
                    self._final_advisories.add((entry.session, transaction_id))

    def still_has_trade(self, record: Confirmation, until: date) -> bool:
        """True if the book has the record's trade from that day or before, so that pruning has not taken it."""
        name = record.values().get("transaction_id", "")
        known = (_of_transaction(self._trade(day, name)) for day in self._dates.get(name, ()))
        return any(isinstance(entry, GsdEntry) and entry.session <= until for entries in known for entry in entries[:1])

    def begin_file(self, sent_at: datetime) -> Iterator[Change]:
        yield self._add(sent_at.date(), FILE_MARKER, FileRead(sent_at, 0))
        self._latest_day = max(self._latest_day, sent_at.date())
        for day, transaction_id in sorted(self._final_advisories):
            yield from self._expire(day, transaction_id)

    def reject(self, record: Confirmation) -> Change:
        """A rejection is filed under its file's day, and the transaction ID or else the reference that it echoes."""
        values = record.values()
        name = values.get("transaction_id") or values["reference"]
        if self._is_full(record.session, name, record):
            name = f"{name}#{record.number}"
        change = self._add(record.session, name, record)
        return change if change.outcome is Outcome.REPEAT else replace(change, outcome=Outcome.REJECTION)

    def receive(self, record: Confirmation) -> Iterator[Change]:
        values = record.values()
        name, trade_date = (
            values["transaction_id"],
            values["trade_date"] if record.record_type in TYPES_WITH_TERMS else None,
        )
        dates = self._dates.get(name, ())
        if any(self._is_full(day, name, record) for day in dates):
            problem = f"the trade has {MAX_ENTRIES:,} entries already, which is the limit"
            raise BadRecord(Finding(rule="too-many-messages", message=problem))
        stored = max((self._trade(day, name) for day in dates), key=len, default=())
        before, after, start = _with_record(stored, record)
        closures, references = closures_in(after, start), list(references_in(after, start))
        # Withdraw before adding the record: once it is added, a redelivery after a crash would skip this.
        for closure in closures_in(before, start):
            if closure not in closures:
                yield from self._withdraw(closure)
        if not dates or (trade_date and trade_date not in dates):
            self._dates[name] = (*dates, trade_date)
        if trade_date and any(day != trade_date for day in dates):
            yield from self._copy_to_new_date(trade_date, name, _of_transaction(stored))
        yield from self._add_to_each_date(name, record)
        self._index(closures, references)
        for reference in chain(references, *map(self._reference_index.references_of, closures)):
            yield from self._close(reference)
        if _is_final_advisory(record):
            self._final_advisories.add((record.session, name))
            yield from self._expire(record.session, name)

    def _index(self, closures: Iterable[AdvisoryClosure], references: Iterable[AdvisoryReference]) -> None:
        for closure in closures:
            self._reference_index.add_closure(closure)
        for reference in references:
            self._reference_index.add_reference(reference)

    def _copy_to_new_date(self, trade_date: date, name: str, entries: Entries) -> Iterator[Change]:
        """When a transaction ID appears with a new trade date, that date's trade gets the ID's earlier entries."""
        changes = (self._add(trade_date, name, entry) for entry in entries)
        return (change for change in changes if change.outcome is not Outcome.REPEAT)

    def _expire(self, day: date, name: str) -> Iterator[Change]:
        if day < self._latest_day:
            self._final_advisories.remove((day, name))
            yield from self._add_to_each_date(name, AdvisoryExpiry.after(day))

    def _close(self, reference: AdvisoryReference) -> Iterator[Change]:
        if closure := self._reference_index.closure_of(reference):
            held = self._latest_revision(reference.transaction_id, closure)
            in_force = closure if held is None else closure.revised(held.revision + held.withdrawn)
            yield from self._add_to_each_date(reference.transaction_id, in_force)

    def _withdraw(self, closure: AdvisoryClosure) -> Iterator[Change]:
        for reference in self._reference_index.remove_closure(closure):
            if (held := self._latest_revision(reference.transaction_id, closure)) and not held.withdrawn:
                yield from self._add_to_each_date(reference.transaction_id, closure.revised(held.revision + 1))
            yield from self._close(reference)

    def _latest_revision(self, name: str, closure: AdvisoryClosure) -> AdvisoryClosure | None:
        """The latest revision of the closure that the advisory has."""
        trade, held = self._trade(self._dates[name][0], name), None
        for entry in trade[bisect_left(trade, closure.order(), key=order_of) :]:
            if not isinstance(entry, AdvisoryClosure) or entry.revised(0) != closure:
                break
            held = entry
        return held

    def _add_to_each_date(self, name: str, entry: GsdEntry) -> Iterator[Change]:
        return (self._add(day, name, entry) for day in self._dates[name])

    def _trade(self, trade_date: date | None, name: str) -> Entries:
        return self._book.trades[trade_key(PRODUCT, self._firm, trade_date, name)].entries

    def _is_full(self, trade_date: date | None, name: str, record: Confirmation) -> bool:
        trade = self._trade(trade_date, name)
        return len(trade) >= MAX_ENTRIES and replace(record, filed_under=trade_date) not in trade

    def _add(self, trade_date: date | None, name: str, entry: Entry) -> Change:
        if isinstance(entry, Confirmation):
            entry = replace(entry, filed_under=trade_date)
        return self._book.add(trade_key(PRODUCT, self._firm, trade_date, name), entry)


def _with_record(stored: Entries, record: Confirmation) -> tuple[Entries, Entries, int]:
    """The entries as they apply without the record and with it, and the first index at which it can matter."""
    at = bisect_left(stored, record.order(), key=order_of)
    filed = (*stored[:at], record, *stored[at:])
    after = as_applied(filed)
    first_moved = next((index for index in range(at) if after[index] is not filed[index]), at)
    return as_applied(stored), after, first_moved


def _of_transaction(trade: Entries) -> Entries:
    """Leaves out file headers and rejections, which may share the key but are never copied to other dates."""
    return tuple(
        entry
        for entry in trade
        if not isinstance(entry, FileRead) and not (isinstance(entry, Confirmation) and entry.is_rejection)
    )


def _is_final_advisory(record: Confirmation) -> bool:
    return record.record_type == "22" and bool(record.values()["last_time"])
