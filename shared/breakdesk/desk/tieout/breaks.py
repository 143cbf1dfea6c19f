"""The stored tie-outs as work: listing their breaks, resolving them, and how each day stands."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import date
from decimal import Decimal
from typing import TYPE_CHECKING, Annotated, Literal

import msgspec
from msgspec import Meta

from breakdesk.desk.context import RequestContext
from breakdesk.desk.errors import NotFound, checked_text
from breakdesk.desk.tieout.days import outdated_days
from breakdesk.desk.tieout.records import DaySummary, DeskBreak
from breakdesk.desk.users import ME, NOBODY, Role
from breakdesk.findings import Refused
from breakdesk.reconciliation.tieout import report
from breakdesk.reconciliation.tieout.breaks import TieOutCause
from breakdesk.storage.records import NOTED, firm_of
from breakdesk.tables.writer import csv_line

if TYPE_CHECKING:
    from breakdesk.storage.database import Condition

RESOLVED, REOPENED = "resolved the break", "reopened the break"
_DAYS_LISTED = 500

_decode_break, _decode_summary = msgspec.json.Decoder(DeskBreak).decode, msgspec.json.Decoder(DaySummary).decode


class TieOutFilter(msgspec.Struct, frozen=True, omit_defaults=True):
    """The URL parameters of the list of tie-out breaks."""

    q: Annotated[str, Meta(max_length=200, description="Words, each in an ID, symbol, contra, order or account.")] = ""
    firm: str = ""
    trade_date: date | None = None
    cause: TieOutCause | None = None
    against: Literal["", "drop-copy", "book", "cleared"] = ""
    owner: Annotated[str, Meta(description="A user, `me` or `nobody`.")] = ""
    resolved: bool = False
    page: Annotated[int, Meta(ge=1, le=10**9)] = 1
    limit: Annotated[int, Meta(ge=1, le=1000)] = 100


class TieOutItem(DeskBreak, frozen=True, kw_only=True):
    version: str
    resolved: bool
    resolution: str
    """The last reason given. It stays when the break changes, and so opens again."""
    owner: str
    note: str


class TieOutPage(msgspec.Struct, frozen=True):
    total: int
    at_stake: Decimal
    causes: dict[str, int]
    """How many breaks have each cause, whichever cause is asked for."""
    page: int
    pages: int
    breaks: list[TieOutItem]


class TieOutStatus(msgspec.Struct, frozen=True):
    """How one firm's trade date ties out."""

    summary: DaySummary | None
    """None until its first tie-out has finished."""
    is_current: bool
    open_breaks: int = 0
    at_stake: Decimal = Decimal(0)
    found_after: int = 0
    """The number of the audit entry after which the newest open break was found."""

    @property
    def agrees(self) -> bool:
        return self.summary is not None and not (self.open_breaks or self.summary.findings)

    def in_words(self) -> str:
        if not self.summary:
            return "tie-out: not finished"
        findings = f", findings {len(self.summary.findings):,}" if self.summary.findings else ""
        return f"tie-out: open breaks {self.open_breaks:,}, at stake ${self.at_stake:,.2f}{findings}"


