"""How the day is going: the comparison rate through it, and the open rows by age, contra and cause."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable
from datetime import date, time
from decimal import Decimal

import msgspec

from breakdesk.book.rows import CUAS, Cua
from breakdesk.desk.breaks import Break, BreakList
from breakdesk.desk.context import RequestContext
from breakdesk.desk.past import Moment, why_incomplete
from breakdesk.desk.worklist import BreakFilter, matching
from breakdesk.feeds.registry import ROW_TYPES

OLDEST = 5
"""Rows of this age and more are counted together."""


class Subtotal(msgspec.Struct, frozen=True):
    name: str
    rows: int
    exposure: Decimal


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
    by_age: list[Subtotal]
    by_contra: list[Subtotal]
    by_cause: list[Subtotal]
    incomplete: str
    """Why compared sides of that trade date may be missing. Empty if none is."""


class _Group(msgspec.Struct, frozen=True):
    age: int
    contra: str
    cause: str
    rows: int
    exposure: Decimal


def overview(
    context: RequestContext, break_list: BreakList, firm: str = "", product: str = "", day: date | None = None
) -> Overview:
    """Unless a product is named, those with a section of their own are left out."""
    products = (product,) if product else tuple(name for name, row_type in ROW_TYPES.items() if not row_type.section)
    groups = _groups(matching(context, break_list, BreakFilter(firm=firm)), products)
    day = day or break_list.session
    counts = _sides(context, firm.upper(), products, day)
    starts = sorted({start for start, _ in counts if start})
    ages = {share.name: share for share in _shares(groups, lambda one: min(one.age, OLDEST))}
    return Overview(
        day,
        sum(count for (_, cua), count in counts.items() if cua is Cua.COMPARED),
        sum(count for (_, cua), count in counts.items() if cua is Cua.UNCOMPARED),
        [HalfHour(f"{at[:2]}:{at[2:]}", counts[at, Cua.COMPARED], counts[at, Cua.UNCOMPARED]) for at in starts],
        sum(one.rows for one in groups),
        sum((one.exposure for one in groups), Decimal(0)),
        [ages.get(str(age), Subtotal(str(age), 0, Decimal(0))) for age in range(OLDEST + 1)],
        _shares(groups, lambda one: one.contra),
        _shares(groups, lambda one: one.cause),
        why_incomplete(context.store, Moment(day, time.min)) if day else "",
    )


def _sides(context: RequestContext, firm: str, products: tuple[str, ...], day: date | None) -> Counter[tuple[str, Cua]]:
    counts: Counter[tuple[str, Cua]] = Counter()
    if day is None or (firm and not context.user.sees(firm)):
        return counts
    totals = context.store.totals.rows_by_half_hour(day, [firm] if firm else context.user.firms)
    for (product, start, status), rows in totals.items():
        if product in products and CUAS[status] is not Cua.ADVISORY:
            counts[start, CUAS[status]] += rows
    return counts


def _groups(breaks: Iterable[Break], products: tuple[str, ...]) -> list[_Group]:
    """The open rows are many, so they are gone through once for all three charts."""
    amounts = defaultdict(list)
    for one in breaks:
        if one.row.product in products:
            amounts[one.age, one.row.contra, one.suggestions[0].cause].append(one.exposure)
    return [_Group(*alike, len(exposures), sum(exposures, Decimal(0))) for alike, exposures in amounts.items()]


def _shares(groups: Iterable[_Group], name_of: Callable[[_Group], str | int]) -> list[Subtotal]:
    """The most rows first."""
    rows: Counter[str] = Counter()
    exposures: defaultdict[str, Decimal] = defaultdict(Decimal)
    for group in groups:
        rows[name := str(name_of(group))] += group.rows
        exposures[name] += group.exposure
    shares = (Subtotal(name, rows[name], exposures[name]) for name in rows)
    return sorted(shares, key=lambda share: (-share.rows, share.name))
