"""The book's facts in an analyst's words."""

import re
from datetime import date, time
from decimal import Decimal
from typing import NamedTuple

from breakdesk.book.rows import AnyRow, GsdRow
from breakdesk.feeds.gsd.entries import PRODUCT
from breakdesk.feeds.gsd.envelope import DATA_LENGTH
from breakdesk.feeds.gsd.explaining import explain_rejection
from breakdesk.feeds.gsd.record_types import values_of
from breakdesk.feeds.ocs.decoding import describe_message
from breakdesk.feeds.ocs.error_codes import explain
from breakdesk.feeds.ocs.header import Action, Cua
from breakdesk.reconciliation.scoring import Cause
from breakdesk.reconciliation.suggestions import Suggestion

_LABELS = {
    "major_badge": "Our badge",
    "contra_firm": "Contra",
    "execution_time": "Executed",
    "entry_time": "Entered",
    "old_net_money": "Net money at OCS",
    "cua": "CUA",
    "cusip": "CUSIP",
    "turnaround_number": "Turnaround",
}
_ACTIONS = {
    Action.ADD.value: "add",
    Action.CHANGE_UNCOMPARED.value: "change",
    Action.DELETE.value: "delete",
    Action.CHANGE_ADVISORY.value: "stamp or DK",
    Action.FIRM_ASKS_RESEND.value: "resend request",
}
_GSD_INPUT = ("command", "transaction_type", "quantity", "cusip", "price")
_CODES = {
    "reversal": {"R": "reversal", "C": "correction"},
    "special_trade": {"X": "special", "E": "ex-clearing"},
    "settlement": {"CA": "cash", "ND": "next day"},
}
_SIDES = {"B": "buy", "S": "sell"}


class RejectionWords(NamedTuple):
    input: str
    meaning: str
    fields_in_error: tuple[str, ...] = ()


def label(field: str) -> str:
    return _LABELS.get(field) or re.sub(r" id$", " ID", field.replace("_", " ").capitalize())


def shown(row: AnyRow, field: str) -> str:
    """One value of a row as a person would write it."""
    value = getattr(row, field, "")
    if isinstance(value, Decimal):
        return f"{value:,f}" if field == "quantity" else at_least_cents(value)
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, tuple):
        return ", ".join(name.replace("_", " ") for name in value)
    if field.endswith("_time") and isinstance(value, str) and len(value) == 6:
        return f"{value[:2]}:{value[2:4]}:{value[4:]}"
    return "yes" if value is True else str(value or "")


def term_in_words(field: str, value: str) -> str:
    """A form's value, with the meaning of a code that an approver must not overlook."""
    meaning = _CODES.get(field, {}).get(value)
    return f"{value} ({meaning})" if meaning else value or "blank"


def at_least_cents(amount: Decimal) -> str:
    return f"{amount:,.2f}" if amount == round(amount, 2) else f"{amount:,f}"


def terms_of(row: AnyRow) -> str:
    return f"{row.side} {shown(row, 'quantity')} {row.symbol} at {shown(row, 'price')} with {row.contra}"


def flags_of(row: AnyRow) -> list[str]:
    """What must catch the eye."""
    flags = [row.refusal, "incomplete" * row.incomplete]
    if isinstance(row, GsdRow):
        flags += ["deleted tonight" * row.deleted_tonight, "cancel requested" * row.cancel_requested]
        flags += ["modified" * bool(row.modified), "repo" * (row.transaction_type in ("REPO", "REVR"))]
    else:
        flags.append(_CODES["reversal"].get(row.reversal, ""))
    return list(filter(None, flags))


def why(row: AnyRow, suggestion: Suggestion) -> str:
    """The suggestion in a sentence."""
    others, ours = suggestion.others, row.cua is Cua.UNCOMPARED
    if suggestion.cause is Cause.ALONE:
        who = f"{row.contra} has" if ours else "We have"
        return f"{who} {'refused it, and ' * bool(row.refusal)}entered nothing like it."
    if suggestion.cause is Cause.DUPLICATE:
        return f"It repeats {others[0].control_number}, which {'is open too' if others[0].is_open else 'has compared'}."
    if suggestion.cause is Cause.SPLIT:
        is_whole = not suggestion.along_with
        whole, pieces = (row, others) if is_whole else (others[0], (row, *suggestion.along_with))
        total = " + ".join(shown(piece, "quantity") for piece in pieces)
        sides = (shown(whole, "quantity"), total) if is_whole == ours else (total, shown(whole, "quantity"))
        return "We have {}; they have {}.".format(*sides)
    if not suggestion.fields:
        return "The sides agree on all that we can see."
    our, their = (row, others[0]) if ours else (others[0], row)
    differences = (
        f"{label(name)}: ours {shown(our, name) or 'blank'}, theirs {shown(their, name) or 'blank'}."
        for name in suggestion.fields
    )
    return " ".join(differences)


def rejection_in_words(product: str, text: str) -> RejectionWords:
    return _gsd_rejection(text) if product == PRODUCT else _ocs_rejection(text)


def _gsd_rejection(text: str) -> RejectionWords:
    """`text` is the record, and after it the overflow record if there is one."""
    explained, values = explain_rejection(text), values_of(text[:DATA_LENGTH], text[DATA_LENGTH:])
    echoed = (values.get(name) for name in _GSD_INPUT)
    names = (explained.transaction_id, explained.reference and f"reference {explained.reference}")
    sent = ", ".join(filter(None, (" ".join(value.strip() for value in echoed if value), *names)))
    return RejectionWords(sent, f"{explained.meaning.capitalize()}.", explained.fields_in_error)


def _ocs_rejection(text: str) -> RejectionWords:
    fields = {name: value for name, value in describe_message(text)[0].items() if value is not None}
    action, error = _ACTIONS.get(fields["action"], "input"), explain(fields["error_code"])
    if "first" in fields:
        terms = f"messages {fields['first']} to {fields.get('last', '?')}"
    else:
        side, quantity, symbol, price, contra = (
            fields.get(name) or "?" for name in ("side", "quantity", "symbol", "price", "contra_firm")
        )
        terms = f"{_SIDES.get(side, side)} {quantity} {symbol} at {price} with {contra}"
    return RejectionWords(f"{action}: {terms}", error.meaning + " Tell the exchange's OCS group." * error.call_ocs)
