"""Takes GSD's raw records into a partition's book. A file's trailer is to GSD's trades what Good Night is to OCS's."""

from datetime import date, datetime
from typing import NamedTuple

import msgspec

from breakdesk.book.book import Book, Receipt
from breakdesk.book.entries import Trade
from breakdesk.book.keys import identity_of, keys_of
from breakdesk.book.retention import prunable
from breakdesk.calendars import Market, add_business_days
from breakdesk.feeds.gsd.entries import PRODUCT, Closing, Confirmation
from breakdesk.feeds.gsd.envelope import DATA_LENGTH
from breakdesk.feeds.gsd.order import in_applied_order
from breakdesk.feeds.gsd.reading import can_book
from breakdesk.feeds.gsd.router import GsdRouter
from breakdesk.findings import Refused
from breakdesk_services.kafka.gsd import GsdValue
from breakdesk_services.kafka.payloads import FORMAT, encode, reader

_read = reader("GSD record", GsdValue)


class FileValue(msgspec.Struct, tag="gsd-file", tag_field="kind"):
    """In the sequences changelog: a file that was read down to its trailer, or that closed a trade now pruned."""

    format: int
    firm: str
    sent_at: datetime
    retired: bool = False
    """Its trades may have been pruned, so its records are passed over if they come again."""
    whole: bool = True
    """False if its trailer never came."""

    def record(self) -> tuple[bytes, bytes]:
        return f"gsd-file/{self.firm}/{self.sent_at.isoformat()}".encode(), encode(self)


class Taken(NamedTuple):
    receipts: list[Receipt]
    ended: FileValue | None = None
    passed_over: bool = False


class GsdFeed:
    def __init__(self, book: Book, router: GsdRouter | None = None) -> None:
        self._book, self._router = book, router or GsdRouter(book)
        self._files: dict[tuple[str, datetime], FileValue] = {}
        self.ended: dict[str, date] = {}
        """For a firm, the day of its latest whole file, until the pruning that it calls for is done."""

    def take(self, value: bytes) -> Taken:
        """Raises Refused or BadRecord if it is unreadable."""
        record = _read(value)
        if record.fault:
            raise Refused(record.fault)
        if not record.sent_at or not can_book(record.firm, record.sent_at):
            if record.kind in ("header", "detail"):
                raise Refused("GSD record: it has no usable firm and date")
            return Taken([])
        if (file := self._files.get((record.firm, record.sent_at))) and file.retired and file.whole:
            return Taken([], passed_over=True)
        match record.kind:
            case "header":
                return Taken(self._router.begin_file(record.firm, record.sent_at))
            case "detail":
                if len(record.text) != DATA_LENGTH or len(record.overflow) not in (0, DATA_LENGTH):
                    raise Refused(f"GSD record: its text is not {DATA_LENGTH} characters")
                return Taken(self._router.receive(record.firm, record.sent_at, record.text, record.overflow))
            case "trailer":
                self.note(file := FileValue(FORMAT, record.firm, record.sent_at, retired=bool(file and file.retired)))
                return Taken([], file)
        return Taken([])

    def note(self, file: FileValue) -> None:
        if file.retired:
            self._note_pruned(file)
        if not ((known := self._files.get((file.firm, file.sent_at))) and known.retired and known.whole):
            self._files[file.firm, file.sent_at] = file
            self.ended[file.firm] = max(file.sent_at.date(), self.ended.get(file.firm, date.min))

    def _note_pruned(self, file: FileValue) -> None:
        self._router.pruned_until[file.firm] = max(file.sent_at.date(), self._router.pruned_until[file.firm])

    def prune(self, retention_days: int, book_pruned_until: date) -> tuple[dict[str, Trade], list[FileValue]]:
        """Returns the trades that it lets go, and the files that are newly retired, by this or the book's pruning."""
        until = {firm: add_business_days(day, -retention_days, Market.BONDS) for firm, day in self.ended.items()}
        trades = self._book.trades
        pruned: dict[str, Trade] = {}
        for firm in {identity_of(key).firm for key in trades if key.startswith(PRODUCT)}:
            day = max(book_pruned_until, until.get(firm, date.min))
            prefix = keys_of(PRODUCT, firm)[0]
            own = {key: trade for key, trade in trades.items() if key.startswith(prefix)}
            pruned |= {key: in_applied_order(trades.pop(key)) for key in prunable(own, day, ())}
        for key, trade in pruned.items():
            heard = [entry.sent_at for entry in trade if isinstance(entry, Confirmation | Closing)]
            if heard and (name := (identity_of(key).firm, max(heard))) not in self._files:
                self._files[name] = FileValue(FORMAT, *name, whole=False)
        retiring = [
            file
            for file in self._files.values()
            if not file.retired and file.sent_at.date() <= max(book_pruned_until, until.get(file.firm, date.min))
        ]
        for file in retiring:
            file.retired = True
            self._note_pruned(file)
        self.ended.clear()
        self._router.forget()
        return pruned, retiring
