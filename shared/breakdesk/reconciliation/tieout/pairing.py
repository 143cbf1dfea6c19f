"""The steps of a tie-out that hold one trade against one other: by ID, by terms, by likelihood, and as a duplicate."""

import math
from bisect import bisect_left, insort
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator, Sequence
from heapq import heapify, heappop, heappush
from itertools import compress, count, islice
from operator import attrgetter

from breakdesk.feeds.executions.records import Execution
from breakdesk.feeds.ocs.rows import EquityRow
from breakdesk.reconciliation.candidates import Candidate
from breakdesk.reconciliation.scoring import MAX_MATCH_COST, MatchTerms, cause_of, match_cost
from breakdesk.reconciliation.selection import choose
from breakdesk.reconciliation.tieout.splits import adds_up
from breakdesk.reconciliation.tieout.state import NO_TIME, TieOutState

DUPLICATE_WITHIN_SECONDS = 60
_NEIGHBOURS = 4
_MAX_ROUNDS = 8
_MIN_COLLISIONS = 3
_MIN_TIMED_MATCHES, _MAX_TIMED_MATCHES = 20, 20_000
_MIN_TIME_LIMIT_SECONDS = 60

_Key = Callable[[Execution], Hashable]
_COMPARED = ("trade_date", "side", "symbol", "quantity", "price", "contra")
_ALL_BUT_ONE: list[_Key] = [attrgetter(*(name for name in _COMPARED if name != other)) for other in _COMPARED]
# Trades that differ in two fields, or in one while one of them lacks the contra, agree on one of these.
_PARTIAL_KEYS: list[_Key] = [
    attrgetter("trade_date", "side", "symbol"),
    attrgetter("symbol", "quantity"),
    attrgetter("symbol", "price"),
    attrgetter("quantity", "price"),
]


def pair_by_id(state: TieOutState) -> bool:
    """Pairs the trades that share an execution ID. False, with nothing done, if the IDs are of two schemes."""
    ids = list(map(attrgetter("execution_id"), state.trades))
    shared = set(islice(ids, state.first_of_theirs)).intersection(islice(ids, state.first_of_theirs, None)) - {""}
    if not shared:
        return True
    by_id = defaultdict(list)
    for trade in compress(count(), map(shared.__contains__, ids)):
        by_id[ids[trade]].append(trade)

    pairs, larger_groups = [], []
    for group in by_id.values():
        # A side that repeats an ID may number its trades anew each day, so each date is taken alone.
        for part in [group] if len(group) == 2 else state.grouped(group, attrgetter("trade_date")).values():
            if state.is_ours(part[0]) and not state.is_ours(part[-1]):
                if len(part) == 2:
                    pairs.append((part[0], part[1]))
                else:
                    larger_groups.append(part)

    alike = state.first_alike
    equal = [pair for pair in pairs if alike[pair[0]] == alike[pair[1]]]
    unequal = [pair for pair in pairs if alike[pair[0]] != alike[pair[1]]]
    if unequal and _ids_collide(state, equal, unequal):
        return False
    state.match_pairs(equal)
    for one, other in unequal:
        state.pair(one, other)
    for group in larger_groups:
        _pair_under_one_id(state, *_sides(state, group))
    return True


def _ids_collide(state: TieOutState, equal: list[tuple[int, int]], unequal: list[tuple[int, int]]) -> bool:
    """Two systems that both count from 1 share IDs by chance. Trades with one ID then have unrelated terms."""
    explained = {trade for pair in equal for trade in pair}
    our_terms, their_terms = (
        {state.first_alike[trade] for trade in side if trade not in explained}
        for side in (state.open_ours(), state.open_theirs())
    )
    differing = contradicted = unrelated = 0
    for one, other in unequal:
        fields = state.differing(one, other)
        agrees_elsewhere = state.first_alike[one] in their_terms or state.first_alike[other] in our_terms
        differing += bool(fields)
        contradicted += len(fields) > 1 and agrees_elsewhere
        unrelated += len(fields) > 2 and "symbol" in fields and "price" in fields
    half = (len(equal) + len(unequal)) / 2
    if contradicted > differing / 2 and (contradicted >= _MIN_COLLISIONS or contradicted > half):
        return True
    return unrelated >= _MIN_COLLISIONS and unrelated > half


def _pair_under_one_id(state: TieOutState, ours: list[int], theirs: list[int]) -> None:
    """Several trades under one ID are the pieces of the other side's, or one of them is its other side.

    Where both sides have several, the ID says too little, and the terms decide.
    """
    few, many = sorted((ours, theirs), key=len)
    if len(few) > 1:
        return
    single = few[0]
    if adds_up(state, single, many):
        state.match((single, *many))
    else:
        likeliest = min(state.in_time_order(many), key=lambda trade: len(state.differing(single, trade)))
        state.pair(min(single, likeliest), max(single, likeliest))


