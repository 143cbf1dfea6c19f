"""The figures in the bar at the top of every page."""

from datetime import date

import msgspec

from breakdesk.desk.acts.records import ActState, acts_in
from breakdesk.desk.context import RequestContext
from breakdesk.desk.cutoff import InputWindow, window
from breakdesk.desk.gaps import gaps
from breakdesk.desk.rejections import count_unresolved
from breakdesk.desk.tieout.breaks import count_open


class Status(msgspec.Struct, frozen=True):
    session: date | None
    """The latest in the book."""
    window: InputWindow
    minutes_left: int | None
    """Until the cut-off, rounded down."""
    open_rows: int
    disputes: int
    rejections: int
    missing_messages: int
    to_approve: int
    acts_needing_attention: int
    """Actions to approve, unknown outcomes that nobody has checked, and each "accept theirs" that is half done."""
    revision: str
    """Changes when anything on the desk does."""
    tie_out_breaks: int
    """Those that nobody has resolved."""


def status_of(context: RequestContext) -> Status:
    hours, user = window(context), context.user
    missing = sum(one.messages for one in gaps(context))
    progress, (disputes, open_rows) = context.journal.disputes.progress(), context.journal.disputes.count(user.firms)
    tie_outs = context.journal.tie_outs.last_number()
    return Status(
        progress.session,
        hours,
        int((hours.cut_off - context.now).total_seconds() // 60) if hours.cut_off else None,
        open_rows,
        disputes,
        count_unresolved(context),
        missing,
        len(acts_in(context.journal, ActState.TO_APPROVE, user.firms)),
        context.journal.acts.count_needing_attention(user.firms),
        f"{progress.revision}.{context.journal.audit.revision()}.{missing}.{int(bool(hours.closed))}.{tie_outs}",
        count_open(context) if tie_outs else 0,
    )
