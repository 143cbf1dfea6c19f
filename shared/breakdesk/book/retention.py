"""Which trades may leave the book, and how a late repeat of one that left is known."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from datetime import date

from breakdesk.book.entries import Message, Trade, last_session
from breakdesk.book.keys import identity_of
from breakdesk.book.rows import AnyRow, GsdRow
from breakdesk.book.sequences import Gap, Sequence
from breakdesk.feeds.gsd.entries import FileRead
from breakdesk.feeds.ocs.fold import rows_of
from breakdesk.feeds.ocs.header import LAST_SEQUENCE
from breakdesk.feeds.ocs.message_key import MessageKey
from breakdesk.feeds.ocs.numbering import Numbering
from breakdesk.feeds.ocs.ranges import Run

_JULIAN_DAY = slice(8, 11)


def prunable(trades: Mapping[str, Trade], until: date, gaps: Iterable[Gap]) -> list[str]:
    """A trade that lived through an open gap stays: a missing message may be its own, and could not be read alone."""
    broken: defaultdict[str, set[date]] = defaultdict(set)
    for gap in gaps:
        broken[gap.firm].add(gap.session)
    keys = []
    for key, trade in trades.items():
        if any(isinstance(entry, FileRead) and entry == FileRead.to_the_end(entry.sent_at) for entry in trade):
            continue
        if (last := last_session(trade) or date.max) <= until and not any(
            _is_live(row, until) for row in rows_of(trade)
        ):
            _, firm, trade_date, _ = identity_of(key)
            if not any((trade_date or last) <= session <= last for session in broken[firm]):
                keys.append(key)
    return keys


def _is_live(row: AnyRow, until: date) -> bool:
    """A term repo that has compared can still be cancelled until it settles, which may be months away."""
    return row.is_open or (isinstance(row, GsdRow) and (row.settlement_date or date.min) > until)


def was_pruned(key: str, message: Message, heading: MessageKey, numbering: Numbering) -> bool:
    """Whether a message about a trade that the book does not hold repeats one that it has let go.

    Only the numbers of a retired session are left to go by. If a new message is mistaken for such a repeat, its number
    shows as a gap, and its resend is then taken.
    """
    retired_until, number = numbering.retired_until or date.min, heading.sequence
    if not number:
        return message.session <= retired_until
    if numbering.retired_place(message.session, message.position, key):
        return True
    entered_today = heading.control_number[_JULIAN_DAY] == f"{message.session:%j}"
    if entered_today or not heading.trade_date or heading.trade_date > retired_until:
        return False
    sequences = [s for s in numbering.sequences({}, since=heading.trade_date) if s.session <= message.session]
    was_used = any(sequence.ledger.retired and _is_in(number, sequence.seen) for sequence in sequences)
    return was_used and not _is_awaited(number, message, sequences)


def _is_awaited(number: int, message: Message, sequences: list[Sequence]) -> bool:
    """True of a number that fills a gap, or that comes next and is no resend."""
    own = [sequence for sequence in sequences if sequence.session == message.session]
    if any(_is_in(number, sequence.gaps + sequence.written_off) for sequence in (sequences if message.resent else own)):
        return True
    latest = next(sequence for sequence in reversed(sequences) if sequence.seen)
    restarts = latest not in own and number == latest.seen[0][0] == 1
    return not message.resent and (restarts or number == latest.seen[-1][1] % LAST_SEQUENCE + 1)


def _is_in(number: int, runs: list[Run]) -> bool:
    return any(first <= number <= last for first, last in runs)