def _sides(state: TieOutState, ascending: list[int]) -> tuple[list[int], list[int]]:
    boundary = bisect_left(ascending, state.first_of_theirs)
    return ascending[:boundary], ascending[boundary:]


def match_equal_terms(state: TieOutState) -> None:
    """Among look-alikes a rejected trade comes last, since it may have been submitted again and accepted."""
    rejected = set(state.rejected)
    alike, boundary, is_open = state.first_alike, state.first_of_theirs, state.is_open
    # Most terms are those of just one trade on each side. Ours is then the first that has them.
    sizes = [0] * len(alike)
    for first in alike:
        sizes[first] += 1
    state.match_pairs(
        (one, other)
        for other, one in enumerate(alike[boundary:], boundary)
        if one < boundary and sizes[one] == 2 and is_open[one] and is_open[other]
    )
    groups = defaultdict(list)
    for trade in (*state.open_ours(), *state.open_theirs()):
        if sizes[alike[trade]] > 2 and trade not in rejected:
            groups[alike[trade]].append(trade)
    for group in groups.values():
        if group[0] < boundary <= group[-1]:
            state.match_pairs(_nearest_first(state, *_sides(state, group)))

    # What is left may still agree: within the tolerance, or but for a field that one of the two lacks.
    always = ("trade_date", "side", "symbol", "quantity")
    last_keys = [("contra",), ()] if state.price_tolerance else []
    for also in [("price", "contra"), ("price",), *last_keys]:
        for _ in range(_MAX_ROUNDS):
            if not _match_agreeing(state, attrgetter(*always, *also)):
                break


def _nearest_first(state: TieOutState, ours: list[int], theirs: list[int]) -> Iterator[tuple[int, int]]:
    """Pairs trades of equal terms until one side has none left."""
    if len(ours) == len(theirs):  # all will match, and in time order the pairs are nearest overall
        yield from zip(state.in_time_order(ours), state.in_time_order(theirs), strict=True)
        return
    # The nearest pair always stands side by side in time order. Taking it out makes neighbours of those around it.
    line = state.in_time_order(ours + theirs)
    before, after = list(range(-1, len(line) - 1)), list(range(1, len(line) + 1))

    def gap(left: int, right: int) -> list[tuple[float, int, int]]:
        if left < 0 or right >= len(line) or state.is_ours(line[left]) == state.is_ours(line[right]):
            return []
        return [(state.seconds[line[right]] - state.seconds[line[left]], left, right)]

    gaps = [entry for left in range(len(line)) for entry in gap(left, left + 1)]
    heapify(gaps)
    taken: set[int] = set()
    while gaps:
        _, left, right = heappop(gaps)
        if left not in taken and right not in taken:
            taken.update((left, right))
            yield min(line[left], line[right]), max(line[left], line[right])
            left, right = before[left], after[right]
            if left >= 0:
                after[left] = right
            if right < len(line):
                before[right] = left
            for entry in gap(left, right):
                heappush(gaps, entry)


def _match_agreeing(state: TieOutState, key: _Key) -> bool:
    """True if it matched any."""
    agreeing = [pair for pair in _near_pairs(state, [key]) if not state.differing(*pair)]
    agreeing.sort(key=lambda pair: state.seconds_apart(*pair))
    for one, other in agreeing:
        if state.is_open[one] and state.is_open[other]:
            state.match((one, other))
    return bool(agreeing)


def _near_pairs(state: TieOutState, keys: Sequence[_Key]) -> list[tuple[int, int]]:
    """Open trades of ours and of theirs that agree on one of the keys, and are neighbours in time."""
    ours, theirs = state.open_ours(), state.open_theirs()
    pairs: set[tuple[int, int]] = set()
    for key in keys:
        their_groups = state.grouped(theirs, key)
        for value, our_group in state.grouped(ours, key).items():
            if their_group := their_groups.get(value):
                pairs.update(_neighbouring(state, our_group, their_group))
    rank = dict(zip(state.in_time_order({trade for pair in pairs for trade in pair}), count()))
    return sorted(pairs, key=lambda pair: (rank[pair[0]], rank[pair[1]]))


def _neighbouring(state: TieOutState, ours: list[int], theirs: list[int]) -> Iterator[tuple[int, int]]:
    if len(theirs) <= 2 * _NEIGHBOURS:
        yield from ((one, other) for one in ours for other in theirs)
        return
    ours, theirs = state.in_time_order(ours), state.in_time_order(theirs)
    start = 0
    for number, one in enumerate(ours):
        # Trades of one second and price would all get the same neighbours, so each begins one further on.
        is_tied = number and state.time_order(one)[:2] == state.time_order(ours[number - 1])[:2]
        start = start + 1 if is_tied else state.position(one, theirs) - _NEIGHBOURS
        first = min(max(0, start), len(theirs) - 2 * _NEIGHBOURS)
        yield from ((one, other) for other in theirs[first : first + 2 * _NEIGHBOURS])


