"""The report on a period: each firm's days, their trend, and the disputes that were resolved."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import date, datetime, time, timedelta
from typing import Any

import msgspec

from breakdesk.desk import day_close
from breakdesk.desk.adoptions import day_subject
from breakdesk.desk.audit_trail import Period
from breakdesk.desk.context import RequestContext
from breakdesk.desk.errors import Invalid
from breakdesk.desk.past import Moment, why_incomplete
from breakdesk.desk.reports import resolved
from breakdesk.desk.reports.figures import DayFigures, figures_at_good_night, signed_figures
from breakdesk.desk.reports.resolved import ContraScore, DisputeTotal
from breakdesk.desk.sign_offs import SIGNED_OFF, session_in, signed_sessions
from breakdesk.reconciliation.disputes import Dispute

_USUAL_PERIOD = timedelta(days=30)


class ReportDay(DayFigures, frozen=True, kw_only=True):
    firm: str
    session: date
    as_signed: bool = False
    """The figures are those of the latest sign-off. Otherwise they are the book's, by all that is known now."""
    signed_by: str = ""
    signed_at: datetime | None = None
    comment: str = ""
    """What the sign-off said of the evening files, and the approver's comment."""
    sign_offs: int = 0
    """How often the day has been signed. The audit trail has the figures of each time."""
    incomplete: str = ""
    """Why the figures may be too low. Empty if they are not."""


class TrendPoint(DayFigures, frozen=True, kw_only=True):
    """The sum of the firms' figures."""

    session: date


class PeriodReport(msgspec.Struct, frozen=True, kw_only=True, rename={"first": "from", "last": "to"}):
    first: date
    last: date
    days: list[ReportDay]
    """By session, and then by firm."""
    firms: list[str]
    """The firms that all of the following are about."""
    left_out: list[str]
    """Firms that OCS does not know, whose amounts would dwarf the others'. Report on each of them alone."""
    trend: list[TrendPoint]
    median_minutes: int | None
    time_to_resolve: list[DisputeTotal]
    resolutions: list[DisputeTotal]
    contras: list[ContraScore]
    resolved: list[Dispute]


def report(context: RequestContext, period: Period) -> PeriodReport:
    """Bring the stored disputes up to date first. By default it covers the 30 days up to the book's latest session."""
    last = period.last or max(context.store.sessions.latest() or context.now.date(), period.first or date.min)
    first, chosen = period.first or last - _USUAL_PERIOD, period.firms(context)
    # A signed day stays in the report though the book has since been pruned or made again without it.
    ended, signed = day_close.ended_days(context), signed_sessions(context.journal)
    sessions = {
        firm: {day for day in (*ended.get(firm, ()), *signed.get(firm, ())) if first <= day <= last}
        for firm in sorted(ended | signed)
        if chosen is None or firm in chosen
    }
    if period.firm.strip() and not sessions:
        raise Invalid(firm=f"the book has no firm {period.firm!r}")
    days = sorted(_days(context, sessions), key=lambda day: (day.session, day.firm))
    firms = sorted(context.store.firms().intersection(sessions)) or list(sessions)
    disputes = context.journal.disputes.between(firms, first, last)
    closed = resolved.resolved_in(disputes, first, last)
    return PeriodReport(
        first=first,
        last=last,
        days=days,
        firms=firms,
        left_out=[firm for firm in sessions if firm not in firms],
        trend=_trend([day for day in days if day.firm in firms]),
        median_minutes=resolved.median_minutes(closed),
        time_to_resolve=resolved.totals_by_duration(closed),
        resolutions=resolved.totals_by_resolution(closed),
        contras=resolved.scorecard(disputes, first, last),
        resolved=closed,
    )


def _days(context: RequestContext, sessions: dict[str, set[date]]) -> Iterator[ReportDay]:
    """Release 0.1.0 kept no figures with a sign-off, so its days are worked out like unsigned ones."""
    to_work_out = defaultdict(list)
    for firm, days in sessions.items():
        signed = {session_in(entry.subject): figures for entry, figures in signed_figures(context, firm)}
        for session in days:
            if session in signed:
                yield _day(context, firm, session, signed[session], as_signed=True)
            else:
                to_work_out[session].append(firm)
    for session, firms in to_work_out.items():
        for firm, figures in figures_at_good_night(context, firms, session).items():
            yield _day(context, firm, session, figures, as_signed=False)


def _day(context: RequestContext, firm: str, session: date, figures: DayFigures, as_signed: bool) -> ReportDay:
    day = ReportDay(**msgspec.structs.asdict(figures), firm=firm, session=session, as_signed=as_signed)
    if not as_signed:  # the figures count what closed during the day too
        day = msgspec.structs.replace(day, incomplete=why_incomplete(context.store, Moment(session, time.min)))
    if signs := [one for one in context.journal.audit.about(day_subject(firm, session)) if one.what == SIGNED_OFF]:
        last = signs[-1]
        return msgspec.structs.replace(
            day, signed_by=last.user, signed_at=last.at, comment=last.detail, sign_offs=len(signs)
        )
    return day


def _trend(days: list[ReportDay]) -> list[TrendPoint]:
    sums: defaultdict[date, dict[str, Any]] = defaultdict(lambda: dict.fromkeys(DayFigures.__struct_fields__, 0))
    for day in days:
        for name in DayFigures.__struct_fields__:
            sums[day.session][name] += getattr(day, name)
    return [TrendPoint(session=session, **figures) for session, figures in sums.items()]
