"""Checks an action against the book and other actions, since OCS accepts any add or reversal as a new trade."""

from collections.abc import Iterator, Sequence
from hashlib import blake2b

from breakdesk.book.rows import Cua, Row
from breakdesk.desk.acts import forms, records
from breakdesk.desk.acts.records import ADDS, IN_PROGRESS, LATE_ANSWER_WINDOW, Act, ActKind, ActState
from breakdesk.desk.context import RequestContext
from breakdesk.desk.errors import Invalid, NotFound
from breakdesk.desk.row_ids import row_named, version_of
from breakdesk.desk.tieout.days import SOURCE_NAMES
from breakdesk.desk.tieout.ocs import executed
from breakdesk.feeds.ocs.fold import row_added_by
from breakdesk.findings import Refused
from breakdesk.reconciliation.candidates import pairs
from breakdesk.reconciliation.scoring import MatchTerms

_CAN_COMPARE = (*ADDS, ActKind.CHANGE, ActKind.STAMP)


def check(context: RequestContext, kind: ActKind, firm: str, subject: str, row: Row | None) -> list[str]:
    """The warnings for an action, whatever its terms. Raises Refused if it must not be sent."""
    if row is None and kind is not ActKind.ADD:
        raise Invalid(subject=f"a {kind} needs the ID of a row")
    if row and firm and firm != row.firm:
        raise Invalid(firm=f"the row is {row.firm}'s")
    return _check_row(context, kind, subject, row) if row else _check_new_side(context, firm)


def check_add(context: RequestContext, row: Row | None, message: str) -> list[str]:
    """The warnings for an add that was marked by hand as a reversal or a correction.

    It is never refused, since it is the one way to reverse a trade that the book has lost or pruned.
    """
    added = row_added_by(message)
    # The contra's advisory may have had the code already.
    if not _reversal_code(added) or (row and _reversal_code(row) == _reversal_code(added)):
        return []
    if _reversal_code(added) == "C":
        return ["A correction is a new trade. Make sure that the wrong one has been reversed."]
    return [*_typed_reversal(context, added), *_reversals_under_way(context, added)]


def side_to_delete(context: RequestContext, kind: ActKind, theirs: str, ours: str) -> Row:
    """Our side for "accept theirs". Raises Refused unless it and theirs are the whole of one dispute."""
    if kind is not ActKind.STAMP:
        raise Invalid(and_delete="goes only with a stamp")
    row, dispute = row_named(context, ours), context.journal.disputes.of_row(theirs)
    members = context.journal.disputes.rows_of([dispute.id])[dispute.id] if dispute else []
    if [member.id for member in members if not member.resolution] != [ours, theirs]:
        raise Refused("Not sent: these are not the two sides of one dispute. Look at it again, or pair them first.")
    return row


def why_outdated(context: RequestContext, act: Act) -> str:
    """Why an action that waited for approval must not be sent any more. Empty if it can be."""
    if not act.version:
        added = row_added_by(act.text)
        is_new = _reversal_code(added) == "R" and any(
            words not in act.warnings for words in _typed_reversal(context, added)
        )
        return "This trade or its reversals changed while the action waited for approval." if is_new else ""
    row = _row_of(context, act)
    if row is None or version_of(row) != act.version:
        return "The row changed while the action waited for approval."
    if act.kind is not ActKind.REVERSAL:
        return ""
    try:
        is_new = any(words not in act.warnings for words in _earlier_reversals(_with_same_terms(context, row), row))
    except Refused:
        is_new = True
    return "A reversal of these terms was entered while the action waited for approval." if is_new else ""


def firms_for_new_side(context: RequestContext) -> list[str]:
    """The firms that a new side can be for: the book's, or while it is empty the user's or the firms file's."""
    for firms in context.store.firms(), context.user.firms or (), context.options.firms.by_alpha:
        if visible := sorted(filter(context.user.sees, firms)):
            return visible
    raise Refused(
        "Not sent: the book has no firm yet. To add a side before OCS's first message, give the desk --firms."
    )


