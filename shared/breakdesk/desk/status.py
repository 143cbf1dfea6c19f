"""How things stand, in the few figures that head every page."""

from datetime import date

import msgspec

from breakdesk.desk.acts import State, acts_in
from breakdesk.desk.board import Board
from breakdesk.desk.context import RequestContext
from breakdesk.desk.cutoff import Window, window
from breakdesk.desk.troubles import count_unresolved, gaps


class Status(msgspec.Struct, frozen=True):
    session: date | None
    """The latest in the book."""
    window: Window
    minutes_left: int | None
    """Until the cut-off, rounded down."""
    open_rows: int
    rejections: int
    missing_messages: int
    to_approve: int
    acts_needing_attention: int
    """Those to approve, and those whose unknown outcome nobody has checked."""
    revision: str
    """Changes when anything on the desk does."""


def status_of(context: RequestContext, board: Board) -> Status:
    hours, user = window(context), context.user
    missing = sum(one.messages for one in gaps(context))
    return Status(
        board.session,
        hours,
        int((hours.cut_off - context.now).total_seconds() // 60) if hours.cut_off else None,
        sum(len(breaks) for (_, firm), breaks in board.streams.items() if user.sees(firm)),
        count_unresolved(context),
        missing,
        len(acts_in(context.journal, State.TO_APPROVE, user.firms)),
        context.journal.acts.count_needing_attention(user.firms),
        f"{board.revision}.{context.journal.audit.revision()}.{missing}.{int(bool(hours.closed))}",
    )
