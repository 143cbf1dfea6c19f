"""A book that lasts from one replay to the next. Only the trades that a run touches are read and written."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from functools import cache
from itertools import chain
from typing import TYPE_CHECKING

from breakdesk.book.feed import FeedState, RawRecord, Result
from breakdesk.book.payloads import FORMAT, ValueReader, encode
from breakdesk.book.sequences import SHARED
from breakdesk.book.trades import NO_TRADE, Trade, TradesInMemory, fold
from breakdesk.feeds.ocs.feed import OcsFeed, SequenceStateValue
from breakdesk.feeds.ocs.snapshots import FILE_NAMES
from breakdesk.feeds.registry import AnyFeedState, new_book
from breakdesk.findings import Refused
from breakdesk.reference import Firms
from breakdesk.storage.firm_changes import check_firms, take_out_for_refiling
from breakdesk.storage.records import Folded
from breakdesk.storage.timing import FileClock

if TYPE_CHECKING:
    from breakdesk.storage.store import Store

_STATE_FACT = "state/"

_read_state = ValueReader[FeedState]("the database", AnyFeedState)


class _StoredTrades(TradesInMemory):
    """Holds the trades that have changed, and reads any other from the database."""

    def __init__(self, store: Store) -> None:
        self._store, self._has_any = store, cache(store.search.has_keys_with_prefix)

    def __missing__(self, key: str) -> Trade:
        """Most trades are of a day that the database has nothing of, and need not be looked up one by one."""
        return self._store.trade(key) if self._has_any(key.rpartition("/")[0]) else NO_TRADE

    def with_prefix(self, prefix: str) -> Iterable[tuple[str, Trade]]:
        unchanged = ((key, trade) for key, trade in self._store.trades_with_prefix(prefix) if key not in self)
        return chain(unchanged, super().with_prefix(prefix))


class StoredBook:
    """Use it within one transaction of the store."""

    def __init__(self, store: Store, firms: Firms, shared_sequence: bool) -> None:
        check_firms(store, firms)
        self._store, self._changed = store, _StoredTrades(store)
        self.book = book = new_book(firms, shared_sequence, self._changed)
        book.closings, book.pruned_until = store.closings(), store.sessions.pruned_until()
        renamed = {firm for firm in store.firms() if firms.alpha(firm) != firm}
        for sequence in store.sequences():
            if (sequence.product == SHARED) != shared_sequence:
                made = "without" if shared_sequence else "with"
                raise Refused(f"the database was made {made} --shared-sequence, and must be used that way")
            if sequence.firm not in renamed:
                book.restore_state(SequenceStateValue(FORMAT, sequence.state))
        for state in store.facts_with_prefix(_STATE_FACT):
            book.restore_state(_read_state(state.encode()))
        row_mover = book.feed(OcsFeed).row_mover
        for key in store.search.keys_with_open_rows(FILE_NAMES):
            row_mover.note_row_from_file(key)
        for number in sorted(renamed):
            for result in book.ingest(take_out_for_refiling(number, store, firms)):
                if result.error:
                    raise result.error

    def ingest(self, records: Iterable[RawRecord]) -> Iterator[Result]:
        """Saves the book once the last result has been read."""
        store, book, file_clock = self._store, self.book, FileClock()
        for result in book.ingest(records):
            for change in result.changes:
                file_clock.note(change)
            for state in result.states:
                if not isinstance(state, OcsFeed.state_types):  # OCS's are saved with its sequences
                    store.put_fact(_STATE_FACT + state.key(), encode(state).decode())
            yield result
        store.put_trades(Folded(key, trade, fold(trade.entries)) for key, trade in sorted(self._changed.items()))
        store.put_clock_readings(file_clock.readings(store.search.clock_of))
        for sequence in book.sequences():
            store.put_sequence(sequence)
        for session, indicator in book.closings.items():
            store.put_closing(session, indicator)
