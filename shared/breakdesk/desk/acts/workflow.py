"""An action's life: it is requested, approved, sent once before the cut-off, and answered by OCS."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import timedelta
from typing import Annotated

import msgspec

from breakdesk.book.keys import trade_key
from breakdesk.book.rows import Cua, Row
from breakdesk.book.trades import Trade
from breakdesk.desk.acts import checks, messages, records
from breakdesk.desk.acts.forms import DEFAULTS, in_full
from breakdesk.desk.acts.records import ADDS, IN_PROGRESS, LATE_ANSWER_WINDOW, Act, ActKind, ActState
from breakdesk.desk.context import DeliveryUnknownError, RequestContext
from breakdesk.desk.cutoff import InputWindow, window
from breakdesk.desk.errors import Forbidden, Invalid, NotFound, checked_text
from breakdesk.desk.row_ids import row_named, version_of
from breakdesk.desk.users import Role, User, withdraw_unauthorized_acts
from breakdesk.feeds.ocs.decoder import error_in_words
from breakdesk.feeds.ocs.entries import Message
from breakdesk.feeds.ocs.equity import EQUITY
from breakdesk.feeds.ocs.error_codes import BADGES_DIFFER
from breakdesk.feeds.ocs.header import Action
from breakdesk.feeds.ocs.message_key import is_rejection
from breakdesk.feeds.ocs.messages import DETAIL_LAYOUTS, SYSTEM_ID
from breakdesk.findings import Refused

SEND_WITHIN = timedelta(seconds=60)
"""The bridge drops a message that it cannot send within this time, so that none surprises its sender later."""
ANSWER_TIMEOUT = timedelta(seconds=30)
"""How long to wait for an answer after `SEND_WITHIN` has passed."""
OCS = "OCS"

_FIRM_SEQUENCE = EQUITY.slice("firm_sequence")


class ActRequest(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    once: Annotated[str, msgspec.Meta(min_length=8, max_length=100, description="Any text not used before.")]
    kind: ActKind
    subject: Annotated[str, msgspec.Meta(description="The row's ID. An add needs none.")] = ""
    version: Annotated[str, msgspec.Meta(description="If given, the row must still have this version.")] = ""
    terms: Annotated[dict[str, str], msgspec.Meta(description="Those that differ from the row's.")] = {}
    firm: Annotated[str, msgspec.Meta(description="For an add with no subject.")] = ""
    product: Annotated[str, msgspec.Meta(description="For an add with no subject.")] = "equity"
    keep_defaults: bool = False
    warnings_seen: Annotated[str, msgspec.Meta(description="For the desk's own forms.")] = ""
    and_delete: Annotated[str, msgspec.Meta(description="With a stamp: our side of that dispute, to delete next.")] = ""
    and_delete_version: Annotated[str, msgspec.Meta(description="If given, our side must still have it.")] = ""


def ask(context: RequestContext, asked: ActRequest) -> Act:
    """Asking again with the same `once` returns the first action, and sends nothing."""
    journal, once = context.journal, f"{context.user.name} {asked.once}"
    with journal.transaction():
        if earlier := records.act_with_once(journal, once):
            context.user.must_see(earlier.firm)
            return earlier
        row = row_named(context, asked.subject) if asked.subject else None
        asked = msgspec.structs.replace(asked, firm=context.options.firms.alpha(asked.firm.upper()))  # as OCS answers
        context.user.must_be(Role.ANALYST, row.firm if row else asked.firm)
        hours = _open_window(context)
        warnings = warnings_for(context, asked, row)
        if row and asked.version and asked.version != version_of(row):
            raise Refused("the row has changed since you opened it; look at it again")
        if warnings and asked.warnings_seen not in ("", checks.digest(warnings)):
            raise Invalid(warnings="there are new ones above. Read them, and send it again if it is right")
        number = records.next_number(journal, context.now)
        act = _drafted(
            context, asked, row, hours, warnings, records.reference_of(context.options.sequence_prefix, number)
        )
        halves = _with_delete(context, asked, act, hours, number + 1) if asked.and_delete else [act]
        for place, half in enumerate(halves):
            records.insert(journal, number + place, "/" * place + once, half)  # no user's name begins with a slash
            context.record("asked", half.firm, half.subject, f"{half.kind} {half.reference}: {in_full(half)}")
        act = halves[0]
        if asked.keep_defaults:
            kept = {name: asked.terms[name].strip().upper() for name in DEFAULTS if name in asked.terms}
            journal.defaults.put(act.firm, kept)
            context.record("set defaults", act.firm, "", ", ".join(f"{name} {value}" for name, value in kept.items()))
        if max(half.amount for half in halves) > context.options.approval_above:
            return act
        act = _release(context, act, hours)
    return _send(context, act)


def warnings_for(context: RequestContext, asked: ActRequest, row: Row | None) -> list[str]:
    """What the form shows before the action is sent. Raises Refused if it must not be."""
    warnings = checks.check(context, asked.kind, asked.firm, asked.subject, row)
    if asked.kind is not ActKind.ADD:
        return warnings
    product, firm = (row.product, row.firm) if row else (asked.product, asked.firm)
    try:
        draft = messages.draft(context, asked.kind, firm, product, row, asked.terms, window(context).today, "DRAFT")
    except Invalid:  # the terms are still being typed, and their faults are named when they are sent
        return warnings
    return warnings + checks.check_add(context, row, draft.text)


def approve(context: RequestContext, reference: str) -> Act:
    """An action that no longer awaits approval is returned as it is, and nothing is sent."""
    with context.journal.transaction():
        act = act_for(context, reference)
        context.user.must_be(Role.APPROVER, act.firm)
        if act.by == context.user.name:
            raise Forbidden("you asked for this action, so a second person must approve it")
        # Release 0.1.0 left actions waiting after their requester had lost the right to send them.
        withdraw_unauthorized_acts(context.journal, context.user.name, context.now)
        act = act_for(context, reference)
        if act.state is not ActState.TO_APPROVE:
            return act
        hours = _open_window(context)
        halves = records.halves_of(context.journal, act)
        if why := next(filter(None, (checks.why_outdated(context, half) for half in halves)), ""):
            return records.move(context.journal, act, ActState.NOT_SENT, context.user.name, context.now, outcome=why)
        for half in halves:
            context.record("approved", half.firm, half.subject, f"{half.kind} {half.reference}: {in_full(half)}")
        act = _release(context, msgspec.structs.replace(act, approver=context.user.name), hours)
    return _send(context, act)


def decline(context: RequestContext, reference: str) -> Act:
    """An approver declines the action, or its requester withdraws it."""
    with context.journal.transaction():
        act, name = act_for(context, reference), context.user.name
        context.user.must_be(Role.ANALYST if act.by == name else Role.APPROVER, act.firm)
        if act.state is not ActState.TO_APPROVE:
            return act
        why = f"{'Withdrawn' if act.by == name else 'Declined'} by {name}."
        return records.move(context.journal, act, ActState.DECLINED, name, context.now, outcome=why)


def mark_checked(context: RequestContext, reference: str, comment: str) -> Act:
    """Records that someone asked OCS what became of the action. A late answer is still recorded."""
    with context.journal.transaction():
        act = act_for(context, reference)
        context.user.must_be(Role.ANALYST, act.firm)
        comment = checked_text("comment", comment)
        if act.state is not ActState.UNKNOWN:
            raise Refused(f"this action is {act.state}, so there is no unknown outcome to check")
        if act.checked:
            raise Refused(f"your comment was not saved, since this action has been checked by {act.checked}")
        act = msgspec.structs.replace(act, checked=f"{context.user.name}: {comment}")
        records.save(context.journal, act)
        context.record("checked", act.firm, act.subject, f"{act.kind} {act.reference}: {comment}")
        return act


def act_for(context: RequestContext, reference: str) -> Act:
    act = records.act_named(context.journal, reference)
    if act is None or not context.user.sees(act.firm):
        raise NotFound(f"there is no action {reference}")
    return act


def _open_window(context: RequestContext) -> InputWindow:
    hours = window(context)
    if hours.off:
        raise Refused(hours.off)
    return hours


def _drafted(
    context: RequestContext, asked: ActRequest, row: Row | None, hours: InputWindow, warnings: list[str], reference: str
) -> Act:
    product, firm = (row.product, row.firm) if row else (asked.product, asked.firm)
    draft = messages.draft(context, asked.kind, firm, product, row, asked.terms, hours.today, reference)
    return Act(
        reference=reference,
        kind=asked.kind,
        product=product,
        firm=firm,
        trade_date=draft.trade_date,
        subject=asked.subject or f"act/{reference}",
        version=version_of(row) if row else "",
        summary=draft.summary,
        amount=draft.amount,
        text=draft.text,
        was=draft.was,
        warnings=(*warnings, *draft.warnings),
        by=context.user.name,
        at=context.now,
        state=ActState.TO_APPROVE,
    )


def _with_delete(context: RequestContext, asked: ActRequest, stamp: Act, hours: InputWindow, number: int) -> list[Act]:
    """The two halves of "accept theirs": the stamp, and the delete of our side that waits for it."""
    ours = checks.side_to_delete(context, asked.kind, asked.subject, asked.and_delete)
    warnings = checks.check(context, ActKind.DELETE, "", asked.and_delete, ours)
    if asked.and_delete_version not in ("", version_of(ours)):
        raise Refused("our side has changed since you opened it; look at it again")
    reference = records.reference_of(context.options.sequence_prefix, number)
    if messages.net_money_field(context, ActKind.DELETE, ours):
        raise Refused("Not sent: our side came from an evening file, which has no net money. Stamp, then delete it.")
    delete = _drafted(
        context, ActRequest(asked.once, ActKind.DELETE, asked.and_delete), ours, hours, warnings, reference
    )
    return [
        msgspec.structs.replace(stamp, other_half=delete.reference),
        msgspec.structs.replace(delete, other_half=stamp.reference, state=ActState.WAITING),
    ]


def _send_waiting_deletes(context: RequestContext) -> None:
    """Our side goes only once theirs has compared, so that a stamp that fails never leaves us with no trade."""
    for waiting in records.acts_in(context.journal, ActState.WAITING):
        stamp = records.halves_of(context.journal, waiting)[0]
        if stamp.state in IN_PROGRESS:
            continue
        as_asker = replace(context, user=User(waiting.by, Role.ANALYST))
        with context.journal.transaction():
            delete = act_for(as_asker, waiting.reference)
            if delete.state is not ActState.WAITING:  # another desk got there first
                continue
            hours = window(context)
            if why := _why_delete_is_not_sent(context, stamp, delete, hours):
                state = ActState.DECLINED if stamp.state is ActState.DECLINED else ActState.NOT_SENT
                records.move(context.journal, delete, state, "", context.now, outcome=why)
            if why or hours.off:  # a desk that cannot send leaves it to one that can
                continue
            delete = _release(as_asker, msgspec.structs.replace(delete, approver=stamp.approver), hours)
        _send(as_asker, delete)


def _why_delete_is_not_sent(context: RequestContext, stamp: Act, delete: Act, hours: InputWindow) -> str:
    if stamp.state is not ActState.ACCEPTED or not stamp.not_after:
        return f"Our side was left as it is, since the stamp {stamp.reference} was not accepted."
    if checks.why_outdated(context, delete):
        return "Theirs is stamped, but our side changed or closed meanwhile. Look at it again."
    if context.now > stamp.not_after + 2 * ANSWER_TIMEOUT or (hours.off and hours.off == hours.closed):
        return f"Theirs is stamped, but {hours.closed or 'the answer came too late'}. Our side is still to be deleted."
    return ""


def _release(context: RequestContext, act: Act, hours: InputWindow) -> Act:
    """Marks the action as sent before it is. A crash in between then loses the message, and never sends it twice."""
    not_after = min(filter(None, (context.now + SEND_WITHIN, hours.cut_off)))
    changes = {"not_after": not_after, "heard_up_to": context.store.search.last_place(f"{act.product}/{act.firm}")}
    return records.move(context.journal, act, ActState.PENDING, context.user.name, context.now, **changes)


def _send(context: RequestContext, act: Act) -> Act:
    assert context.publisher
    assert act.not_after
    try:
        context.publisher.send(act.firm, act.text, act.not_after)
    except DeliveryUnknownError:
        pass  # it stays pending until OCS answers or the answer is overdue
    except Refused as why:
        with context.journal.transaction():
            return records.move(
                context.journal, act, ActState.NOT_SENT, context.user.name, context.now, outcome=str(why)
            )
    return act


def record_answers(context: RequestContext) -> None:
    """Records the answer to each action, found by firm sequence, or that it is overdue. Sends what waited for it."""
    journal, now = context.journal, context.now
    unknown = records.acts_in(journal, ActState.UNKNOWN)
    for act in (
        *records.acts_in(journal, ActState.PENDING),
        *(act for act in unknown if now < act.at + LATE_ANSWER_WINDOW),
    ):
        assert act.not_after
        # A bridge that crashes may put a message twice. OCS then rejects the repeat of what it accepted.
        if answer := min(_answers(context, act), key=lambda answer: is_rejection(answer[1]), default=None):
            key, text = answer
            state, by, outcome = (
                ActState.REJECTED if is_rejection(text) else ActState.ACCEPTED,
                OCS,
                in_plain_words(text),
            )
        elif act.state is ActState.PENDING and now > act.not_after + ANSWER_TIMEOUT:
            key, state, by, outcome = (
                "",
                ActState.UNKNOWN,
                "",
                "No answer came. Check with OCS before you send it again.",
            )
        else:
            continue
        with journal.transaction():
            if records.act_named(journal, act.reference) == act:  # or another desk got there first
                records.move(journal, act, state, by, now, outcome=outcome, trade=key)
    _send_waiting_deletes(context)


def in_plain_words(answer: str) -> str:
    fields = DETAIL_LAYOUTS[answer[SYSTEM_ID]].as_written(answer)
    if is_rejection(answer) or fields["error_code"] == BADGES_DIFFER:
        return error_in_words(answer)
    if fields["action"] == Action.DELETE:
        return "The side is deleted."
    return "The trade has compared." if fields["cua"] == Cua.COMPARED else "The row is still open."


def _answers(context: RequestContext, act: Act) -> Iterator[tuple[str, str]]:
    for key, trade in _trades_to_search(context, act):
        for entry in trade.entries:
            if isinstance(entry, Message) and entry.text[_FIRM_SEQUENCE].strip() == act.reference:
                yield key, entry.text


def _trades_to_search(context: RequestContext, act: Act) -> Iterator[tuple[str, Trade]]:
    """A rejected add is stored under its firm sequence, and an accepted one under a new control number."""
    for key in act.subject.rpartition("/")[0], trade_key(act.product, act.firm, act.trade_date, act.reference):
        yield key, context.store.trade(key)
    if act.kind in ADDS:
        yield from context.store.search.trades_begun_after(f"{act.product}/{act.firm}", act.heard_up_to, act.reference)
