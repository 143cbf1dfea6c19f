"""Holds our trades against theirs. Each trade ends in one match or in one break, wherever it came from."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from decimal import ROUND_HALF_UP, Context, Decimal
from enum import StrEnum
from hashlib import sha256
from operator import attrgetter, mul
from typing import NamedTuple

import msgspec

from breakdesk.book.rows import plain
from breakdesk.feeds.executions.records import Execution
from breakdesk.reconciliation.scoring import cause_of
from breakdesk.reconciliation.tieout import pairing
from breakdesk.reconciliation.tieout.splits import match_splits
from breakdesk.reconciliation.tieout.state import TieOutState
from breakdesk.reference import Firms


class TieOutCause(StrEnum):
    PRICE = "price"
    QUANTITY = "quantity"
    SIDE = "side"
    SYMBOL = "symbol"
    CONTRA = "contra"
    DATE = "date"
    ONLY_OURS = "only-ours"
    ONLY_THEIRS = "only-theirs"
    DUPLICATE = "duplicate"
    REJECTED = "rejected"


class TieOutBreak(msgspec.Struct, frozen=True, kw_only=True):
    id: str = ""
    """Made from our trade, or from theirs if we have none. So it outlasts a new load, and a change of cause."""
    cause: TieOutCause
    ours: tuple[Execution, ...]
    theirs: tuple[Execution, ...]
    at_stake: Decimal
    """The difference in money, if the sides differ only in quantity or price; else the whole of it."""
    fields: tuple[str, ...] = ()
    """All that differ. The first gives the cause."""
    original: Execution | None = None
    """For a duplicate, the matched trade that it repeats."""


class TieOutMatch(NamedTuple):
    ours: tuple[Execution, ...]
    theirs: tuple[Execution, ...]


class ControlTotals(NamedTuple):
    trades: int
    quantity: Decimal
    money: Decimal

    @classmethod
    def of(cls, trades: Sequence[Execution]) -> "ControlTotals":
        quantities = list(map(attrgetter("quantity"), trades))
        money = sum(map(mul, quantities, map(attrgetter("price"), trades)), Decimal(0))
        return cls(len(trades), plain(sum(quantities, Decimal(0))), cents(money))


@dataclass(frozen=True)
class TieOut:
    ours: ControlTotals
    theirs: ControlTotals
    breaks: list[TieOutBreak]
    """By money at stake, the most first."""
    ids_collide: bool
    """The sides have IDs in common that belong to different trades, so IDs were not used."""
    _state: TieOutState = field(repr=False, compare=False)

    @property
    def matched_ours(self) -> int:
        return self.ours.trades - sum(len(one.ours) for one in self.breaks)

    @property
    def matched_theirs(self) -> int:
        return self.theirs.trades - sum(len(one.theirs) for one in self.breaks)

    @property
    def at_stake(self) -> Decimal:
        return cents(sum((one.at_stake for one in self.breaks), Decimal(0)))

    @property
    def period(self) -> str:
        """The trade dates of both sides, in words."""
        dates = set(map(attrgetter("trade_date"), self._state.given))
        return " to ".join(map(str, sorted({min(dates), max(dates)}))) if dates else "none"

    def matches(self) -> Iterator[TieOutMatch]:
        return (TieOutMatch(*self._state.by_side(members)) for members in self._state.matches if members)


def tie_out(
    ours: Sequence[Execution],
    theirs: Sequence[Execution],
    *,
    price_tolerance: Decimal = Decimal(0),
    firms: Firms | None = None,
) -> TieOut:
    """The order of the trades makes no difference. `firms` lets a contra's clearing number stand for its name."""
    state = TieOutState(ours, theirs, price_tolerance, firms or Firms())
    ids_collide = not pairing.pair_by_id(state)
    pairing.match_equal_terms(state)
    time_limit = pairing.time_limit(state)
    match_splits(state, time_limit)
    pairing.pair_likeliest(state, time_limit)
    duplicates = pairing.find_duplicates(state)
    breaks = _with_ids(list(_breaks(state, duplicates)))
    breaks.sort(key=lambda one: (-one.at_stake, one.id))
    return TieOut(ControlTotals.of(ours), ControlTotals.of(theirs), breaks, ids_collide, state)


def cents(amount: Decimal) -> Decimal:
    return amount.quantize(Decimal("0.01"), ROUND_HALF_UP, Context(prec=60))


def _breaks(state: TieOutState, duplicates: dict[int, int]) -> Iterator[TieOutBreak]:
    for trade in state.rejected:
        if members := state.undo_match(trade):
            yield _break(state, TieOutCause.REJECTED, members)
    for one, other in state.differing_pairs:
        fields = state.differing(one, other)
        yield _break(state, TieOutCause(cause_of(fields)), (one, other), fields)
    for trade in (*state.open_ours(), *state.open_theirs()):
        if trade in duplicates:
            yield _break(state, TieOutCause.DUPLICATE, (trade,), original=state.given[duplicates[trade]])
        else:
            yield _break(state, TieOutCause.ONLY_OURS if state.is_ours(trade) else TieOutCause.ONLY_THEIRS, (trade,))


def _break(
    state: TieOutState,
    cause: TieOutCause,
    members: Sequence[int],
    fields: tuple[str, ...] = (),
    original: Execution | None = None,
) -> TieOutBreak:
    ours, theirs = state.by_side(members)
    our_money, their_money = (sum((trade.money for trade in side), Decimal(0)) for side in (ours, theirs))
    at_stake = our_money or their_money
    if any(trade.rejection for trade in (*ours, *theirs)):
        cause = TieOutCause.REJECTED
    elif cause in (TieOutCause.PRICE, TieOutCause.QUANTITY):
        at_stake = abs(our_money - their_money) or at_stake
    return TieOutBreak(
        cause=cause, ours=ours, theirs=theirs, at_stake=cents(at_stake), fields=fields, original=original
    )


def _with_ids(breaks: list[TieOutBreak]) -> list[TieOutBreak]:
    """Breaks whose trades cannot be told apart are numbered."""
    breaks.sort(key=lambda one: ([*map(Execution.terms, one.ours)], [*map(Execution.terms, one.theirs)], one.cause))
    seen, named = Counter[str](), []
    for one in breaks:
        side, trade = ("ours", one.ours[0]) if one.ours else ("theirs", one.theirs[0])
        name = f"{side}|{trade.trade_date}|{trade.execution_id or trade.terms()}"
        seen[name] += 1
        digest = sha256(f"{name}|{seen[name]}".encode(errors="replace")).hexdigest()
        named.append(msgspec.structs.replace(one, id=f"T{digest[:15]}"))
    return named
