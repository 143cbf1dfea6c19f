"""Finds several trades on one side that add up to one on the other, at its price or on average."""

import math
from collections.abc import Iterator, Sequence
from decimal import Decimal
from itertools import accumulate
from operator import attrgetter

from breakdesk.feeds.executions.records import Execution
from breakdesk.reconciliation.tieout.state import TieOutState

NEIGHBOURS = 6
"""Any combination of this many trades before and after the whole is tried. More must be one order, or consecutive."""
_MAX_ROUNDS = 4


def match_splits(state: TieOutState, max_seconds_apart: float) -> None:
    """Pieces at the very price go first, since an average can come about by chance."""
    for at_one_price in True, False:
        _match_wholes(state, state.open_ours(), state.open_theirs(), at_one_price, max_seconds_apart)
        _match_wholes(state, state.open_theirs(), state.open_ours(), at_one_price, max_seconds_apart)


def adds_up(state: TieOutState, whole: int, pieces: Sequence[int]) -> bool:
    """An average price is right if the exact one rounds to it, at the places that it has and at least two."""
    trade, parts = state.trades[whole], [state.trades[piece] for piece in pieces]
    if len(parts) < 2 or sum(part.quantity for part in parts) != trade.quantity:
        return False
    is_one_price = all(part.price == parts[0].price for part in parts)
    allowed = state.price_tolerance if is_one_price else _allowed_error(state, trade)
    if abs(sum(part.money for part in parts) - trade.money) > allowed * trade.quantity:
        return False
    return all({"quantity", "price"}.issuperset(state.differing(whole, piece)) for piece in pieces)


def _places(price: Decimal) -> int:
    return max(2, -int(price.normalize().as_tuple().exponent))


def _allowed_error(state: TieOutState, whole: Execution) -> Decimal:
    return max(state.price_tolerance, Decimal(5).scaleb(-_places(whole.price) - 1))


def _match_wholes(
    state: TieOutState, wholes: list[int], pieces: list[int], at_one_price: bool, max_seconds_apart: float
) -> None:
    key = attrgetter("trade_date", "side", "symbol", *(["price"] if at_one_price else []))
    piece_groups = state.grouped(pieces, key)
    for value, group in state.grouped(wholes, key).items():
        if len(piece_group := piece_groups.get(value, [])) < 2:
            continue
        by_contra = state.grouped(piece_group, attrgetter("contra"))
        for contra, of_contra in sorted(state.grouped(group, attrgetter("contra")).items(), reverse=True):
            among = by_contra.get(contra, []) + by_contra.get("", []) if contra else piece_group
            # Each match takes pieces out from between others, which may then add up in their turn.
            for _ in range(_MAX_ROUNDS):
                if not _match_among(state, of_contra, among, math.inf if at_one_price else max_seconds_apart):
                    break


def _match_among(state: TieOutState, wholes: list[int], pieces: list[int], max_seconds_apart: float) -> bool:
    """True if it matched any."""
    pieces = [piece for piece in pieces if state.is_open[piece]]
    if len(pieces) < 2:
        return False
    quantities = [state.trades[piece].quantity for piece in pieces]
    least, most = 2 * min(quantities), sum(quantities)
    wholes = [whole for whole in wholes if state.is_open[whole] and least <= state.trades[whole].quantity <= most]
    if not wholes:
        return False
    search, matches_before = _Pieces(state, state.in_time_order(pieces)), len(state.matches)
    for whole in state.in_time_order(wholes):
        # A price in fractions of a cent is plainly an average, whenever it was booked.
        limit = math.inf if _places(state.trades[whole].price) > 2 else max_seconds_apart
        for chosen in search.candidates(whole, limit):
            if all(state.is_open[piece] for piece in chosen) and adds_up(state, whole, chosen):
                state.match((whole, *chosen))
                break
    return len(state.matches) > matches_before


