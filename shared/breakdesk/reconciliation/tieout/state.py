"""A tie-out in progress: both sides' trades in one spelling, how two of them differ, and which are still open.

A trade is known here by its number: its place in one list that has ours first. Trades can be equal in every field,
and numbers also keep the work on a large file quick.
"""

import re
from array import array
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from decimal import Decimal
from functools import cache
from itertools import compress, count
from operator import attrgetter
from typing import TypeVar

import msgspec

from breakdesk.feeds.executions.records import Execution
from breakdesk.reference import Firms

K = TypeVar("K", bound=Hashable)

NO_TIME = -1.0
_IN_BREAK = -1
_OPEN = re.compile(b"\x01")
_SUFFIX_MARK = re.compile("[ ./-]+")


class _Seconds(dict[int, float]):
    """Each trade's second of the day, worked out when first needed. Most trades match without it."""

    def __init__(self, trades: Sequence[Execution]) -> None:
        self._trades = trades

    def __missing__(self, trade: int) -> float:
        at = self._trades[trade].execution_time
        self[trade] = NO_TIME if at is None else at.hour * 3600 + at.minute * 60 + at.second + at.microsecond / 1e6
        return self[trade]


class TieOutState:
    def __init__(
        self, ours: Sequence[Execution], theirs: Sequence[Execution], price_tolerance: Decimal, firms: Firms
    ) -> None:
        self.given = [*ours, *theirs]
        self.first_of_theirs = len(ours)
        self.price_tolerance = price_tolerance
        ours, theirs = _in_one_spelling(ours, theirs, firms)
        self.trades = [*ours, *theirs]
        self.seconds = _Seconds(self.trades)
        self.rejected = list(compress(count(), map(attrgetter("rejection"), self.trades)))

        optional = [name for name in ("contra", "cusip", "settlement_date") if _has(ours, name) and _has(theirs, name)]
        terms = attrgetter("trade_date", "side", "symbol", "quantity", "price", *optional)
        self.first_alike: list[int] = list(map(dict[object, int]().setdefault, map(terms, self.trades), count()))
        """For each trade, the first trade that has exactly its terms."""

        # These two are read and written in no order, which is quicker the less memory they take.
        self.is_open = bytearray([True]) * len(self.trades)
        self.match_of = array("i", [_IN_BREAK]) * len(self.trades)
        """For a matched trade, the place of its match in `matches`."""
        self.matches: list[tuple[int, ...]] = []
        self.differing_pairs: list[tuple[int, int]] = []

    def is_ours(self, trade: int) -> bool:
        return trade < self.first_of_theirs

    def is_matched(self, trade: int) -> bool:
        return self.match_of[trade] != _IN_BREAK

    def open_ours(self) -> list[int]:
        return self._open_between(0, self.first_of_theirs)

    def open_theirs(self) -> list[int]:
        return self._open_between(self.first_of_theirs, len(self.trades))

    def _open_between(self, start: int, end: int) -> list[int]:
        """Few trades stay open, and a search passes over the others far sooner than a loop does."""
        return [found.start() for found in _OPEN.finditer(self.is_open, start, end)]

    def match(self, members: tuple[int, ...]) -> None:
        for trade in members:
            self.is_open[trade] = False
            self.match_of[trade] = len(self.matches)
        self.matches.append(members)

    def match_pairs(self, pairs: Iterable[tuple[int, int]]) -> None:
        """As `match`, without a call for each."""
        is_open, match_of, first = self.is_open, self.match_of, len(self.matches)
        added = list(pairs)
        self.matches += added
        for number, (one, other) in enumerate(added, first):
            is_open[one] = is_open[other] = False
            match_of[one] = match_of[other] = number

    def pair(self, one: int, other: int) -> None:
        """Takes two trades as the sides of one: a match if they agree, and else a break."""
        if self.differing(one, other):
            self.is_open[one] = self.is_open[other] = False
            self.differing_pairs.append((one, other))
        else:
            self.match((one, other))

    def exchange(self, matched: int, still_open: int) -> None:
        """Puts an open trade in a matched one's place."""
        number = self.match_of[matched]
        self.matches[number] = tuple(still_open if trade == matched else trade for trade in self.matches[number])
        self.match_of[matched], self.match_of[still_open] = _IN_BREAK, number
        self.is_open[matched], self.is_open[still_open] = True, False

    def undo_match(self, trade: int) -> tuple[int, ...]:
        """The members of the trade's match, if it is in one. The caller makes a break of them."""
        if not self.is_matched(trade):
            return ()
        number = self.match_of[trade]
        members, self.matches[number] = self.matches[number], ()
        for member in members:
            self.match_of[member] = _IN_BREAK
        return members

    def differing(self, one: int, other: int) -> tuple[str, ...]:
        """The most telling field comes first. One that either trade lacks is not compared."""
        if self.first_alike[one] == self.first_alike[other]:
            return ()
        a, b = self.trades[one], self.trades[other]
        fields = []
        if a.side != b.side:
            fields.append("side")
        if _both_differ(a.symbol, b.symbol) or _both_differ(a.cusip, b.cusip):
            fields.append("symbol")
        if _both_differ(a.contra, b.contra) and a.contra not in b.contra_parties and b.contra not in a.contra_parties:
            fields.append("contra")
        if a.trade_date != b.trade_date:
            fields.append("trade_date")
        if a.quantity != b.quantity:
            fields.append("quantity")
        if abs(a.price - b.price) > self.price_tolerance:
            fields.append("price")
        if a.trade_date == b.trade_date and _both_differ(a.settlement_date, b.settlement_date):
            fields.append("settlement_date")
        return tuple(fields)

    def seconds_apart(self, one: int, other: int) -> float:
        """By the time of day. Zero if either has none, since it is then not compared."""
        first, second = self.seconds[one], self.seconds[other]
        return 0.0 if NO_TIME in (first, second) else abs(first - second)

    def in_time_order(self, trades: Iterable[int]) -> list[int]:
        """Ties are broken by what the trades say, so that their order in the files plays no part."""
        return sorted(trades, key=self.time_order)

    def time_order(self, number: int) -> tuple[object, ...]:
        trade = self.trades[number]
        terms = trade.trade_date, trade.symbol, trade.side, trade.quantity, trade.contra
        return self.seconds[number], trade.price, trade.execution_id, terms, trade.order_id, trade.rejection

    def grouped(self, trades: Iterable[int], key: Callable[[Execution], K]) -> dict[K, list[int]]:
        groups = defaultdict(list)
        for trade in trades:
            groups[key(self.trades[trade])].append(trade)
        return dict(groups)

    def position(self, trade: int, in_time_order: Sequence[int]) -> int:
        """Where the trade would stand among the others."""
        return bisect_left(in_time_order, self.time_order(trade)[:2], key=lambda other: self.time_order(other)[:2])

    def neighbours(self, trade: int, in_time_order: Sequence[int], each_way: int) -> Sequence[int]:
        """Only these are held against a trade, which keeps the work in proportion among many look-alikes."""
        if len(in_time_order) <= 2 * each_way:
            return in_time_order
        start = min(max(0, self.position(trade, in_time_order) - each_way), len(in_time_order) - 2 * each_way)
        return in_time_order[start : start + 2 * each_way]

    def by_side(self, members: Iterable[int]) -> tuple[tuple[Execution, ...], tuple[Execution, ...]]:
        """Ours and theirs, as they were given."""
        ordered = self.in_time_order(members)
        return (
            tuple(self.given[trade] for trade in ordered if self.is_ours(trade)),
            tuple(self.given[trade] for trade in ordered if not self.is_ours(trade)),
        )


