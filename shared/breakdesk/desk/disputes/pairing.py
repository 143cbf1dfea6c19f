"""Users pair or part rows where the suggestion is wrong. Their choice holds while the rows are open."""

from collections.abc import Collection

from breakdesk.book.rows import Cua
from breakdesk.desk.context import RequestContext
from breakdesk.desk.disputes.updating import StreamUpdate, update_disputes
from breakdesk.desk.errors import Invalid, NotFound
from breakdesk.desk.past import BookView
from breakdesk.desk.users import Role
from breakdesk.findings import Refused
from breakdesk.reconciliation.disputes import Dispute, DisputeRow, Resolution
from breakdesk.storage.records import firm_of

MAX_ROWS_TO_PAIR = 50


def open_dispute(context: RequestContext, subject: str) -> Dispute:
    """The subject is the dispute's ID, or that of any of its rows."""
    dispute = context.journal.disputes.of_row(subject)
    if dispute is None or not context.user.sees(dispute.firm):
        raise NotFound(f"there is no dispute {subject}")
    if dispute.resolution:
        raise Refused(
            f"the {dispute.symbol} dispute with {dispute.contra} has been resolved ({dispute.resolution}); "
            "nothing was changed"
        )
    return dispute


def rows_to_pair(context: RequestContext, row_ids: Collection[str]) -> list[DisputeRow]:
    """Ours first. Raises Refused unless they could be one trade."""
    if len(row_ids) > MAX_ROWS_TO_PAIR:
        raise Invalid(subjects=f"at most {MAX_ROWS_TO_PAIR} rows can be paired")
    found = context.journal.disputes.rows_named(row_ids)
    for name in row_ids:
        if name not in found or found[name].resolution or not context.user.sees(firm_of(name)):
            raise NotFound(f"{name} is not an open row")
    members = sorted(found.values(), key=lambda member: (member.row.cua is not Cua.UNCOMPARED, member.id))
    if len({(member.row.product, member.row.firm) for member in members}) > 1:
        raise Invalid(subjects="the rows must be of one firm and one product")
    if min(map(len, _sides(members))) != 1:
        raise Invalid(
            subjects="choose one of our rows with one or more of theirs, or one of theirs with several of ours"
        )
    return members


def rows_to_part(context: RequestContext, subject: str) -> list[DisputeRow]:
    """The dispute's open rows, with an advisory that we stamped and that our side is still taken to repeat."""
    dispute = open_dispute(context, subject)
    members = context.journal.disputes.rows_of([dispute.id])[dispute.id]
    after_stamp = any(member.suggestions[0].stamped and not member.resolution for member in members)
    members = [
        one for one in members if not one.resolution or (after_stamp and one.resolution is Resolution.WE_STAMPED)
    ]
    if not all(_sides(members)):
        raise Refused("this dispute has only one side, so there is nothing to part")
    return members


def pair(context: RequestContext, row_ids: Collection[str]) -> Dispute:
    """Returns the dispute that the rows then make."""
    for name in row_ids:
        context.user.must_be(Role.ANALYST, firm_of(name))
    update_disputes(context.store, context.journal)
    with context.journal.transaction():
        members = rows_to_pair(context, row_ids)
        context.record("paired", members[0].row.firm, members[0].id, _control_numbers(members))
        _link(context, members, paired=True)
        return open_dispute(context, members[0].id)


def part(context: RequestContext, subject: str) -> None:
    """Each row may then be suggested with others, but not with these again."""
    context.user.must_be(Role.ANALYST, firm_of(subject))
    update_disputes(context.store, context.journal)
    with context.journal.transaction():
        members = rows_to_part(context, subject)
        for member in members:
            if not member.resolution:
                context.record("parted", member.row.firm, member.id, _control_numbers(members))
        _link(context, members, paired=False)


def _link(context: RequestContext, members: list[DisputeRow], paired: bool) -> None:
    (ours, theirs), stored, row = _sides(members), context.journal.disputes, members[0].row
    stored.link([(one, other) for one in ours for other in theirs], paired)
    with context.store.transaction(write=False):
        StreamUpdate(BookView(context.store), context.journal, stored, row.product, row.firm).run([*ours, *theirs])


def _sides(members: list[DisputeRow]) -> list[list[str]]:
    return [[member.id for member in members if member.row.cua is cua] for cua in (Cua.UNCOMPARED, Cua.ADVISORY)]


def _control_numbers(members: list[DisputeRow]) -> str:
    return " and ".join(member.row.control_number for member in members)
