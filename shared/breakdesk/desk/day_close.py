"""Closes a firm's day: compares the book at Good Night with the exchange's files, adopts rows, and signs off."""

from collections.abc import Sequence
from datetime import date
from hashlib import blake2b

import msgspec

from breakdesk.book.sequences import GOOD_NIGHT
from breakdesk.desk import adoptions
from breakdesk.desk.adoptions import ADOPTION_STEPS, AdoptionPlan, UndoPlan, day_subject
from breakdesk.desk.context import RequestContext
from breakdesk.desk.disputes.updating import update_disputes
from breakdesk.desk.errors import Invalid, checked_text
from breakdesk.desk.evening_files import Comparison, FileSearch, FileStatus, search_folder
from breakdesk.desk.evening_folder import list_folder
from breakdesk.desk.gaps import gaps
from breakdesk.desk.past import Moment, why_incomplete
from breakdesk.desk.reports.figures import figures_at_good_night, record_figures
from breakdesk.desk.sign_offs import SIGNED_OFF, signed_sessions
from breakdesk.desk.tieout.breaks import TieOutStatus, tie_out_status
from breakdesk.desk.users import Role
from breakdesk.feeds.ocs.hours import in_new_york
from breakdesk.feeds.ocs.snapshots import FILE_NAMES
from breakdesk.findings import Refused
from breakdesk.reconciliation.compare_files import Reconciliation
from breakdesk.storage.records import AuditEntry

_MAX_UNSIGNED_DAYS = 20
_VERSIONED = ("product", "verdict", "why", "file", "result")  # an unused file does not change the version


class Day(msgspec.Struct, frozen=True):
    firm: str
    session: date
    good_night: bool
    """The day has ended. For a firm that OCS does not know, that is when the day's file has come."""
    missing_messages: int
    incomplete: str
    """Why our side of the comparisons may lack rows. Empty if it lacks none."""
    too_old: str
    """Why the exchange's rows can no longer be adopted, though the day can be signed off. Empty if they can."""
    comparisons: list[Comparison]
    version: str
    """Changes with the differences, so that nobody adopts or signs for what they have not seen."""
    signed_off: AuditEntry | None
    reopened: bool
    """It was signed off, and its differences have changed since."""
    audit_entries: list[AuditEntry] = msgspec.field(name="deeds")  # the released name
    """The day's entries in the audit trail."""
    adoption: AdoptionPlan | None = None
    """What adopting the current files would do, if anything."""
    insisted_adoption: AdoptionPlan | None = None
    """What adopting with `insist` would do. That takes an old file too."""
    last_adoption: AuditEntry | None = None
    """The one that an undo would take back."""
    adoption_pending: bool = False
    """Kafka has the last adoption, and the book does not show it yet."""
    tie_out: TieOutStatus | None = None
    """That of the session's own trade date, if it has executions."""

    def why_not_ended(self) -> str:
        if self.comparisons:
            return f"OCS has not said Good Night for {self.session}"
        return f"The book has no file of {self.session} for {self.firm}"


def day_of(context: RequestContext, firm: str, session: date) -> Day:
    return _compare_day(context, firm, session)[0]


def adopt(context: RequestContext, firm: str, session: date, version: str, insist: bool = False) -> int:
    """Makes the exchange's rows ours as of that Good Night. Returns how many rows that changed."""
    day, searches = _checked_day(context, firm, session, version, Role.ANALYST)
    if day.too_old:
        raise Refused(day.too_old)
    plan = day.insisted_adoption if insist else day.adoption or day.insisted_adoption
    if plan is None:
        barred = [one.why for one in day.comparisons if one.file]
        raise Refused(f"there is nothing to adopt. {' '.join(barred)}".strip())
    if plan.needs_insist and not insist:
        raise Refused(f"nothing was adopted. {plan.needs_insist} If the file is right, insist, to have {plan.effect}.")
    usable = [search for search in searches if search.comparison in adoptable(day, insist)]
    return adoptions.adopt_rows(context, firm, session, version, usable)


def plan_undo(context: RequestContext, day: Day) -> UndoPlan:
    """What undoing the day's last adoption would do. Raises Refused if it cannot be undone."""
    if why := day.incomplete or day.too_old:
        raise Refused(f"the adoption can no longer be undone. {why}")
    return adoptions.plan_undo(context, day.firm, day.session)


