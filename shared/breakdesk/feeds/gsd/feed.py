"""Takes GSD's records into the book. A file's trailer ends GSD's day, as Good Night ends OCS's."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import nullcontext, suppress
from datetime import date, datetime
from pathlib import Path

from msgspec.structs import astuple, replace

from breakdesk.book.book import Book
from breakdesk.book.events import Change, Outcome
from breakdesk.book.feed import Feed, FeedState, Pruned, RawRecord, ReadOptions, RejectionText, Result, SideFiles
from breakdesk.book.keys import identity_of
from breakdesk.book.payloads import FORMAT
from breakdesk.book.retention import prunable
from breakdesk.book.trades import Trade, fold
from breakdesk.calendars import add_business_days
from breakdesk.feeds.gsd import decoder
from breakdesk.feeds.gsd.entries import AdvisoryClosure, AdvisoryExpiry, Confirmation, FileRead, in_applied_order
from breakdesk.feeds.gsd.layouts import DATA_LENGTH, RECORD_TYPE, SEGMENT_PREFIX
from breakdesk.feeds.gsd.print_images import PrintImageWriter, PrintSpool
from breakdesk.feeds.gsd.raw_records import KIND, GsdValue, raw_records, value_of
from breakdesk.feeds.gsd.reader import is_usable_header, read_file
from breakdesk.feeds.gsd.record_types import (
    REJECTIONS,
    TRADE_TYPES,
    RejectionSummary,
    check_usable,
    explain_rejection,
    rejection_in_words,
)
from breakdesk.feeds.gsd.router import FILE_MARKER, TradeRouter
from breakdesk.feeds.gsd.rows import GsdRow
from breakdesk.findings import BadRecord, Finding, Refused
from breakdesk.fixedwidth.source import Source

_FOLDER = "gsd-output"  # no firm's name is this long
_TRADES_TABLE, _REJECTIONS_TABLE = f"{_FOLDER}/trades.csv", f"{_FOLDER}/rejections.csv"
_read_number = SEGMENT_PREFIX.reader("number")


class FileState(FeedState, frozen=True, tag="gsd-file"):
    """A file that was read down to its trailer, or that closed a trade which has since been pruned."""

    firm: str
    sent_at: datetime
    retired: bool = False
    """Its trades may have been pruned, so its records are ignored if they come again."""
    whole: bool = True
    """False if its trailer never came."""

    def key(self) -> str:
        return f"gsd-file/{self.firm}/{self.sent_at.isoformat()}"


class GsdFeed(Feed):
    kinds = (KIND,)
    row_types = (GsdRow,)
    entry_types = Confirmation, AdvisoryClosure, AdvisoryExpiry, FileRead
    state_types = (FileState,)
    decoders = decoder.DECODERS
    day_marker = FILE_MARKER
    not_by_mq = "GSD's output does not go by MQ; use breakdesk gsd publish"
    folder = _FOLDER, "GSD's tables and print images"
    tables = _TRADES_TABLE, _REJECTIONS_TABLE

    def __init__(self, book: Book) -> None:
        self.book = book
        self._routers: dict[str, TradeRouter] = {}
        self._files: dict[tuple[str, datetime], FileState] = {}
        self._file_outcome = Outcome.APPLIED
        """A record that the book does not keep, such as a report, is a repeat if its file's header was."""
        self._unpruned_days: dict[str, date] = {}
        """For each firm that is due for pruning, the day of its latest whole file."""
        self._pruned_until: defaultdict[str, date] = defaultdict(lambda: date.min)
        """For each firm, the latest day whose file may have had a record of a trade that is now pruned."""

    def read_file(self, source: Source, encoding: str, options: ReadOptions) -> Iterator[RawRecord]:
        with PrintImageWriter(options.out / _FOLDER) if options.out else nullcontext() as printer:
            items = read_file(source, encoding, options.report)
            yield from raw_records(printer.printing(items) if printer else items, source.name)

    def take(self, record: RawRecord) -> Result:
        value = value_of(record)
        if value.fault:
            raise Refused(value.fault)
        if not value.sent_at or not is_usable_header(value.firm, value.sent_at):
            if value.kind in ("header", "detail"):
                raise Refused("GSD record: it has no usable firm and date")
            return Result(record, self._file_outcome)
        file = self._files.get((value.firm, value.sent_at))
        if file and file.whole and (file.retired or file.sent_at.date() <= self.book.pruned_until):
            return Result(record, Outcome.REPEAT)
        if value.kind == "trailer":
            self.restore_state(file := FileState(FORMAT, value.firm, value.sent_at, bool(file and file.retired)))
            return Result(record, self._file_outcome, states=[file])
        if value.kind == "header":
            changes = list(self._router(value.firm).begin_file(value.sent_at))
            self._file_outcome = changes[0].outcome
            return Result(record, self._file_outcome, changes)
        changes = self._take_detail(value, value.sent_at) if value.kind == "detail" else []
        # A record may touch several trades, and is a repeat only if it is one to each.
        outcomes = (change.outcome for change in changes if change.outcome is not Outcome.REPEAT)
        return Result(record, next(outcomes, Outcome.REPEAT) if changes else self._file_outcome, changes)

    def _take_detail(self, value: GsdValue, sent_at: datetime) -> list[Change]:
        text, router = value.text, self._router(value.firm)
        if len(text) != DATA_LENGTH or len(value.overflow) not in (0, DATA_LENGTH):
            raise Refused(f"GSD record: its text is not {DATA_LENGTH} characters")
        if text[RECORD_TYPE] not in TRADE_TYPES and text[RECORD_TYPE] not in REJECTIONS:
            return []
        check_usable(text)
        entry = Confirmation(sent_at, _read_number(text)[0] or 0, value.firm, text, value.overflow)
        if entry.is_rejection:
            return [router.reject(entry)]
        pruned_until = max(self._pruned_until[value.firm], self.book.pruned_until)
        if entry.session <= pruned_until and not router.still_has_trade(entry, pruned_until):
            raise BadRecord(_too_old(entry, pruned_until))
        return list(router.receive(entry))

    def _router(self, firm: str) -> TradeRouter:
        if firm not in self._routers:
            self._routers[firm] = TradeRouter(firm, self.book)
        return self._routers[firm]

    def restore_state(self, state: FeedState) -> None:
        assert isinstance(state, FileState)
        firm, day = state.firm, state.sent_at.date()
        if state.retired:
            self._pruned_until[firm] = max(day, self._pruned_until[firm])
        known = self._files.get((firm, state.sent_at))
        if not (known and known.retired and known.whole):
            self._files[firm, state.sent_at] = state
            self._unpruned_days[firm] = max(day, self._unpruned_days.get(firm, date.min))

    def is_due_for_pruning(self) -> bool:
        return bool(self._unpruned_days)

    def prune(self, until: date, keep_days: int) -> Pruned:
        last_days = {
            firm: max(until, add_business_days(day, -keep_days, GsdRow.market))
            for firm, day in self._unpruned_days.items()
        }
        pruned: dict[str, Trade] = {}
        for key, trade in self.trades():
            firm = identity_of(key).firm
            if any(prunable([(key, trade)], last_days.get(firm, until))):
                pruned[key] = Trade(in_applied_order(trade.entries))
                if times := [
                    entry.sent_at for entry in trade.entries if isinstance(entry, Confirmation | AdvisoryClosure)
                ]:
                    self._files.setdefault((firm, max(times)), FileState(FORMAT, firm, max(times), whole=False))
        retired: list[FeedState] = [
            replace(file, retired=True)
            for file in self._files.values()
            if not file.retired and file.sent_at.date() <= last_days.get(file.firm, until)
        ]
        for file in retired:
            self.restore_state(file)
        self._unpruned_days.clear()
        self._routers.clear()  # their indexes name pruned trades
        return Pruned(pruned, retired)

    @classmethod
    def original_text(cls, record: RawRecord) -> str:
        with suppress(Refused):
            value = value_of(record)
            return (value.text + value.overflow).rstrip()
        return record.text

    @classmethod
    def explain_rejection(cls, text: str) -> RejectionText:
        return rejection_in_words(text)

    @classmethod
    def table_lines(cls, table: str, trades: Iterable[Trade]) -> Iterator[Sequence[object]]:
        """The two tables that hold what book.csv has no columns for: all terms of the trades, and rejections."""
        if table == _TRADES_TABLE:
            yield GsdRow.__struct_fields__
            yield from (astuple(row) for trade in trades for row in fold(trade.entries))
            return
        yield "firm", "sent_at", "number", *RejectionSummary._fields
        for entry in (entry for trade in trades for entry in trade.entries):
            if isinstance(entry, Confirmation) and entry.is_rejection:
                explained = explain_rejection(entry.text + entry.overflow)
                yield entry.firm, entry.sent_at.isoformat(timespec="seconds"), entry.number, *explained

    @classmethod
    def side_files(cls, out: Path, raw_topic_id: str) -> SideFiles:
        return PrintSpool(out / _FOLDER, raw_topic_id)


def _too_old(record: Confirmation, pruned_until: date) -> Finding:
    problem = (
        f"the file of {record.session} is too old for transaction {record.values()['transaction_id']}: trades that"
        f" closed by {pruned_until} have been pruned, and it may be one. Replay all the files into a new book to see"
    )
    return Finding(rule="too-old", message=problem)


FEED = GsdFeed