class _Pieces:
    """Open trades of one side, in time order, that may be the pieces of a whole."""

    def __init__(self, state: TieOutState, in_time_order: list[int]) -> None:
        self._state, self._pieces = state, in_time_order
        trades = [state.trades[piece] for piece in in_time_order]
        self._quantity_before = [Decimal(0), *accumulate(trade.quantity for trade in trades)]
        self._money_before = [Decimal(0), *accumulate(trade.money for trade in trades)]
        self._position_after = {quantity: position for position, quantity in enumerate(self._quantity_before)}
        self._orders = state.grouped(in_time_order, attrgetter("order_id"))
        self._first_fills: dict[Decimal, list[int]] = {}
        """Of the orders with several fills, by their total quantity."""
        for order_id, fills in self._orders.items():
            if order_id and len(fills) > 1:
                total = sum((state.trades[fill].quantity for fill in fills), Decimal(0))
                self._first_fills.setdefault(total, []).append(fills[0])

    def candidates(self, whole: int, max_seconds_apart: float) -> Iterator[Sequence[int]]:
        """Sets of pieces that have the whole's quantity, the most plausible first."""
        state, quantity = self._state, self._state.trades[whole].quantity
        if quantity == self._quantity_before[-1]:
            yield self._pieces
        for first_fill in state.neighbours(whole, self._first_fills.get(quantity, []), 4 * NEIGHBOURS):
            yield self._orders[state.trades[first_fill].order_id]
        near = [
            piece
            for piece in state.neighbours(whole, self._pieces, NEIGHBOURS)
            if state.is_open[piece]
            and state.trades[piece].quantity < quantity
            and state.seconds_apart(whole, piece) <= max_seconds_apart
        ]
        if len(near) > 1:
            yield from self._combinations(whole, near)
        yield from self._runs(whole, max_seconds_apart)

    def _combinations(self, whole: int, near: list[int]) -> list[tuple[int, ...]]:
        """The subsets of each half are joined by their quantities, which is far less work than trying every subset."""
        state, trade = self._state, self._state.trades[whole]
        allowed = _allowed_error(state, trade) * trade.quantity
        by_quantity: dict[Decimal, list[tuple[Decimal, tuple[int, ...]]]] = {}
        for quantity, money, subset in self._subsets(near[::2], trade.quantity):
            by_quantity.setdefault(quantity, []).append((money, subset))
        found = [
            subset + rest
            for quantity, money, subset in self._subsets(near[1::2], trade.quantity)
            for rest_money, rest in by_quantity.get(trade.quantity - quantity, ())
            if abs(money + rest_money - trade.money) <= allowed
        ]
        apart = {piece: state.seconds_apart(whole, piece) for piece in near}
        return sorted(found, key=lambda chosen: (max(map(apart.__getitem__, chosen)), len(chosen)))

    def _subsets(self, pieces: list[int], at_most: Decimal) -> list[tuple[Decimal, Decimal, tuple[int, ...]]]:
        subsets: list[tuple[Decimal, Decimal, tuple[int, ...]]] = [(Decimal(0), Decimal(0), ())]
        for piece in pieces:
            trade = self._state.trades[piece]
            subsets += [
                (quantity + trade.quantity, money + trade.money, (*subset, piece))
                for quantity, money, subset in subsets
                if quantity + trade.quantity <= at_most
            ]
        return subsets

    def _runs(self, whole: int, max_seconds_apart: float) -> Iterator[list[int]]:
        """Consecutive pieces, however many, that begin or end near the whole, or are the day's first or last."""
        state, trade = self._state, self._state.trades[whole]
        allowed = _allowed_error(state, trade) * trade.quantity
        middle, size = state.position(whole, self._pieces), len(self._pieces)
        for edge in (*range(max(0, middle - NEIGHBOURS), min(size, middle + NEIGHBOURS) + 1), 0, size):
            for quantity in self._quantity_before[edge] - trade.quantity, self._quantity_before[edge] + trade.quantity:
                start, end = sorted((edge, self._position_after.get(quantity, edge)))
                if end - start < 2 or abs(self._money_before[end] - self._money_before[start] - trade.money) > allowed:
                    continue
                ends = self._pieces[start], self._pieces[end - 1]
                is_near = min(state.seconds_apart(whole, piece) for piece in ends) <= max_seconds_apart
                if is_near and all(state.is_open[piece] for piece in ends):
                    yield self._pieces[start:end]