def undo(context: RequestContext, firm: str, session: date, version: str, adoption: int | None = None) -> int:
    """Takes back the day's last adoption, which must be the one numbered, if any is. Returns how many rows it had."""
    day, _ = _checked_day(context, firm, session, version, Role.ANALYST)
    if day.last_adoption and adoption not in (None, day.last_adoption.number):
        raise Refused(f"{day.last_adoption.user} has adopted since you looked; look again")
    return adoptions.undo_rows(context, firm, session, plan_undo(context, day))


def sign_off(context: RequestContext, firm: str, session: date, version: str, comment: str) -> None:
    day, searches = _checked_day(context, firm, session, version, Role.APPROVER)
    disagreeing = [state_of(one) for one in day.comparisons if not one.agrees]
    if day.tie_out and not day.tie_out.is_current:
        raise Refused("the tie-out is being brought up to date; sign off in a moment")
    tied_out = [day.tie_out.in_words()] if day.tie_out else []
    disagreeing += tied_out if day.tie_out and not day.tie_out.agrees else []
    if disagreeing and not comment.strip():
        raise Invalid(comment=f"is needed, since the day does not agree ({'; '.join(disagreeing)})")
    said = [checked_text("comment", comment)] if comment.strip() else []
    # The signature covers unused files too, so that moving the file in use away does not reopen the day.
    digests = {_digest(search.comparison.product, result) for search in searches for result in search.results}
    update_disputes(context.store, context.journal)
    figures = figures_at_good_night(context, [firm], session)[firm]
    with context.journal.transaction():
        states = list(map(state_of, day.comparisons)) or ["no evening file to compare"]
        subject, detail = day_subject(firm, session), "; ".join([*states, *tied_out, *said])
        if not _signature(context.journal.audit.about(subject), day.comparisons, day.tie_out):
            record_figures(context, firm, session, figures)
            context.record(SIGNED_OFF, firm, "/".join([subject, *sorted(digests)]), detail)


def adoptable(day: Day, insist: bool = False) -> list[Comparison]:
    """Never a test file, or a damaged one: adopting it would close the rows whose records were lost."""
    verdicts = (FileStatus.CURRENT, FileStatus.OLD) if insist else (FileStatus.CURRENT,)
    if day.incomplete or day.too_old or not day.good_night:
        return []
    return [one for one in day.comparisons if one.verdict in verdicts and one.rows]


def ended_days(context: RequestContext) -> dict[str, list[date]]:
    """Each of the user's firms, in order, with the days that have ended for it, newest first."""
    store, with_ocs = context.store, context.store.firms()
    good_nights = {day for day, indicator in store.closings().items() if indicator == GOOD_NIGHT}
    days = {firm: set(good_nights) for firm in with_ocs}
    for firm, day in store.search.days_with_files():
        days.setdefault(firm, set()).add(day)
    for firm, day in context.journal.tie_outs.days():  # a firm with only executions has no other end to its day
        if firm not in with_ocs:
            days.setdefault(firm, set()).add(day)
    return {firm: sorted(days[firm], reverse=True) for firm in sorted(days) if context.user.sees(firm)}


def unsigned_days(context: RequestContext) -> dict[str, list[date]]:
    """Of each firm's latest days since it began to sign them, those that can be signed off and have not been.

    An adoption makes a day unsigned again. The evening files are not read, so a change in them does not.
    """
    signed, pruned_until = signed_sessions(context.journal), context.store.sessions.pruned_until()
    # Without Good Night, more files may come until the calendar day is over.
    today, with_ocs, unsigned = in_new_york(context.now).date(), context.store.firms(), {}
    for firm, days in ended_days(context).items():
        since = max(pruned_until, min(signed.get(firm, [date.min])))
        latest = (day for day in days[:_MAX_UNSIGNED_DAYS] if day >= since and (day < today or firm in with_ocs))
        unsigned[firm] = [day for day in latest if not _signature(context.journal.audit.about(day_subject(firm, day)))]
    return unsigned


def signature_of(context: RequestContext, firm: str, session: date) -> AuditEntry | None:
    """The day's sign-off, unless the day has been reopened."""
    trail = context.journal.audit.about(day_subject(firm, session))
    return day_of(context, firm, session).signed_off if _signature(trail) else None