def digest(warnings: Sequence[str]) -> str:
    """A form sends this back, so that we can tell whether new warnings arose after it was opened."""
    return blake2b("\n".join(warnings).encode(), digest_size=8).hexdigest()


def _check_row(context: RequestContext, kind: ActKind, subject: str, row: Row) -> list[str]:
    if kind not in forms.kinds_for(row):
        state = (
            "itself a reversal"
            if kind is ActKind.REVERSAL and _reversal_code(row) == "R"
            else row.refusal or row.status
        )
        raise Refused(f"Not sent: no {kind} can be sent for this {row.product} row, which is {state}.")
    warnings = list(_earlier_acts(context, kind, subject))
    if kind is ActKind.REVERSAL:
        warnings += _earlier_reversals(_with_same_terms(context, row), row)
        warnings += _reversals_under_way(context, row, besides=subject)
    if kind is ActKind.CORRECTION:
        warnings += _missing_reversal(_with_same_terms(context, row))
    if kind in _CAN_COMPARE:
        warnings += _acts_on_other_side(context, subject, row)
    if kind in (ActKind.STAMP, ActKind.CHANGE, ActKind.DK):
        warnings += _against_our_executions(context, kind, subject)
    return warnings


def _check_new_side(context: RequestContext, firm: str) -> list[str]:
    known = context.store.firms() | context.options.firms.by_alpha.keys()
    if not firm:
        raise Invalid(firm="is needed")
    if firm not in known and (firm.isdigit() or (known and firm not in (context.user.firms or ()))):
        hint = "; give its alpha, or start the desk with --firms" if firm.isdigit() else ""
        raise Invalid(firm=f"{firm[:20]} is in neither the book nor the desk's firms file{hint}")
    return [
        f"{act.by}'s add {act.reference} ({act.summary}) {_progress(act)}. Do not enter that side again."
        for act in _unanswered_acts(context, firm)
        if act.kind is ActKind.ADD and not act.version
    ]


def _earlier_acts(context: RequestContext, kind: ActKind, subject: str) -> Iterator[str]:
    for act in records.acts_on(context.journal, subject):
        whose = f"{act.by}'s {act.kind} of this row"
        if act.state in IN_PROGRESS:
            raise Refused(f"Not sent: {whose} is still {act.state}.")
        if act.state is ActState.ACCEPTED and act.kind is kind and kind in ADDS and context.store.trade(act.trade).rows:
            raise Refused(f"Not sent: OCS has {whose} already, and would take another as a second trade.")
        if act.state is ActState.UNKNOWN:
            advice = f"Checked by {act.checked}" if act.checked else "Check with OCS first, or this may be done twice"
            yield f"{whose} {_progress(act)}. {advice.removesuffix('.')}."


def _earlier_reversals(alike: list[Row], part: Row) -> Iterator[str]:
    """A reversal does not name its trade, so we can only count the trades and reversals that have these terms."""
    reversals = [row for row in alike if _reversal_code(row) == "R"]
    ours = [row.control_number for row in reversals if row.cua is not Cua.ADVISORY]
    if len(ours) >= sum(row.cua is Cua.COMPARED and _reversal_code(row) != "R" for row in alike):
        raise Refused(f"Not sent: this trade has a reversal already, {', '.join(ours)}.")
    if ours:
        yield f"A trade with these terms has a reversal already, {', '.join(ours)}. Make sure that it is another trade."
    for row in reversals:
        if row.cua is Cua.ADVISORY:
            advice = "We refused it" if row.refusal else "Stamp it instead"
            yield f"{part.contra} has entered a reversal of these terms already, {row.control_number}. {advice}."


