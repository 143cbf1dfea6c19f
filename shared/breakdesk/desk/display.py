"""How rows, fields and suggestions are written for an analyst."""

import re
from datetime import date, time
from decimal import Decimal

from breakdesk.book.rows import Cua, Row
from breakdesk.feeds.registry import ROW_TYPES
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
_CODES = {
    "reversal": {"R": "reversal", "C": "correction"},
    "special_trade": {"X": "special", "E": "ex-clearing"},
    "settlement": {"CA": "cash", "ND": "next day"},
}
_REFUSALS = {"DK": "don't know", "RJ": "rejected", "RR": "reversal rejected", "RC": "correction rejected"}
_STEPS = {"I": "in", "O": "out"}


def label(field: str) -> str:
    return _LABELS.get(field) or re.sub(r" id$", " ID", field.replace("_", " ").capitalize())


def shown(row: Row, field: str) -> str:
    """One value of a row as a person would write it."""
    value = getattr(row, field, "")
    if field == "step":
        return _STEPS.get(value, value)
    if isinstance(value, Decimal):
        return f"{value:,f}" if field == "quantity" else at_least_cents(value)
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, tuple):
        return ", ".join(name.replace("_", " ") for name in value)
    if field.endswith("_time") and isinstance(value, str) and len(value) == 6:
        return f"{value[:2]}:{value[2:4]}:{value[4:]}"
    return "yes" if value is True else str(value or "")


def flag_in_words(flag: str) -> str:
    """A refusal's code, with what it means. Any other flag is in words already."""
    return f"{flag}: {_REFUSALS[flag]}" if flag in _REFUSALS else flag


def term_in_words(field: str, value: str) -> str:
    """A form's value, with the meaning of a code that an approver must not overlook."""
    meaning = _CODES.get(field, {}).get(value)
    return f"{value} ({meaning})" if meaning else value or "blank"


def at_least_cents(amount: Decimal) -> str:
    return f"{amount:,.2f}" if amount == round(amount, 2) else f"{amount:,f}"


def labelled_totals(main: Decimal, apart: Decimal) -> list[tuple[Decimal, str]]:
    """The totals that are not zero, each with its label. `apart` is of the products with a section of their own."""
    venues = " and ".join(row_type.venue for row_type in ROW_TYPES.values() if row_type.section)
    return [total for total in ((main, ""), (apart, f" at {venues}")) if total[0]]


def terms_of(row: Row) -> str:
    return f"{row.side} {shown(row, 'quantity')} {row.symbol} at {shown(row, 'price')} with {row.contra}"


def why(row: Row, suggestion: Suggestion) -> str:
    """The suggestion in a sentence."""
    others, ours = suggestion.others, row.cua is Cua.UNCOMPARED
    if suggestion.cause is Cause.ALONE:
        who = f"{row.contra} has" if ours else "We have"
        return f"{who} {'refused it, and ' * bool(row.refusal)}entered nothing like it."
    if suggestion.stamped:
        caveat = "" if suggestion.sure else " if it is the same trade"
        return f"We stamped theirs, {others[0].control_number}; delete ours{caveat}."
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
