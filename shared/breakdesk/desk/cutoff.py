"""Whether OCS takes input now, and until when."""

from datetime import date, datetime

import msgspec

from breakdesk.desk.context import RequestContext
from breakdesk.feeds.ocs import hours


class InputWindow(msgspec.Struct, frozen=True):
    today: date | None
    """OCS's business day."""
    cut_off: datetime | None = None
    """Unknown while OCS is closed, and at a test venue."""
    closed: str = ""
    """Why OCS takes no input, if it does not."""
    off: str = ""
    """Why this desk sends nothing now, if it does not."""


def window(context: RequestContext) -> InputWindow:
    """The day ends at the cut-off or at OCS's Not Available message, whichever comes first."""
    now, any_hour = hours.in_new_york(context.now), context.options.any_hour
    today = context.store.sessions.latest() if any_hour else now.date()
    closed = ""
    if today in context.store.closings():
        closed = f"OCS has closed for {today}"
    elif not any_hour and not hours.within_hours(now):
        closed = f"OCS takes input on business days from {hours.OPENS:%H:%M} to {hours.CLOSES:%H:%M} in New York"
    cut_off = None if closed or any_hour else hours.at(now.date(), hours.CLOSES)
    if not context.publisher:
        return InputWindow(today, cut_off, closed, "this desk has no broker, so it sends nothing to OCS")
    if not context.options.outbound:
        return InputWindow(today, cut_off, closed, "the outbound setting is off, so nothing is sent to OCS")
    return InputWindow(today, cut_off, closed, closed)
