"""Lists the disputes that have been resolved, and sums up how long they took and which contras they were with."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable
from datetime import date, timedelta
from decimal import Decimal
from statistics import median_low
from typing import Annotated, Literal

import msgspec
from msgspec import Meta

from breakdesk.calendars import business_days_between
from breakdesk.desk.audit_trail import Period
from breakdesk.desk.morning import cleared
from breakdesk.desk.worklist import Worklist
from breakdesk.feeds.registry import ROW_TYPES, Product
from breakdesk.reconciliation.disputes import Dispute, Resolution
from breakdesk.reconciliation.scoring import Cause

PAGE_SIZE = 100
DURATIONS = "within an hour", "the same day", "the next day", "2 days", "3 days or more"
"""In business days. A dispute whose times are unknown is never counted as within an hour."""

_BY_US = Resolution.WE_STAMPED, Resolution.WE_CHANGED, Resolution.WE_DELETED, Resolution.WE_ENTERED
_BY_THEM = Resolution.THEY_CHANGED, Resolution.THEY_DELETED, Resolution.THEY_ENTERED


class ResolvedFilter(Period, frozen=True, omit_defaults=True):
    """The days are those on which the disputes were resolved."""

    product: Product = ""
    section: Annotated[Literal["", "main"], Meta(description="`main` leaves out products that are listed apart.")] = ""
    contra: str = ""
    resolution: Resolution | None = None
    took: Annotated[str, Meta(description=f"One of: {', '.join(DURATIONS)}.")] = ""
    morning: Annotated[Literal["", "cleared"], Meta(description="Those that were open at the last sign-off.")] = ""
    page: Annotated[int, Meta(ge=1, le=10**9)] = 1


class ResolvedPage(msgspec.Struct, frozen=True):
    total: int
    page: int
    pages: int
    disputes: list[Dispute]
    """The latest to be resolved comes first."""


class DisputeTotal(msgspec.Struct, frozen=True):
    name: str
    disputes: int
    at_stake: Decimal


class ContraScore(msgspec.Struct, frozen=True):
    """Of the disputes with one contra that were open at some time in the period."""

    contra: str
    disputes: int
    at_stake: Decimal
    commonest_cause: Cause
    still_open: int
    """At the period's end."""
    resolved: int
    by_us: int
    """We changed, deleted or entered our side, or accepted theirs."""
    by_them: int
    after_settlement: int
    """Resolved on a later day than the trade was to settle."""
    median_minutes: int | None


def resolved_page(worklist: Worklist, wanted: ResolvedFilter) -> ResolvedPage:
    first, last, firms = wanted.first or date.min, wanted.last or date.max, wanted.firms(worklist.context)
    found = cleared(worklist, {}) if wanted.morning else worklist.stored.between(firms, first, last)
    found = [
        one
        for one in resolved_in(found, first, last)
        if (firms is None or one.firm in firms)
        and wanted.product in ("", one.product)
        and not (wanted.section and ROW_TYPES[one.product].section)
        and wanted.contra.upper() in ("", one.contra)
        and wanted.resolution in (None, one.resolution)
        and wanted.took in ("", duration_of(one))
    ]
    start, pages = (wanted.page - 1) * PAGE_SIZE, max(1, -(-len(found) // PAGE_SIZE))
    return ResolvedPage(len(found), wanted.page, pages, found[start : start + PAGE_SIZE])


def resolved_in(disputes: Iterable[Dispute], first: date, last: date) -> list[Dispute]:
    """The latest to be resolved comes first."""
    found = (one for one in disputes if one.resolved_session and first <= one.resolved_session <= last)
    return sorted(
        found,
        key=lambda one: (one.resolved_session, one.resolved_at.timestamp() if one.resolved_at else 0),
        reverse=True,
    )


def minutes_to_resolve(dispute: Dispute) -> int | None:
    """By the clock, nights and weekends included. None if the feed gave no times."""
    if dispute.opened_at and dispute.resolved_at:
        return max(0, (dispute.resolved_at - dispute.opened_at) // timedelta(minutes=1))
    return None


def median_minutes(resolved: Iterable[Dispute]) -> int | None:
    known = [minutes for minutes in map(minutes_to_resolve, resolved) if minutes is not None]
    return median_low(known) if known else None


def duration_of(dispute: Dispute) -> str:
    assert dispute.resolved_session
    days = business_days_between(dispute.opened_session, dispute.resolved_session, ROW_TYPES[dispute.product].market)
    minutes = minutes_to_resolve(dispute)
    return DURATIONS[0] if minutes is not None and minutes < 60 else DURATIONS[1:][min(days, 3)]


def totals_by_duration(resolved: Collection[Dispute]) -> list[DisputeTotal]:
    return [_total(name, [one for one in resolved if duration_of(one) == name]) for name in DURATIONS]


def totals_by_resolution(resolved: Collection[Dispute]) -> list[DisputeTotal]:
    """The commonest first."""
    commonest = Counter(one.resolution for one in resolved).most_common()
    return [_total(str(how), [one for one in resolved if one.resolution is how]) for how, _ in commonest]


def scorecard(disputes: Iterable[Dispute], first: date, last: date) -> list[ContraScore]:
    """The contra with the most disputes comes first."""
    by_contra = defaultdict(list)
    for one in disputes:
        by_contra[one.contra].append(one)
    scores = []
    for contra, its in by_contra.items():
        resolved = resolved_in(its, first, last)
        score = ContraScore(
            contra=contra,
            disputes=len(its),
            at_stake=_total(contra, its).at_stake,
            commonest_cause=Counter(one.cause for one in its).most_common(1)[0][0],
            still_open=len(its) - len(resolved),
            resolved=len(resolved),
            by_us=sum(one.resolution in _BY_US for one in resolved),
            by_them=sum(one.resolution in _BY_THEM for one in resolved),
            after_settlement=sum((one.resolved_session or date.min) > one.settlement_date for one in resolved),
            median_minutes=median_minutes(resolved),
        )
        scores.append(score)
    return sorted(scores, key=lambda score: (-score.disputes, score.contra))


def _total(name: str, disputes: Collection[Dispute]) -> DisputeTotal:
    return DisputeTotal(name, len(disputes), sum((one.at_stake for one in disputes), Decimal("0.00")))
