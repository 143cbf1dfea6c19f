"""What the desk stores of a day's tie-out."""

from collections.abc import Sequence
from datetime import date, datetime
from decimal import Decimal
from hashlib import blake2b

import msgspec

from breakdesk.book.rows import plain
from breakdesk.feeds.executions.records import Execution
from breakdesk.feeds.executions.stored import LoadedFile
from breakdesk.reconciliation.tieout.breaks import TieOutBreak, TieOutCause


class SourceSummary(msgspec.Struct, frozen=True):
    source: str
    trades: int
    quantity: Decimal
    money: Decimal
    files: list[LoadedFile] = []
    reports: int = 0
    """FIX reports, with busts and corrections."""
    matched: int = 0
    breaks: int = 0
    """Against ours. Ours itself has none, and none matched."""


class DaySummary(msgspec.Struct, frozen=True):
    firm: str
    trade_date: date
    at: datetime
    sources: list[SourceSummary]
    """Ours first."""
    findings: list[str]
    unlisted: int = 0
    """Breaks past the limit."""


class DeskBreak(msgspec.Struct, frozen=True):
    """One of our trades with every source that disputes it, or a trade that we lack with each that has it."""

    id: str
    firm: str
    trade_date: date
    ours: str
    """Our source."""
    cause: TieOutCause
    """The cause against the first source that disputes it. The later sources usually only repeat its mistake."""
    at_stake: Decimal
    """The most against any source."""
    against: dict[str, TieOutBreak]
    open_row: str = ""
    """If the trade is open at OCS, the ID of our side there, or else of the contra's."""

    @property
    def trades(self) -> tuple[Execution, ...]:
        """Ours, if there are any."""
        first = next(iter(self.against.values()))
        return first.ours or first.theirs

    def digests(self) -> set[str]:
        """A resolved break opens again when it gains a digest.

        It gains none if one more source has the same wrong terms, but does if one more lacks the trade.
        """
        facts = (
            (one.cause, _terms(one.ours), _terms(one.theirs), source if one.cause is TieOutCause.ONLY_OURS else "")
            for source, one in self.against.items()
        )
        return set(map(short_digest, facts))


class StoredBreak(DeskBreak, frozen=True):
    halves: "tuple[StoredBreak, ...]" = ()
    """For a wrong trade date, the breaks that our date and theirs each have when tied out alone."""


def _terms(trades: Sequence[Execution]) -> list[tuple[object, ...]]:
    return [(one.side, one.symbol, plain(one.quantity), plain(one.price), one.contra, one.rejection) for one in trades]


def short_digest(value: object) -> str:
    return blake2b(msgspec.json.encode(value), digest_size=8).hexdigest()
