"""Files each of GSD's records with every trade that it bears on, so that a trade's rows need only its own entries.

Most records name no trade date, a comparison closes other trades' advisories, and a later day's file ends the
advisories that were sent for the last time. Entries are only ever added, whatever order the records come in, and
all that is kept here can be found again in the trades.
"""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from datetime import date, datetime
from itertools import chain

from msgspec.structs import replace

from breakdesk.book.book import Book, Outcome, Receipt
from breakdesk.book.entries import Entry, Trade, order_of
from breakdesk.book.keys import identity_of, keys_of, trade_key
from breakdesk.feeds.gsd.entries import PRODUCT, AnyGsdEntry, Closing, Confirmation, FileRead, GsdEntry, Lapse
from breakdesk.feeds.gsd.envelope import RECORD_TYPE, STANDARD
from breakdesk.feeds.gsd.order import as_applied
from breakdesk.feeds.gsd.record_types import ABOUT_TRADES, REJECTIONS, WITH_TERMS, check_usable
from breakdesk.feeds.gsd.references import Mention, References, closings_in, mentions_in
from breakdesk.findings import BadRecord, Finding

MAX_ENTRIES = 10_000
"""In one trade. With more, it might not fit one Kafka record."""

_FILE = "file"  # stands for a control number in the key of a day's headers
_read_number = STANDARD.reader("number")

Stored = Callable[[str, str], Iterable[tuple[str, Trade]]]
"""Gives the trades of a product and firm that are kept outside the book, with their keys."""


class GsdRouter:
    def __init__(self, book: Book, stored: Stored | None = None, pruned_until: date = date.min) -> None:
        self._book, self._stored = book, stored
        self.pruned_until: defaultdict[str, date] = defaultdict(lambda: pruned_until)
        """For a firm, the last day on which a trade that has since been pruned may have been heard of."""
        self._firms: dict[str, _Firm] = {}

    def forget(self) -> None:
        """Call it once the book has been restored or pruned. Each firm's trades are then looked through again."""
        self._firms.clear()

    def begin_file(self, firm: str, sent_at: datetime) -> list[Receipt]:
        """Takes a header. Its own receipt is the first."""
        return list(self._firm(firm).begin_file(sent_at))

    def end_file(self, firm: str, sent_at: datetime) -> None:
        """Takes a trailer, for a caller that keeps no list of the files that it has read whole."""
        self._book.enter(trade_key(PRODUCT, firm, sent_at.date(), _FILE), FileRead.to_the_end(sent_at))

    def receive(self, firm: str, sent_at: datetime, text: str, overflow: str = "") -> list[Receipt]:
        """Takes a record's 240 columns. There is no receipt if it is no part of the book. Raises BadRecord."""
        if text[RECORD_TYPE] not in ABOUT_TRADES and text[RECORD_TYPE] not in REJECTIONS:
            return []
        check_usable(text)
        record = Confirmation(sent_at, _read_number(text)[0] or 0, firm, text, overflow)
        if record.session <= self.pruned_until[firm]:
            file_key = trade_key(PRODUCT, firm, record.session, _FILE)
            if not self._firm(firm).remembers(record, self.pruned_until[firm]):
                if FileRead.to_the_end(sent_at) in self._book.trade(file_key):
                    return [Receipt(Outcome.REPEAT, file_key, record, (), ())]
                if not record.is_rejection:
                    raise BadRecord(_too_old(record, self.pruned_until[firm]))
        return [self._firm(firm).reject(record)] if record.is_rejection else list(self._firm(firm).receive(record))

    def _firm(self, firm: str) -> "_Firm":
        if firm not in self._firms:
            prefix = keys_of(PRODUCT, firm)[0]
            held = {key: trade for key, trade in self._book.trades.items() if key.startswith(prefix)}
            stored = self._stored(PRODUCT, firm) if self._stored else ()
            trades = chain(held.items(), ((key, trade) for key, trade in stored if key not in held))
            self._firms[firm] = _Firm(firm, self._book, trades)
        return self._firms[firm]


