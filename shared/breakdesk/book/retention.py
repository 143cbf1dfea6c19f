"""Which trades may leave the book."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from datetime import date

from breakdesk.book.keys import identity_of
from breakdesk.book.sequences import Gap
from breakdesk.book.trades import Trade


def prunable(trades: Iterable[tuple[str, Trade]], until: date, gaps: Iterable[Gap] = ()) -> Iterator[tuple[str, Trade]]:
    """The closed trades that were last heard of in that session or before.

    A trade that was alive during an open gap stays: a missing message may be its own, and could not be read alone.
    """
    sessions_with_gaps: defaultdict[str, set[date]] = defaultdict(set)
    for gap in gaps:
        sessions_with_gaps[gap.firm].add(gap.session)
    for key, trade in trades:
        last = trade.last_session or date.max
        if last <= until and not any(row.can_change_after(until) for row in trade.rows):
            _, firm, trade_date, _ = identity_of(key)
            if not any((trade_date or last) <= session <= last for session in sessions_with_gaps[firm]):
                yield key, trade
