"""How the day is going: the comparison rate through it, and what is open by age, contra and cause."""

from collections import Counter, defaultdict
from datetime import date, time
from decimal import Decimal

import msgspec

from breakdesk.book.keys import trade_key
from breakdesk.book.rows import CUAS, Cua
from breakdesk.desk.context import RequestContext
from breakdesk.desk.past import Moment, why_incomplete
from breakdesk.desk.worklist import BreakFilter, Worklist
from breakdesk.feeds.registry import ROW_TYPES
from breakdesk.storage.records import DisputeQuery, Tally
from breakdesk.storage.timing import half_hour_of

OLDEST = 5
"""Rows of this age and more are counted together."""


class Subtotal(msgspec.Struct, frozen=True):
    name: str
    rows: int
    exposure: Decimal
    disputes: int
    at_stake: Decimal


class HalfHour(msgspec.Struct, frozen=True):
    """Our own sides that were executed in it."""

    start: str
    compared: int
    uncompared: int


class Overview(msgspec.Struct, frozen=True):
    trade_date: date | None
    compared: int
    uncompared: int
    half_hours: list[HalfHour]
    open_rows: int
    exposure: Decimal
    disputes: int
    at_stake: Decimal
    by_age: list[Subtotal]
    by_contra: list[Subtotal]
    by_cause: list[Subtotal]
    incomplete: str
    """Why compared sides of that trade date may be missing. Empty if none is."""


def moment_of(context: RequestContext, day: date | None) -> str:
    """The worklist's `at` for an overview of that day: its Good Night, unless it is still the book's latest."""
    return str(day) if day and day < (context.store.sessions.latest() or date.min) else ""


def has_ocs_firm(context: RequestContext, firm: str = "") -> bool:
    """Whether that firm, or else any that the user sees, is OCS's. If not, its figures are GSD's."""
    return any(context.user.sees(name) and firm.strip().upper() in ("", name) for name in context.store.firms())


def overview(worklist: Worklist, firm: str = "", product: str = "", day: date | None = None) -> Overview:
    """The comparison rate is that of the trade date `day`, and all else is as the worklist has it.

    Unless a product is named, those with a section of their own are left out beside OCS's.
    """
    main_only = has_ocs_firm(worklist.context, firm)
    usual = tuple(name for name, row_type in ROW_TYPES.items() if not (main_only and row_type.section))
    products = (product,) if product else usual
    query = msgspec.structs.replace(worklist.query(BreakFilter(firm=firm)), products=products)
    day = day or worklist.session
    with worklist.context.store.transaction(write=False):
        counts = _sides(worklist, firm.upper(), products, day)
    starts = sorted({start for start, _ in counts if start})
    ages = _subtotals(worklist, query, "age")
    return Overview(
        day,
        sum(count for (_, cua), count in counts.items() if cua is Cua.COMPARED),
        sum(count for (_, cua), count in counts.items() if cua is Cua.UNCOMPARED),
        [HalfHour(f"{at[:2]}:{at[2:]}", counts[at, Cua.COMPARED], counts[at, Cua.UNCOMPARED]) for at in starts],
        sum(one.rows for one in ages.values()),
        sum((one.exposure for one in ages.values()), Decimal(0)),
        sum(one.disputes for one in ages.values()),
        sum((one.at_stake for one in ages.values()), Decimal(0)),
        [ages.get(str(age), Subtotal(str(age), *Tally(), *Tally())) for age in range(OLDEST + 1)],
        _most_first(_subtotals(worklist, query, "contra")),
        _most_first(_subtotals(worklist, query, "cause")),
        why_incomplete(worklist.context.store, Moment(day, time.min)) if day else "",
    )


def _sides(worklist: Worklist, firm: str, products: tuple[str, ...], day: date | None) -> Counter[tuple[str, Cua]]:
    context = worklist.context
    counts: Counter[tuple[str, Cua]] = Counter()
    if day is None or (firm and not context.user.sees(firm)):
        return counts
    totals = context.store.totals.rows_by_half_hour(day, [firm] if firm else context.user.firms)
    for (product, start, status), rows in totals.items():
        if product in products and CUAS[status] is not Cua.ADVISORY:
            counts[start, CUAS[status]] += rows
    if day == worklist.session and moment_of(context, day):
        counts.subtract(_changes_since(context, firm, products, day))
    return +counts


def _changes_since(
    context: RequestContext, firm: str, products: tuple[str, ...], day: date
) -> Counter[tuple[str, Cua]]:
    """What later sessions have done to that trade date's counts."""
    changes: Counter[tuple[str, Cua]] = Counter()
    for product, its_firm in context.store.revisions():
        if product in products and firm in ("", its_firm) and context.user.sees(its_firm):
            for _, trade in context.store.search.trades_changed_after(trade_key(product, its_firm, day, ""), day):
                for rows, sign in (trade.rows, 1), (trade.as_of(day).rows, -1):
                    for row in rows:
                        changes[half_hour_of(row), row.cua] += sign * (row.cua is not Cua.ADVISORY)
    return changes


def _subtotals(worklist: Worklist, query: DisputeQuery, by: str) -> dict[str, Subtotal]:
    """By name. A dispute is as old as its oldest row."""
    sums: defaultdict[str, list[Tally]] = defaultdict(lambda: [Tally(), Tally()])
    for place, tally in enumerate((worklist.stored.tally_rows, worklist.stored.tally)):
        for (value,), more in tally(query, by).items():
            both = sums[str(min(value, OLDEST)) if by == "age" else value]
            both[place] = Tally(both[place].number + more.number, both[place].amount + more.amount)
    return {name: Subtotal(name, *rows, *disputes) for name, (rows, disputes) in sums.items()}


def _most_first(subtotals: dict[str, Subtotal]) -> list[Subtotal]:
    return sorted(subtotals.values(), key=lambda one: (-one.rows, one.name))
