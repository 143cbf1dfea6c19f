"""Notes and owners, for disputes, rejections, gaps and tie-out breaks. Any row of a dispute stands for the dispute."""

from breakdesk.desk.context import RequestContext
from breakdesk.desk.disputes.work import copy_work
from breakdesk.desk.errors import Invalid, checked_text
from breakdesk.desk.gaps import gaps_named
from breakdesk.desk.rejections import rejection_named
from breakdesk.desk.row_ids import row_named
from breakdesk.desk.tieout.breaks import break_named
from breakdesk.desk.users import Role, all_users
from breakdesk.findings import Refused
from breakdesk.storage.records import NOTED, firm_of


def add_note(context: RequestContext, subject: str, text: str) -> None:
    firm = _firm_to_work_for(context, subject)
    with context.journal.transaction():
        context.record(NOTED, firm, subject, checked_text("text", text))
        copy_work(context.journal, context.journal.disputes, subject)


def set_owner(context: RequestContext, subject: str, owner: str, previous: str | None = None) -> None:
    """An empty owner is nobody. To take over another user's work, `previous` must name that user."""
    firm, journal = _firm_to_work_for(context, subject), context.journal
    if owner and owner not in possible_owners(context, firm):
        raise Invalid(owner=f"must be an analyst or approver for {firm}")
    with journal.transaction():
        dispute = journal.disputes.of_row(subject)
        current = dispute.owner if dispute else journal.owners.of([subject]).get(subject, "")
        if current == owner:
            return
        if previous is None and current and owner == context.user.name:
            raise Refused(f"{current} has taken this already; to take it over, assign it to yourself")
        if previous is not None and previous != current:
            raise Refused(f"this has been assigned to {current or 'nobody'} since you looked; nothing was changed")
        for name in [row.id for row in journal.disputes.rows_of([dispute.id])[dispute.id]] if dispute else [subject]:
            journal.owners.put(name, owner)
        context.record("assigned", firm, subject, f"to {owner or 'nobody'}")
        copy_work(journal, journal.disputes, subject)


def possible_owners(context: RequestContext, firm: str) -> list[str]:
    return [user.name for user in all_users(context.journal) if user.works_for(firm)]


def colleagues(context: RequestContext) -> list[str]:
    """The analysts and approvers who share a firm with the user."""
    firms = context.user.firms
    workers = (user for user in all_users(context.journal) if user.can(Role.ANALYST))
    return [user.name for user in workers if firms is None or any(map(user.sees, firms))]


def _firm_to_work_for(context: RequestContext, subject: str) -> str:
    context.user.must_be(Role.ANALYST, firm := firm_of(subject))
    if context.journal.disputes.of_row(subject):
        return firm
    named = rejection_named, gaps_named, break_named
    if not (context.store.trade(subject) or any(find(context, subject) for find in named)):
        row_named(context, subject)
    return firm
