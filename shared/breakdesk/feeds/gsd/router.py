"""Adds each of GSD's records to every trade that it bears on, so that a trade's rows need only its own entries.

Most records name no trade date, a comparison closes other trades' advisories, and a later day's file ends the
advisories that were sent for the last time. Entries are only ever added, whatever order the records come in, and
all that is kept here can be found again in the trades.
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
from breakdesk.feeds.gsd.entries import Closing, Confirmation, FileRead, GsdEntry, Lapse, as_applied
from breakdesk.feeds.gsd.record_types import WITH_TERMS
from breakdesk.feeds.gsd.references import Mention, References, closings_in, mentions_in
from breakdesk.feeds.gsd.rows import PRODUCT
from breakdesk.findings import BadRecord, Finding

MAX_ENTRIES = 10_000
"""In one trade. With more, it might not fit one Kafka record."""

_FILE = "file"  # stands for a control number in the key of a day's headers


class Router:
    """Routes one firm's records."""

    def __init__(self, name: str, book: Book) -> None:
        self._name, self._book = name, book
        self._dates: dict[str, tuple[date | None, ...]] = {}
        """For a transaction ID, the trade dates of the trades that hold its records. None until a record gives one."""
        self._references = References()
        self._last_times: set[tuple[date, str]] = set()
        self._latest_day = date.min
        for key, trade in book.trades.with_prefix(keys_of(PRODUCT, name)[0]):
            self._index_trade(key, trade.entries)

    def _index_trade(self, key: str, trade: Entries) -> None:
        _, _, trade_date, transaction_id = identity_of(key)
        self._latest_day = max([self._latest_day, *(entry.session for entry in trade if isinstance(entry, FileRead))])
        if entries := as_applied(_of_transaction(trade)):
            self._dates[transaction_id] = (*self._dates.get(transaction_id, ()), trade_date)
            self._index(closings_in(entries, 0), mentions_in(entries, 0))
            for entry in entries:
                if (
                    isinstance(entry, Confirmation)
                    and _is_last_time(entry)
                    and Lapse.after(entry.session) not in entries
                ):
                    self._last_times.add((entry.session, transaction_id))

    def remembers(self, record: Confirmation, until: date) -> bool:
        """True if the book has the record's trade from that day or before, so that pruning has not taken it."""
        name = record.values().get("transaction_id", "")
        known = (_of_transaction(self._trade(day, name)) for day in self._dates.get(name, ()))
        return any(isinstance(entry, GsdEntry) and entry.session <= until for entries in known for entry in entries[:1])

    def begin_file(self, sent_at: datetime) -> Iterator[Change]:
        yield self._add(sent_at.date(), _FILE, FileRead(sent_at, 0))
        self._latest_day = max(self._latest_day, sent_at.date())
        for day, transaction_id in sorted(self._last_times):
            yield from self._lapse(day, transaction_id)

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
        name, trade_date = values["transaction_id"], values["trade_date"] if record.record_type in WITH_TERMS else None
        dates = self._dates.get(name, ())
        if any(self._is_full(day, name, record) for day in dates):
            problem = f"the trade has {MAX_ENTRIES:,} entries already, which is the limit"
            raise BadRecord(Finding(rule="too-many-messages", message=problem))
        stored = max((self._trade(day, name) for day in dates), key=len, default=())
        before, after, start = _with_record(stored, record)
        closings, mentions = closings_in(after, start), list(mentions_in(after, start))
        # Withdrawals come first: once the record is in, a second delivery would no longer show the need for them.
        for closing in closings_in(before, start):
            if closing not in closings:
                yield from self._withdraw(closing)
        if not dates or (trade_date and trade_date not in dates):
            self._dates[name] = (*dates, trade_date)
        if trade_date and any(day != trade_date for day in dates):
            yield from self._copy_to_new_date(trade_date, name, _of_transaction(stored))
        yield from self._add_to_each_date(name, record)
        self._index(closings, mentions)
        for mention in chain(mentions, *map(self._references.mentions_of, closings)):
            yield from self._close(mention)
        if _is_last_time(record):
            self._last_times.add((record.session, name))
            yield from self._lapse(record.session, name)

    def _index(self, closings: Iterable[Closing], mentions: Iterable[Mention]) -> None:
        for closing in closings:
            self._references.add_closing(closing)
        for mention in mentions:
            self._references.add_mention(mention)

    def _copy_to_new_date(self, trade_date: date, name: str, entries: Entries) -> Iterator[Change]:
        """Gives the trade of a date that is new to this transaction ID all that was known of it before."""
        changes = (self._add(trade_date, name, entry) for entry in entries)
        return (change for change in changes if change.outcome is not Outcome.REPEAT)

    def _lapse(self, day: date, name: str) -> Iterator[Change]:
        if day < self._latest_day:
            self._last_times.remove((day, name))
            yield from self._add_to_each_date(name, Lapse.after(day))

    def _close(self, mention: Mention) -> Iterator[Change]:
        if closing := self._references.closing_of(mention):
            held = self._held(mention.transaction_id, closing)
            standing = closing if held is None else closing.revised(held.revision + held.withdrawn)
            yield from self._add_to_each_date(mention.transaction_id, standing)

    def _withdraw(self, closing: Closing) -> Iterator[Change]:
        for mention in self._references.remove_closing(closing):
            if (held := self._held(mention.transaction_id, closing)) and not held.withdrawn:
                yield from self._add_to_each_date(mention.transaction_id, closing.revised(held.revision + 1))
            yield from self._close(mention)

    def _held(self, name: str, closing: Closing) -> Closing | None:
        """The latest revision of the closing that the advisory has."""
        trade, held = self._trade(self._dates[name][0], name), None
        for entry in trade[bisect_left(trade, closing.order(), key=order_of) :]:
            if not isinstance(entry, Closing) or entry.revised(0) != closing:
                break
            held = entry
        return held

    def _add_to_each_date(self, name: str, entry: GsdEntry) -> Iterator[Change]:
        return (self._add(day, name, entry) for day in self._dates[name])

    def _trade(self, trade_date: date | None, name: str) -> Entries:
        return self._book.trades[trade_key(PRODUCT, self._name, trade_date, name)].entries

    def _is_full(self, trade_date: date | None, name: str, record: Confirmation) -> bool:
        trade = self._trade(trade_date, name)
        return len(trade) >= MAX_ENTRIES and replace(record, filed_under=trade_date) not in trade

    def _add(self, trade_date: date | None, name: str, entry: Entry) -> Change:
        if isinstance(entry, Confirmation):
            entry = replace(entry, filed_under=trade_date)
        return self._book.add(trade_key(PRODUCT, self._name, trade_date, name), entry)


def _with_record(stored: Entries, record: Confirmation) -> tuple[Entries, Entries, int]:
    """The entries as they apply without the record and with it, and the first index at which it can matter."""
    at = bisect_left(stored, record.order(), key=order_of)
    filed = (*stored[:at], record, *stored[at:])
    after = as_applied(filed)
    first_moved = next((index for index in range(at) if after[index] is not filed[index]), at)
    return as_applied(stored), after, first_moved


def _of_transaction(trade: Entries) -> Entries:
    """The entries that follow a transaction ID. A header or a rejection may share its key, but stays on its day."""
    return tuple(
        entry
        for entry in trade
        if not isinstance(entry, FileRead) and not (isinstance(entry, Confirmation) and entry.is_rejection)
    )


def _is_last_time(record: Confirmation) -> bool:
    return record.record_type == "22" and bool(record.values()["last_time"])