def _typed_reversal(context: RequestContext, added: Row) -> list[str]:
    alike = _with_same_terms(context, added)
    if not any(row.cua is Cua.COMPARED and _reversal_code(row) != "R" for row in alike):
        return ["The book has no compared trade with these terms. A reversal has the same terms and side as its trade."]
    try:
        return list(_earlier_reversals(alike, added))
    except Refused:
        return ["This trade has a reversal already. OCS would take this one too, and undo the trade twice."]


def _reversals_under_way(context: RequestContext, part: Row, besides: str = "") -> Iterator[str]:
    """The book does not have these yet. `besides` is a row whose own actions have been checked."""
    for act in _unanswered_acts(context, part.firm):
        if act.kind in ADDS and act.subject != besides:
            added = row_added_by(act.text)
            if _reversal_code(added) == "R" and _terms(added) == _terms(part):
                yield f"{act.by}'s reversal of these terms, {act.reference}, {_progress(act)}."


def _against_our_executions(context: RequestContext, kind: ActKind, subject: str) -> Iterator[str]:
    stored = context.journal.disputes
    dispute = stored.of_row(subject)
    sides = [one.row for one in stored.rows_of([dispute.id])[dispute.id] if not one.resolution] if dispute else []
    if not sides or not (found := executed(context, sides)):
        return
    source = SOURCE_NAMES[found.source].lower()
    if kind is ActKind.DK:
        if found.theirs_agrees and not found.ours_agrees:
            yield f"Their side agrees with our {source}, so we do know this trade."
    elif found.ours_agrees and found.theirs_agrees is False:
        yield f"Our side agrees with our {source}, and theirs does not. If we take their terms, it will not tie out."


def _missing_reversal(alike: list[Row]) -> Iterator[str]:
    reversals = [row for row in alike if _reversal_code(row) == "R"]
    if not reversals:
        yield "This trade has not been reversed. Unless it is, the correction will stand beside it as a second trade."
    elif all(row.is_open for row in reversals):
        yield f"The reversal, {reversals[0].control_number}, has not compared yet. Until it does, this trade stands."


def _acts_on_other_side(context: RequestContext, subject: str, row: Row) -> Iterator[str]:
    for act in _unanswered_acts(context, row.firm):
        if act.kind not in _CAN_COMPARE or act.product != row.product or act.subject == subject:
            continue
        other = row_added_by(act.text) if act.kind in ADDS else _row_of(context, act)
        if (
            other
            and {row.cua, other.cua} == {Cua.UNCOMPARED, Cua.ADVISORY}
            and any(pairs([MatchTerms(row)], [MatchTerms(other)]))
        ):
            yield (
                f"{act.by}'s {act.kind} {act.reference}, of what looks like this trade's other side, {_progress(act)}. "
                "If both go, one of them may be rejected or the trade entered twice."
            )


def _row_of(context: RequestContext, act: Act) -> Row | None:
    try:
        return row_named(context, act.subject)
    except NotFound:
        return None


def _unanswered_acts(context: RequestContext, firm: str) -> list[Act]:
    found = (
        act for state in (*IN_PROGRESS, ActState.UNKNOWN) for act in records.acts_in(context.journal, state, [firm])
    )
    return [
        act
        for act in found
        if act.state in IN_PROGRESS or (not act.checked and context.now < act.at + LATE_ANSWER_WINDOW)
    ]


def _progress(act: Act) -> str:
    return "has had no answer, so its outcome is unknown" if act.state is ActState.UNKNOWN else f"is {act.state}"


def _with_same_terms(context: RequestContext, part: Row) -> list[Row]:
    """The firm's rows, open or compared, that have the part's terms. A stored part is among them."""
    keys = context.store.search.keys_with_terms(part)
    rows = (row for key in keys for row in context.store.trade(key).rows)
    return [row for row in rows if _terms(row) == _terms(part)]


def _terms(row: Row) -> tuple[object, ...]:
    return row.product, row.trade_date, row.side, row.symbol, row.price, row.quantity, row.contra


def _reversal_code(row: Row) -> str:
    """`R` for a reversal, `C` for a correction."""
    return str(getattr(row, "reversal", ""))
