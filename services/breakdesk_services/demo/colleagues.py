"""The demo's users, and the work that they did at the desk on the days before."""

import secrets
from dataclasses import replace
from datetime import date

from breakdesk.calendars import add_business_days
from breakdesk.desk import day_close, notes, rejections
from breakdesk.desk.context import RequestContext
from breakdesk.desk.disputes import chasing
from breakdesk.desk.tieout import breaks as tie_outs
from breakdesk.desk.users import Role, User, add_user
from breakdesk.storage.records import Contact, DisputeQuery

NEWCOMER, ANALYST, APPROVER = User("you", Role.APPROVER), User("ana", Role.ANALYST), User("pat", Role.APPROVER)
_BREAKS_TAKEN = 3


def add_users(context: RequestContext) -> None:
    """Nobody knows their passwords, so the only ways in are the link and the token that the demo prints."""
    for user in NEWCOMER, ANALYST, APPROVER:
        add_user(context.journal, user, secrets.token_urlsafe(), "demo", context.now)


def resolve_tie_out_breaks(context: RequestContext, before: date) -> None:
    """Those of earlier trade dates. An open one that was found after a day's sign-off would reopen that day."""
    analyst = replace(context, user=ANALYST)
    for one in tie_outs.page_of(analyst, tie_outs.TieOutFilter(limit=1000)).breaks:
        if one.trade_date < before:
            tie_outs.resolve(analyst, one.id, "Checked against the ticket, and passed to the desk that booked it.")


def end_day(context: RequestContext, firm: str, session: date) -> None:
    """The analyst clears the rejections and chases the largest new breaks. Then the approver signs the day off."""
    analyst, approver = replace(context, user=ANALYST), replace(context, user=APPROVER)
    for rejection in rejections.rejection_ids(analyst):
        rejections.resolve(analyst, rejection, "Corrected and sent again.")
    for one in context.journal.disputes.page(DisputeQuery(max_age=0), "at_stake", limit=_BREAKS_TAKEN):
        notes.set_owner(analyst, one.id, ANALYST.name)
        notes.add_note(analyst, one.id, f"Called {one.contra}. They will check their ticket in the morning.")
        chasing.set_follow_up(analyst, one.id, add_business_days(session, 1))
        address = f"breaks@{one.contra.lower()}.example"
        chasing.set_contact(analyst, Contact(firm, one.contra, f"{one.contra} operations", address, "212 555 0100"))
    day_close.sign_off(approver, firm, session, day_close.day_of(approver, firm, session).version, "Carried over.")