def _both_differ(one: object, other: object) -> bool:
    return bool(one and other and one != other)


def _has(trades: Sequence[Execution], field: str) -> bool:
    return any(map(attrgetter(field), trades))


def _in_one_spelling(
    ours: Sequence[Execution], theirs: Sequence[Execution], firms: Firms
) -> tuple[Sequence[Execution], Sequence[Execution]]:
    """`ACME.B` becomes `ACME B`, and a contra gets the name by which the other side knows it."""

    @cache
    def firm(name: str) -> str:
        name = name.strip().upper()
        return firms.alpha(name.lstrip("0").zfill(4)) if name.isdigit() else name

    def contras(trades: Sequence[Execution]) -> set[tuple[str, tuple[str, ...]]]:
        if _has(trades, "contra_parties"):
            return set(map(attrgetter("contra", "contra_parties"), trades))
        return {(contra, ()) for contra in set(map(attrgetter("contra"), trades))}

    def respelled(
        trades: Sequence[Execution], written: set[tuple[str, tuple[str, ...]]], known: set[str]
    ) -> Sequence[Execution]:
        symbols = {one: _SUFFIX_MARK.sub(" ", one.upper()).strip() for one in set(map(attrgetter("symbol"), trades))}
        names = {}
        for contra, parties in written:
            all_names = tuple(map(firm, parties))
            preferred = next((name for name in (firm(contra), *all_names) if name in known), firm(contra))
            names[contra, parties] = preferred, all_names
        if all(old == new for old, new in (*symbols.items(), *names.items())):
            return trades
        return [
            msgspec.structs.replace(trade, symbol=symbols[trade.symbol], contra=contra, contra_parties=parties)
            for trade in trades
            for contra, parties in [names[trade.contra, trade.contra_parties]]
        ]

    our_contras, their_contras = contras(ours), contras(theirs)
    return (
        respelled(ours, our_contras, {firm(contra) for contra, _ in their_contras if contra}),
        respelled(theirs, their_contras, {firm(contra) for contra, _ in our_contras if contra}),
    )