def time_limit(state: TieOutState) -> float:
    """How far apart two trades that differ can be and still be one, going by how well the sides' clocks agree.

    On a busy day, a trade that only we have nearly always resembles one that only they have, from another hour.
    """
    seconds = state.seconds
    matches = state.matches
    if len(matches) > _MAX_TIMED_MATCHES:  # the sample goes by the time, so that the order of the rows plays no part
        our_times = enumerate(map(attrgetter("execution_time"), state.trades[: state.first_of_theirs]))
        on_the_minute = [trade for trade, moment in our_times if moment and not moment.second]
        matches = [matches[state.match_of[trade]] for trade in on_the_minute if state.is_matched(trade)]
    times = ((seconds[members[0]], seconds[members[1]]) for members in matches)
    gaps = sorted([abs(one - other) for one, other in times if one != NO_TIME != other])
    if len(gaps) < _MIN_TIMED_MATCHES:
        return math.inf
    usual_gap = gaps[len(gaps) * 9 // 10]
    return max(_MIN_TIME_LIMIT_SECONDS, 4 * usual_gap)


def pair_likeliest(state: TieOutState, max_seconds_apart: float) -> None:
    """By the scoring of the desk's suggestions. Trades that differ in only one field choose first."""
    for keys in _ALL_BUT_ONE, _PARTIAL_KEYS:
        for _ in range(_MAX_ROUNDS):
            near = [pair for pair in _near_pairs(state, keys) if state.seconds_apart(*pair) <= max_seconds_apart]
            if not _pair_by_score(state, near):
                break


def _pair_by_score(state: TieOutState, near: list[tuple[int, int]]) -> bool:
    """True if it paired any."""
    terms = {trade: _scoring_terms(state.trades[trade]) for trade in {trade for pair in near for trade in pair}}
    number_of = {of_trade: trade for trade, of_trade in terms.items()}
    candidates = []
    for one, other in near:
        fields = state.differing(one, other)
        if (cost := match_cost(terms[one], terms[other], fields)) < MAX_MATCH_COST:
            candidates.append(Candidate(cost, cause_of(fields), terms[one], (terms[other],), fields))
    for chosen in choose(candidates):
        state.pair(number_of[chosen.row], number_of[chosen.others[0]])
    return bool(candidates)


def _scoring_terms(trade: Execution) -> MatchTerms:
    row = EquityRow(
        firm="",
        control_number="",
        status="",
        trade_date=trade.trade_date,
        side=trade.side,
        symbol=trade.symbol,
        quantity=trade.quantity,
        price=trade.price,
        contra=trade.contra,
        execution_time=f"{trade.execution_time:%H%M%S}" if trade.execution_time else "",
    )
    return MatchTerms(row)


def find_duplicates(state: TieOutState) -> dict[int, int]:
    """Each open trade that repeats a matched one, with that one. Of the two, the earlier is left matched."""
    left_over = [trade for trade in (*state.open_ours(), *state.open_theirs()) if not state.trades[trade].rejection]
    wanted = {state.first_alike[trade] for trade in left_over}
    groups = defaultdict(list)
    for trade in compress(count(), map(wanted.__contains__, state.first_alike)):
        if (state.is_open[trade] or state.is_matched(trade)) and not state.trades[trade].rejection:
            groups[state.first_alike[trade], state.is_ours(trade)].append(trade)

    duplicates: dict[int, int] = {}
    for group in groups.values():
        line = state.in_time_order(group)
        originals = [trade for trade in line if state.is_matched(trade)]
        for trade in [trade for trade in line if state.is_open[trade]]:
            original = _original_of(state, trade, originals)
            if original is None or _is_matched_by_id(state, original):
                continue
            if state.time_order(trade) < state.time_order(original):
                state.exchange(original, trade)
                start = bisect_left(originals, state.time_order(original), key=state.time_order)
                del originals[originals.index(original, start)]
                insort(originals, trade, key=state.time_order)
        for trade in line:
            if state.is_open[trade] and (original := _original_of(state, trade, originals)) is not None:
                duplicates[trade] = original
    return duplicates


def _original_of(state: TieOutState, trade: int, matched: list[int]) -> int | None:
    close = [one for one in state.neighbours(trade, matched, 2) if _is_close(state, trade, one)]
    return min(close, key=lambda one: state.seconds_apart(trade, one), default=None)


def _is_close(state: TieOutState, one: int, other: int) -> bool:
    """The same ID twice is a repeat at any hour."""
    own_id = state.trades[one].execution_id
    is_same_id = bool(own_id) and own_id == state.trades[other].execution_id
    return is_same_id or state.seconds_apart(one, other) <= DUPLICATE_WITHIN_SECONDS


def _is_matched_by_id(state: TieOutState, trade: int) -> bool:
    own_id = state.trades[trade].execution_id
    members = state.matches[state.match_of[trade]]
    return bool(own_id) and any(state.trades[one].execution_id == own_id for one in members if one != trade)