def _checked_day(
    context: RequestContext, firm: str, session: date, version: str, role: Role
) -> tuple[Day, list[FileSearch]]:
    context.user.must_be(role, firm)
    day, searches = _compare_day(context, firm, session)
    if not day.good_night:
        raise Refused(day.why_not_ended())
    if day.incomplete:  # adopting would reopen trades that have since closed and been pruned
        raise Refused(f"{session} can no longer be adopted or signed off. {day.incomplete}")
    if version != day.version:
        raise Refused("the differences have changed since you saw them; look again")
    return day, searches


def _compare_day(context: RequestContext, firm: str, session: date) -> tuple[Day, list[FileSearch]]:
    context.user.must_see(firm)
    if (ended := ended_days(context).get(firm)) is None:
        raise Invalid(firm=f"the book has no firm {firm!r}")
    products = list(FILE_NAMES) if firm in context.store.firms() else []  # only OCS sends evening files
    files = list_folder(context.options.evening) if context.options.evening else []
    with context.store.transaction(write=False):
        searches = [search_folder(context, files, firm, product, session) for product in products]
    comparisons = [search.comparison for search in searches]
    seen = [{name: getattr(one, name) for name in _VERSIONED} for one in comparisons]
    if tie_out := tie_out_status(context, firm, session):
        seen.append({"state": tie_out.in_words(), "found_after": tie_out.found_after})
    version = blake2b(msgspec.json.encode(seen), digest_size=8).hexdigest()
    missing = sum(one.messages for one in gaps(context) if one.firm == firm and one.session <= session)
    trail = context.journal.audit.about(day_subject(firm, session))
    good_night, incomplete = session in ended, why_incomplete(context.store, Moment(session))
    signed = _signature(trail, () if incomplete else comparisons, tie_out)  # pruning does not reopen a day
    reopened = not signed and any(entry.what == SIGNED_OFF for entry in trail)
    too_old = _why_too_old(context, session) if products else ""
    day = Day(firm, session, good_night, missing, incomplete, too_old, comparisons, version, signed, reopened, trail)
    open_rows, tries = sum(len(search.ours) for search in searches), adoptions.last_adoption(trail)
    day = msgspec.structs.replace(
        day,
        adoption=adoptions.plan_of(adoptable(day), open_rows),
        insisted_adoption=adoptions.plan_of(adoptable(day, insist=True), open_rows),
        last_adoption=tries[-1] if tries else None,
        adoption_pending=adoptions.is_pending(context, trail, version),
        tie_out=tie_out,
    )
    return day, searches


def _why_too_old(context: RequestContext, session: date) -> str:
    """The processor would publish an adopted row as open, having forgotten the later messages that closed it."""
    if until := context.store.sessions.latest_retired_after(session):
        return f"{session} is too old to adopt: trades that closed by {until} have been pruned. Adopt a later evening."
    return ""


def state_of(comparison: Comparison) -> str:
    if comparison.verdict is not FileStatus.CURRENT or comparison.result is None:
        return f"{comparison.product}: {comparison.verdict} file"
    return f"{comparison.product}: {comparison.result.agreed:,} agreed, {comparison.result.differences:,} differed"


def _signature(
    trail: list[AuditEntry], comparisons: Sequence[Comparison] = (), tie_out: TieOutStatus | None = None
) -> AuditEntry | None:
    """The sign-off in force. An adoption, an undo or differences that were not signed for reopen the day."""
    steps = [entry for entry in trail if entry.what in (SIGNED_OFF, *ADOPTION_STEPS)]
    if not steps or steps[-1].what != SIGNED_OFF:
        return None
    if tie_out and tie_out.found_after >= steps[-1].number:
        return None
    signed_for = steps[-1].subject.split("/")
    evenings = [one for one in comparisons if one.verdict in (FileStatus.CURRENT, FileStatus.DAMAGED)]
    return steps[-1] if all(_digest(one.product, one.result) in signed_for for one in evenings) else None


def _digest(product: str, result: Reconciliation | None) -> str:
    """Covers only the differences, so that renaming a file does not reopen the day."""
    result = result or Reconciliation()
    differences = product, result.only_ours, result.only_theirs, result.different
    return blake2b(msgspec.json.encode(differences), digest_size=6).hexdigest()
