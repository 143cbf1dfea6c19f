"""Each trade date is tied out alone, so a wrong date makes a break on two days. This joins the two into one."""

from collections.abc import Iterator
from datetime import date

from msgspec.structs import replace

from breakdesk.desk.tieout.records import StoredBreak
from breakdesk.reconciliation.tieout.breaks import TieOutCause, tie_out
from breakdesk.reference import Firms


def join_wrong_dates(day: date, fresh: list[StoredBreak], stored: list[StoredBreak], firms: Firms) -> list[StoredBreak]:
    """The breaks of `day` and the days around it, which were `stored`, now that `day` has `fresh` ones."""
    others = []
    for one in stored:
        is_of_the_day = any(half.trade_date == day for half in one.halves)
        others += [half for half in (one.halves if is_of_the_day else [one]) if half.trade_date != day]
    joined = [*_joined(fresh, others, firms), *_joined(others, fresh, firms)]
    halves = {half.id for one in joined for half in one.halves}
    return joined + [one for one in (*fresh, *others) if one.id not in halves]


def _joined(on_our_date: list[StoredBreak], on_their_date: list[StoredBreak], firms: Firms) -> Iterator[StoredBreak]:
    """Pairs a trade that only we have with one that only they have, if nothing but the date differs."""
    ours = [one for one in on_our_date if not one.halves and _sources_without(one)]
    theirs = [one for one in on_their_date if one.cause is TieOutCause.ONLY_THEIRS]
    shared = set(map(_amounts, ours)) & set(map(_amounts, theirs))
    ours, theirs = ([one for one in side if _amounts(one) in shared] for side in (ours, theirs))
    break_of = {id(one.trades[0]): one for one in (*ours, *theirs)}  # two trades may be equal in every field
    for found in tie_out([one.trades[0] for one in ours], [one.trades[0] for one in theirs], firms=firms).breaks:
        if found.fields != ("trade_date",):
            continue
        our_half, their_half = break_of[id(found.ours[0])], break_of[id(found.theirs[0])]
        in_both = our_half.against.keys() & their_half.against.keys()
        if our_half.ours == their_half.ours and in_both and in_both <= _sources_without(our_half):
            dated = {source: replace(found, theirs=one.theirs) for source, one in their_half.against.items()}
            against = our_half.against | dated
            cause = TieOutCause.DATE if our_half.cause is TieOutCause.ONLY_OURS else our_half.cause
            yield replace(our_half, cause=cause, against=against, halves=(our_half, their_half))


def _sources_without(one: StoredBreak) -> set[str]:
    """The sources that lack our trade."""
    return {source for source, found in one.against.items() if found.cause is TieOutCause.ONLY_OURS}


def _amounts(one: StoredBreak) -> tuple[object, ...]:
    trade = one.trades[0]
    return trade.side, trade.quantity, trade.price
