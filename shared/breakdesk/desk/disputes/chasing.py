"""Chasing a contra: whom to ask, and when to ask again. Also the work that is done on many disputes at once."""

import re
from collections.abc import Collection
from datetime import date, timedelta

from breakdesk.desk import notes
from breakdesk.desk.context import RequestContext
from breakdesk.desk.disputes.pairing import open_dispute
from breakdesk.desk.errors import Invalid
from breakdesk.desk.users import NOBODY, Role
from breakdesk.storage.records import Contact, firm_of

MAX_AT_ONCE = 1000
_LONGEST_WAIT = timedelta(days=366)
_MAX_LENGTH = 200
_is_address = re.compile(r"[\w+'-]+(\.[\w+'-]+)*@[A-Za-z0-9-]+(\.[A-Za-z0-9-]+)+", re.ASCII).fullmatch


def set_follow_up(context: RequestContext, subject: str, day: date | None) -> None:
    """Marks the dispute as waiting on the contra until that day. None ends the wait."""
    context.user.must_be(Role.ANALYST, firm_of(subject))
    with context.journal.transaction():
        dispute = open_dispute(context, subject)
        today = context.journal.disputes.progress().session or dispute.opened_session
        if day and not today <= day <= today + _LONGEST_WAIT:
            raise Invalid(follow_up=f"must be the book's session, {today}, or within a year after it")
        if day != dispute.follow_up:
            context.journal.disputes.set_follow_up(dispute.id, day)
            what, detail = ("chased", f"and will follow up on {day}") if day else ("stopped waiting", "on the contra")
            context.record(what, dispute.firm, subject, detail)


def work_on_many(
    context: RequestContext, subjects: Collection[str], owner: str | None, note: str | None, follow_up: str | None
) -> int:
    """Does all of it or none, once to each dispute, and returns how many those are.

    None leaves a thing as it is. An empty owner is nobody, and an empty follow-up date ends the wait.
    """
    if not 0 < len(subjects) <= MAX_AT_ONCE:
        raise Invalid(subjects=f"give 1 to {MAX_AT_ONCE:,}")
    for firm in set(map(firm_of, subjects)):
        context.user.must_be(Role.ANALYST, firm)
    if owner is None and note is None and follow_up is None:
        raise Invalid(request="give an owner, a note or a follow-up date")
    try:
        day = date.fromisoformat(follow_up) if follow_up else None
    except ValueError:
        raise Invalid(follow_up="must be a date such as 2026-03-05") from None
    with context.journal.transaction():
        disputes = {dispute.id: dispute for dispute in (open_dispute(context, subject) for subject in subjects)}
        for dispute in disputes.values():
            if owner is not None:
                notes.set_owner(context, dispute.id, "" if owner == NOBODY else owner, previous=dispute.owner)
            if note is not None:
                notes.add_note(context, dispute.id, note)
            if follow_up is not None:
                set_follow_up(context, dispute.id, day)
    return len(disputes)


def contact_of(context: RequestContext, firm: str, contra: str) -> Contact:
    """Its name, address and phone are empty until someone gives them."""
    context.user.must_see(firm)
    return context.journal.contacts.of(firm, contra)


def set_contact(context: RequestContext, given: Contact) -> None:
    contact = Contact(given.firm.upper(), given.contra.upper(), *(text.strip() for text in given.details()))
    context.user.must_be(Role.ANALYST, contact.firm)
    for name in contact.__struct_fields__:
        if len(text := getattr(contact, name)) > _MAX_LENGTH or not text.isprintable():
            raise Invalid(**{name: f"must be one line of at most {_MAX_LENGTH} characters"})
    if not contact.contra or contact.firm not in context.store.firms_of_any_product():
        raise Invalid(firm="give a firm of the book, and its contra")
    if contact.email and not _is_address(contact.email):
        raise Invalid(email="must be one address, such as breaks@example.com")
    with context.journal.transaction():
        context.journal.contacts.put(contact)
        context.record(
            "set contact", contact.firm, "", f"{contact.contra}: {', '.join(filter(None, contact.details()))}"
        )