def page_of(context: RequestContext, wanted: TieOutFilter) -> TieOutPage:
    stored = context.journal.tie_outs
    with context.journal.transaction(write=False):
        by_cause = stored.totals(_matching(context, msgspec.structs.replace(wanted, cause=None)), "cause")
        items = _items(context, _matching(context, wanted), (wanted.page - 1) * wanted.limit, wanted.limit)
    chosen = [(count, cents) for cause, count, cents, _ in by_cause if wanted.cause in (None, cause)]
    total, at_stake = sum(count for count, _ in chosen), dollars(sum(cents for _, cents in chosen))
    causes = {cause: count for cause, count, *_ in sorted(by_cause, key=lambda one: (-one[1], one[0]))}
    return TieOutPage(total, at_stake, causes, wanted.page, max(1, -(-total // wanted.limit)), items)


def break_named(context: RequestContext, subject: str) -> TieOutItem | None:
    return next(iter(_items(context, context.journal.tie_outs.matching(context.user.firms, subject=subject))), None)


def count_open(context: RequestContext) -> int:
    stored = context.journal.tie_outs
    return int(stored.totals(stored.matching(context.user.firms, is_resolved=0))[0][0])


def as_csv(context: RequestContext, wanted: TieOutFilter) -> Iterator[bytes]:
    """A line for each source that a break is against."""
    yield csv_line(["firm", "against", *report.CSV_COLUMNS, "owner", "note", "resolution"])
    for item in _items(context, _matching(context, wanted)):
        work = item.owner, item.note, item.resolution if item.resolved else ""
        yield from (csv_line([item.firm, name, *report.csv_cells(one), *work]) for name, one in item.against.items())


def resolve(context: RequestContext, subject: str, reason: str, version: str = "") -> None:
    """The resolution lasts through later loads, for as long as the break's terms do."""
    with context.journal.transaction():
        item, reason = _break_to_work_on(context, subject), checked_text("reason", reason)
        if version not in ("", item.version):
            raise Refused("the break has changed since you saw it; look again")
        if not item.resolved:
            context.journal.tie_outs.resolve(subject, item.version, reason)
            context.record(RESOLVED, item.firm, subject, reason)
        elif item.resolution != reason:  # the same request again is no conflict
            raise Refused(f"your reason was not saved, since this has been resolved: {item.resolution}")


def reopen(context: RequestContext, subject: str) -> None:
    with context.journal.transaction():
        if (item := _break_to_work_on(context, subject)).resolved:
            context.record(REOPENED, item.firm, subject)
            context.journal.tie_outs.reopen(subject, context.journal.audit.revision())


def tie_out_status(context: RequestContext, firm: str, day: date) -> TieOutStatus | None:
    """None if the firm has no executions of that date."""
    context.user.must_see(firm)
    stored, is_current = context.journal.tie_outs, (firm, day) not in outdated_days(context, firm)
    with context.journal.transaction(write=False):
        summaries = stored.summaries(None, 1, firm=firm, trade_date=str(day))
        [totals] = stored.totals(stored.matching([firm], is_resolved=0, day=day))
    if not summaries:
        return None if is_current else TieOutStatus(None, is_current)
    return _status(_decode_summary(summaries[0]), is_current, *totals)


def latest_statuses(context: RequestContext) -> list[TieOutStatus]:
    """Those of the latest trade dates."""
    stored, firms, outdated = context.journal.tie_outs, context.user.firms, set(outdated_days(context))
    open_breaks = stored.totals(stored.matching(firms, is_resolved=0), "firm", "trade_date", "their_date")
    totals = defaultdict[tuple[str, date], tuple[int, int, int]](lambda: (0, 0, 0))
    for firm, our_date, their_date, count, cents, found_after in open_breaks:
        for day in map(date.fromisoformat, {our_date, their_date}):
            so_far = totals[firm, day]
            totals[firm, day] = so_far[0] + count, so_far[1] + cents, max(so_far[2], found_after)
    return [
        _status(one, (one.firm, one.trade_date) not in outdated, *totals[one.firm, one.trade_date])
        for one in map(_decode_summary, stored.summaries(firms, _DAYS_LISTED))
    ]


def dollars(cents: int) -> Decimal:
    return Decimal(cents).scaleb(-2)


def _status(summary: DaySummary, is_current: bool, count: int, cents: int, found_after: int) -> TieOutStatus:
    return TieOutStatus(summary, is_current, count + summary.unlisted, dollars(cents), found_after)


def _break_to_work_on(context: RequestContext, subject: str) -> TieOutItem:
    context.user.must_be(Role.ANALYST, firm_of(subject))
    if item := break_named(context, subject):
        return item
    raise NotFound(f"there is no tie-out break {subject}; a later load may have put it right")


def _matching(context: RequestContext, wanted: TieOutFilter) -> "Condition":
    columns = {"firm": wanted.firm.upper(), "cause": wanted.cause}
    owner = {"": None, NOBODY: "", ME: context.user.name or None}.get(wanted.owner, wanted.owner)
    return context.journal.tie_outs.matching(
        context.user.firms,
        wanted.against,
        owner,
        wanted.q.split(),
        wanted.trade_date,
        is_resolved=int(wanted.resolved),
        **{name: str(value) for name, value in columns.items() if value},
    )


def _items(
    context: RequestContext, matching: "Condition", offset: int = 0, limit: int | None = None
) -> list[TieOutItem]:
    items, notes = [], context.journal.audit.latest(NOTED)
    for document, is_resolved, reason, owner in context.journal.tie_outs.items(matching, offset, limit):
        one = _decode_break(document)
        work = {"resolution": reason, "owner": owner, "note": notes.get(one.id, "")}
        version = " ".join(sorted(one.digests()))
        items.append(TieOutItem(*msgspec.structs.astuple(one), version=version, resolved=bool(is_resolved), **work))
    return items
