"""The book: every trade of every feed. Taking the same record twice changes nothing."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator
from datetime import date
from typing import TypeVar

from breakdesk.book.events import Change, Outcome
from breakdesk.book.feed import Feed, FeedState, Pruned, RawRecord, Result
from breakdesk.book.sequences import GOOD_NIGHT, Gap, SessionNumbers
from breakdesk.book.trades import Entry, TradesInMemory, TradeTable, order_of
from breakdesk.calendars import add_business_days
from breakdesk.findings import BadRecord, Refused
from breakdesk.reference import Firms

F = TypeVar("F", bound=Feed)


class Book:
    def __init__(
        self,
        feeds: Iterable[type[Feed]],
        firms: Firms | None = None,
        shared_sequence: bool = False,
        trades: TradeTable | None = None,
    ) -> None:
        self.firms = firms or Firms()
        self.shared_sequence = shared_sequence
        """Whether all of a firm's products are numbered together."""
        self.trades: TradeTable = TradesInMemory() if trades is None else trades
        self.closings: dict[date, str] = {}
        """Not Available or Good Night, for each session that has had one."""
        self.pruned_until = date.min
        """Set by whoever prunes the trades without `prune`: those that closed by this day may be missing."""
        self._unpruned_good_night: date | None = None
        self.feeds = [feed(self) for feed in feeds]
        self._by_kind = {kind: feed for feed in self.feeds for kind in feed.kinds}
        self._by_type = {own: feed for feed in self.feeds for own in (*feed.entry_types, *feed.state_types)}

    def ingest(self, records: Iterable[RawRecord]) -> Iterator[Result]:
        """The one way into the book. Yields a result for each record, and then any changes that follow from them all.

        Read it to its end before reading the book.
        """
        yield from map(self.take, records)
        if changes := self.finish():
            yield Result(None, Outcome.APPLIED, changes)

    def take(self, record: RawRecord) -> Result:
        """One step of `ingest`. An unreadable record changes nothing."""
        try:
            if record.fault:
                raise BadRecord(record.fault)
            if record.kind not in self._by_kind:
                raise Refused(f"the record is of the kind {record.kind[:40]!r}, which this release does not know")
            return self._by_kind[record.kind].take(record)
        except (BadRecord, Refused) as error:
            return Result(record, Outcome.UNREADABLE, error=error.with_traceback(None))

    def finish(self) -> list[Change]:
        """The last step of `ingest`."""
        return [change for feed in self.feeds for change in feed.finish()]

    def add(self, key: str, entry: Entry) -> Change:
        """For a feed: adds an entry to a trade, unless the trade has an equal one."""
        before, order = self.trades[key], entry.order()
        entries = before.entries
        if entry in entries[bisect_left(entries, order, key=order_of) : bisect_right(entries, order, key=order_of)]:
            self.trades[key] = before  # so that a stored trade is saved again, with the rows that this release gives it
            return Change(Outcome.REPEAT, key, entry, before, before)
        after = self.trades[key] = before.with_entry(entry)
        return Change(Outcome.APPLIED, key, entry, before, after)

    def end_day(self, session: date, indicator: str) -> None:
        if self.closings.get(session) != GOOD_NIGHT:
            self.closings[session] = indicator
        if indicator == GOOD_NIGHT:
            self._unpruned_good_night = session

    def feed(self, feed_type: type[F]) -> F:
        return next(feed for feed in self.feeds if isinstance(feed, feed_type))

    def original_text(self, record: RawRecord) -> str:
        feed = self._by_kind.get(record.kind)
        return feed.original_text(record) if feed else record.text

    def restore_entry(self, key: str, entry: Entry) -> Change:
        return self._by_type[type(entry)].restore_entry(key, entry)

    def restore_state(self, state: FeedState) -> None:
        self._by_type[type(state)].restore_state(state)

    def sequences(self, since: date = date.min) -> list[SessionNumbers]:
        return [sequence for feed in self.feeds for sequence in feed.sequences(since)]

    def gaps(self) -> list[Gap]:
        return [gap for sequence in self.sequences() for gap in sequence.open_gaps()]

    def is_due_for_pruning(self) -> bool:
        """True from the end of a day until `prune` is called."""
        return bool(self._unpruned_good_night) or any(feed.is_due_for_pruning() for feed in self.feeds)

    def prune(self, keep_days: int) -> Pruned:
        """Removes the trades that closed at least that many business days before the day that has just ended."""
        good_night, self._unpruned_good_night = self._unpruned_good_night, None
        until = add_business_days(good_night, -keep_days) if good_night else date.min
        pruned = Pruned({}, [])
        for feed in self.feeds:
            trades, states = feed.prune(until, keep_days)
            pruned.trades.update(trades)
            pruned.states.extend(states)
        for key in pruned.trades:
            del self.trades[key]
        return pruned
