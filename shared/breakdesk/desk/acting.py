"""Asks for an act, approves it, and sends it: once, and never after the cut-off."""

from datetime import timedelta
from typing import Annotated

import msgspec

from breakdesk.book.rows import Row
from breakdesk.desk import act_checks, acts, drafts
from breakdesk.desk.act_terms import in_full
from breakdesk.desk.acts import Act, State
from breakdesk.desk.context import DeliveryUnknownError, RequestContext
from breakdesk.desk.cutoff import Window, window
from breakdesk.desk.drafts import Kind
from breakdesk.desk.forms import DEFAULTS
from breakdesk.desk.refusals import Invalid, NotAllowed, NotFound
from breakdesk.desk.troubles import checked_text
from breakdesk.desk.users import Role, withdraw_unauthorized_acts
from breakdesk.findings import Refused

LIFETIME = timedelta(seconds=60)
"""A message that cannot leave in this time never does, so that none goes off long after its sender gave up."""


class Ask(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    once: Annotated[str, msgspec.Meta(min_length=8, max_length=100, description="Any text not used before.")]
    kind: Kind
    subject: Annotated[str, msgspec.Meta(description="The row's ID. An add needs none.")] = ""
    version: Annotated[str, msgspec.Meta(description="If given, the row must still have this version.")] = ""
    terms: Annotated[dict[str, str], msgspec.Meta(description="Those that differ from the row's.")] = {}
    firm: Annotated[str, msgspec.Meta(description="For an add with no subject.")] = ""
    product: Annotated[str, msgspec.Meta(description="For an add with no subject.")] = "equity"
    keep_defaults: bool = False
    warnings_seen: Annotated[str, msgspec.Meta(description="For the desk's own forms.")] = ""


def ask(context: RequestContext, asked: Ask) -> Act:
    """Asking again with the same `once` returns the first act, and sends nothing."""
    journal, once = context.journal, f"{context.user.name} {asked.once}"
    with journal.transaction():
        if earlier := acts.act_asked_as(journal, once):
            context.user.must_see(earlier.firm)
            return earlier
        row = drafts.row_named(context, asked.subject) if asked.subject else None
        asked = msgspec.structs.replace(asked, firm=context.rules.firms.alpha(asked.firm.upper()))  # as OCS answers
        context.user.must_be(Role.ANALYST, row.firm if row else asked.firm)
        hours = _open_window(context)
        warnings = act_checks.check(context, asked.kind, asked.firm, asked.subject, row)
        if row and asked.version and asked.version != drafts.version_of(row):
            raise Refused("the row has changed since you opened it; look at it again")
        if warnings and asked.warnings_seen not in ("", act_checks.digest(warnings)):
            raise Invalid(warnings="these have changed since you opened the form; read them before you send it")
        number = acts.next_number(journal, context.now)
        act = _drafted(context, asked, row, hours, warnings, acts.reference_of(context.rules.sequence_prefix, number))
        acts.put_new(journal, number, once, act)
        context.record("asked", act.firm, act.subject, f"{act.kind} {act.reference}: {in_full(act)}")
        if asked.keep_defaults:
            kept = {name: asked.terms[name].strip().upper() for name in DEFAULTS if name in asked.terms}
            journal.defaults.put(act.firm, kept)
            context.record("set defaults", act.firm, "", ", ".join(f"{name} {value}" for name, value in kept.items()))
        if act.amount > context.rules.approval_above:
            return act
        act = _release(context, act, hours)
    return _send(context, act)


def approve(context: RequestContext, reference: str) -> Act:
    """An act that no longer awaits approval is returned as it is, and nothing is sent."""
    with context.journal.transaction():
        act = act_for(context, reference)
        context.user.must_be(Role.APPROVER, act.firm)
        if act.by == context.user.name:
            raise NotAllowed("you asked for this act, so a second person must approve it")
        # The file may come from a release that left such acts waiting.
        withdraw_unauthorized_acts(context.journal, context.user.name, context.now)
        act = act_for(context, reference)
        if act.state is not State.TO_APPROVE:
            return act
        hours = _open_window(context)
        if why := act_checks.why_outdated(context, act):
            return acts.move(context.journal, act, State.NOT_SENT, context.user.name, context.now, outcome=why)
        context.record("approved", act.firm, act.subject, f"{act.kind} {act.reference}: {in_full(act)}")
        act = _release(context, msgspec.structs.replace(act, approver=context.user.name), hours)
    return _send(context, act)


def decline(context: RequestContext, reference: str) -> Act:
    """By an approver, or by whoever asked."""
    with context.journal.transaction():
        act, name = act_for(context, reference), context.user.name
        context.user.must_be(Role.ANALYST if act.by == name else Role.APPROVER, act.firm)
        if act.state is not State.TO_APPROVE:
            return act
        why = f"{'Withdrawn' if act.by == name else 'Declined'} by {name}."
        return acts.move(context.journal, act, State.DECLINED, name, context.now, outcome=why)


def mark_checked(context: RequestContext, reference: str, comment: str) -> Act:
    """Someone has asked OCS what became of the act, so it needs no more attention. A late answer still counts."""
    with context.journal.transaction():
        act = act_for(context, reference)
        context.user.must_be(Role.ANALYST, act.firm)
        comment = checked_text("comment", comment)
        if act.state is not State.UNKNOWN:
            raise Refused(f"this act is {act.state}, so there is no unknown outcome to check")
        if act.checked:
            raise Refused(f"your comment was not saved, since this act has been checked by {act.checked}")
        act = msgspec.structs.replace(act, checked=f"{context.user.name}: {comment}")
        acts.save(context.journal, act)
        context.record("checked", act.firm, act.subject, f"{act.kind} {act.reference}: {comment}")
        return act


def act_for(context: RequestContext, reference: str) -> Act:
    act = acts.act_named(context.journal, reference)
    if act is None or not context.user.sees(act.firm):
        raise NotFound(f"there is no act {reference}")
    return act


def _open_window(context: RequestContext) -> Window:
    hours = window(context)
    if hours.off:
        raise Refused(hours.off)
    return hours


def _drafted(
    context: RequestContext, asked: Ask, row: Row | None, hours: Window, warnings: list[str], reference: str
) -> Act:
    product, firm = (row.product, row.firm) if row else (asked.product, asked.firm)
    draft = drafts.draft(context, asked.kind, firm, product, row, asked.terms, hours.today, reference)
    return Act(
        reference=reference,
        kind=asked.kind,
        product=product,
        firm=firm,
        trade_date=draft.trade_date,
        subject=asked.subject or f"act/{reference}",
        version=drafts.version_of(row) if row else "",
        summary=draft.summary,
        amount=draft.amount,
        text=draft.text,
        was=draft.was,
        warnings=(*warnings, *draft.warnings),
        by=context.user.name,
        at=context.now,
        state=State.TO_APPROVE,
    )


def _release(context: RequestContext, act: Act, hours: Window) -> Act:
    """Marks the act as sent before it is. A crash in between then loses the message, and never sends it twice."""
    not_after = min(filter(None, (context.now + LIFETIME, hours.cut_off)))
    changes = {"not_after": not_after, "heard_up_to": context.store.search.last_place(f"{act.product}/{act.firm}")}
    return acts.move(context.journal, act, State.PENDING, context.user.name, context.now, **changes)


def _send(context: RequestContext, act: Act) -> Act:
    assert context.line
    assert act.not_after
    try:
        context.line.send(act.firm, act.text, act.not_after)
    except DeliveryUnknownError:
        pass  # it stays pending, until an answer or the lack of one says what became of it
    except Refused as why:
        with context.journal.transaction():
            return acts.move(context.journal, act, State.NOT_SENT, context.user.name, context.now, outcome=str(why))
    return act