class _Firm:
    def __init__(self, name: str, book: Book, trades: Iterable[tuple[str, Trade]]) -> None:
        self._name, self._book = name, book
        self._dates: dict[str, tuple[date | None, ...]] = {}
        """For a transaction ID, the trade dates of the trades that hold its story. None until a record gives one."""
        self._references = References()
        self._last_times: set[tuple[date, str]] = set()
        self._latest_day = date.min
        for key, trade in trades:
            self._recall(key, trade)

    def _recall(self, key: str, trade: Trade) -> None:
        _, _, trade_date, transaction_id = identity_of(key)
        self._latest_day = max([self._latest_day, *(entry.session for entry in trade if isinstance(entry, FileRead))])
        if story := as_applied(_story_in(trade)):
            self._dates[transaction_id] = (*self._dates.get(transaction_id, ()), trade_date)
            self._index(closings_in(story, 0), mentions_in(story, 0))
            for entry in story:
                if isinstance(entry, Confirmation) and _is_last_time(entry) and Lapse.after(entry.session) not in story:
                    self._last_times.add((entry.session, transaction_id))

    def remembers(self, record: Confirmation, until: date) -> bool:
        """True if the book has the record's trade from that day or before, so that pruning has not taken it."""
        name = record.values().get("transaction_id", "")
        stories = (_story_in(self._trade(day, name)) for day in self._dates.get(name, ()))
        return any(isinstance(entry, GsdEntry) and entry.session <= until for story in stories for entry in story[:1])

    def begin_file(self, sent_at: datetime) -> Iterator[Receipt]:
        yield self._file(sent_at.date(), _FILE, FileRead(sent_at, 0))
        self._latest_day = max(self._latest_day, sent_at.date())
        for day, transaction_id in sorted(self._last_times):
            yield from self._lapse(day, transaction_id)

    def reject(self, record: Confirmation) -> Receipt:
        """A rejection is filed under its file's day, and the transaction ID or else the reference that it echoes."""
        values = record.values()
        name = values.get("transaction_id") or values["reference"]
        if self._is_full(record.session, name, record):
            name = f"{name}#{record.number}"
        receipt = self._file(record.session, name, record)
        return receipt if receipt.outcome is Outcome.REPEAT else replace(receipt, outcome=Outcome.REJECTION)

    def receive(self, record: Confirmation) -> Iterator[Receipt]:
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
            yield from self._catch_up(trade_date, name, _story_in(stored))
        yield from self._tell(name, record)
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

    def _catch_up(self, trade_date: date, name: str, story: Trade) -> Iterator[Receipt]:
        """Gives the trade of a date that is new to this transaction ID all that was known of it before."""
        receipts = (self._file(trade_date, name, entry) for entry in story)
        return (receipt for receipt in receipts if receipt.outcome is not Outcome.REPEAT)

    def _lapse(self, day: date, name: str) -> Iterator[Receipt]:
        if day < self._latest_day:
            self._last_times.remove((day, name))
            yield from self._tell(name, Lapse.after(day))

    def _close(self, mention: Mention) -> Iterator[Receipt]:
        if closing := self._references.closing_of(mention):
            held = self._held(mention.transaction_id, closing)
            standing = closing if held is None else closing.revised(held.revision + held.withdrawn)
            yield from self._tell(mention.transaction_id, standing)

    def _withdraw(self, closing: Closing) -> Iterator[Receipt]:
        for mention in self._references.remove_closing(closing):
            if (held := self._held(mention.transaction_id, closing)) and not held.withdrawn:
                yield from self._tell(mention.transaction_id, closing.revised(held.revision + 1))
            yield from self._close(mention)

    def _held(self, name: str, closing: Closing) -> Closing | None:
        """The latest revision of the closing that the advisory has."""
        trade, held = self._trade(self._dates[name][0], name), None
        for entry in trade[bisect_left(trade, closing.order(), key=order_of) :]:
            if not isinstance(entry, Closing) or entry.revised(0) != closing:
                break
            held = entry
        return held

    def _tell(self, name: str, entry: AnyGsdEntry) -> Iterator[Receipt]:
        return (self._file(day, name, entry) for day in self._dates[name])

    def _trade(self, trade_date: date | None, name: str) -> Trade:
        return self._book.trade(trade_key(PRODUCT, self._name, trade_date, name))

    def _is_full(self, trade_date: date | None, name: str, record: Confirmation) -> bool:
        trade = self._trade(trade_date, name)
        return len(trade) >= MAX_ENTRIES and replace(record, filed_under=trade_date) not in trade

    def _file(self, trade_date: date | None, name: str, entry: Entry) -> Receipt:
        if isinstance(entry, Confirmation):
            entry = replace(entry, filed_under=trade_date)
        return self._book.enter(trade_key(PRODUCT, self._name, trade_date, name), entry)


def _too_old(record: Confirmation, pruned_until: date) -> Finding:
    problem = (
        f"the file of {record.session} is too old for transaction {record.values()['transaction_id']}: trades that"
        f" closed by {pruned_until} have been pruned, and it may be one. Replay all the files into a new book to see"
    )
    return Finding(rule="too-old", message=problem)


def _with_record(stored: Trade, record: Confirmation) -> tuple[Trade, Trade, int]:
    """The entries as they apply without the record and with it, and the first index at which it can matter."""
    at = bisect_left(stored, record.order(), key=order_of)
    filed = (*stored[:at], record, *stored[at:])
    after = as_applied(filed)
    first_moved = next((index for index in range(at) if after[index] is not filed[index]), at)
    return as_applied(stored), after, first_moved


def _story_in(trade: Trade) -> Trade:
    """A header or a rejection may share a trade's key, but belongs to that one day."""
    return tuple(
        entry
        for entry in trade
        if not isinstance(entry, FileRead) and not (isinstance(entry, Confirmation) and entry.is_rejection)
    )


def _is_last_time(record: Confirmation) -> bool:
    return record.record_type == "22" and bool(record.values()["last_time"])
