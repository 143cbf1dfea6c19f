"""Which actions a row offers, and a side's terms as a person types and reads them."""

import re
from collections.abc import Callable, Mapping
from datetime import date, datetime, time
from decimal import Decimal
from typing import Any, NamedTuple, get_args

import msgspec

from breakdesk.book.rows import Cua, Row
from breakdesk.desk.acts.records import Act, ActKind
from breakdesk.desk.display import at_least_cents, label, shown, term_in_words
from breakdesk.desk.errors import Invalid
from breakdesk.feeds.ocs.edits import clears
from breakdesk.feeds.ocs.fold import before_and_after
from breakdesk.feeds.ocs.rows import EquityRow
from breakdesk.feeds.ocs.trades import Equity, StepOut
from breakdesk.reconciliation.scoring import Cause
from breakdesk.reconciliation.suggestions import Suggestion

Form = Mapping[str, str]
SideTerms = Equity | StepOut

TRADE_TYPES: dict[str, type[SideTerms]] = {"equity": Equity, "step-out": StepOut}
OWN_DETAILS = (
    *("entering_firm", "account_type", "order_id", "turnaround_number", "order_date", "order_instruction"),
    *("report_link_id", "inhibitor", "comment_1", "comment_2", "send_to", "bill_to", "comments"),
)
"""Fields that are private to a firm. The contra does not see them, and they need not match."""
DEFAULTS = ("entering_firm", "account_type")
"""The fields for which a firm can save a default."""

_KINDS = {
    Cua.UNCOMPARED: (ActKind.CHANGE, ActKind.DELETE),
    Cua.ADVISORY: (ActKind.STAMP, ActKind.DK, ActKind.ADD),
    Cua.COMPARED: (ActKind.REVERSAL, ActKind.CORRECTION),
}
_AS_TYPED = frozenset({"comment_1", "comment_2", "comments", "order_id"})
_is_amount = re.compile(r"(?:[0-9]{1,15}|[1-9][0-9]{0,2}(?:,[0-9]{3}){1,4})?(?:\.[0-9]{1,15})?").fullmatch
_is_time = re.compile("[0-9]{2}:?[0-9]{2}(:?[0-9]{2})?").fullmatch
_TWO_DIGIT_YEARS = range(1969, 2069)


def kinds_for(row: Row) -> tuple[ActKind, ...]:
    """OCS lets no one stamp an advisory that was refused, or refuse it twice. A reversal cannot be reversed."""
    if row.product not in TRADE_TYPES:
        return ()
    if row.cua is Cua.COMPARED and getattr(row, "reversal", "") == "R":
        return (ActKind.CORRECTION,)
    return (ActKind.ADD,) if row.cua is Cua.ADVISORY and row.refusal else _KINDS[row.cua]


def fields_of(product: str) -> tuple[str, ...]:
    return TRADE_TYPES[product].__struct_fields__


def choices_of(product: str, name: str) -> tuple[str, ...]:
    """The choices for a field that has a fixed list of values. Empty for any other field."""
    [field] = (
        field for field in msgspec.structs.fields(TRADE_TYPES[product]) if field.name == name.removeprefix("old_")
    )
    return ("", "yes") if field.type is bool else tuple(one for one in get_args(field.type) if isinstance(one, str))


def form_of(row: Row) -> dict[str, str]:
    form = {name: shown(row, "contra" if name == "contra_firm" else name) for name in fields_of(row.product)}
    if isinstance(row, EquityRow):
        return form | {
            "execution_time": _rewritten(row.execution_time, "%H%M%S"[: len(row.execution_time)], "%H:%M:%S"),
            "order_date": _rewritten(row.order_date, "%y%m%d", "%Y-%m-%d"),
            "inhibitor": "yes" if row.inhibitor else "",
        }
    net_money = getattr(row, "net_money", None)
    return form | {
        "net_money": "" if net_money is None else at_least_cents(net_money),
    }


def with_defaults(form: Form, previous: Form, defaults: Form) -> dict[str, str]:
    """The form for another firm. What was typed stays, and that firm's defaults replace the previous firm's."""
    return {**defaults, **{name: text for name, text in form.items() if text and text != previous.get(name)}}


def side_of_row(row: Row) -> SideTerms:
    """The row's values, unchecked, since OCS gave them. Unknown net money becomes zero."""
    form = form_of(row)
    values: dict[str, Any] = form | {"trade_date": row.trade_date, "price": row.price, "quantity": int(row.quantity)}
    if isinstance(row, EquityRow):
        values["price"] = round(row.price, row.price_places)
        values["inhibitor"] = bool(row.inhibitor)
        for name in "execution_time", "order_date":
            values[name] = _READERS[name][0](form[name]) if form[name] else None
    else:
        values["net_money"] = getattr(row, "net_money", None) or Decimal(0)
    return TRADE_TYPES[row.product](**values)


def typed_values(product: str, form: Form) -> dict[str, Any]:
    """The value of each field in the form. Raises Invalid, naming every one that cannot be read."""
    fields = {field.name: field for field in msgspec.structs.fields(TRADE_TYPES[product])}
    values, faults = {}, {}
    for name, text in form.items():
        field = fields[name.removeprefix("old_")]
        try:
            if not text.strip() and field.required:
                raise ValueError("is needed")
            values[name] = _value(product, field.name, text.strip()) if text.strip() else field.default
        except ValueError as error:
            faults[name] = str(error)
    if faults:
        raise Invalid(**faults)
    return values


def _value(product: str, name: str, text: str) -> Any:
    if choices := choices_of(product, name):
        for choice in choices:
            if choice.lower() == text.lower():
                return True if name == "inhibitor" else choice
        raise ValueError(f"must be {' or '.join(filter(None, choices))}")
    if name not in _READERS:
        if clears(text):
            raise ValueError("cannot be asterisks alone, which OCS reads as blank")
        if name not in _AS_TYPED and not text.isascii():
            raise ValueError("has a character that no code has")
        return text if name in _AS_TYPED else text.upper()
    read, expected = _READERS[name]
    try:
        return read(text)
    except ValueError:
        raise ValueError(f"must be {expected}") from None


def _amount(text: str) -> Decimal:
    if not _is_amount(text):
        raise ValueError
    return Decimal(text.replace(",", ""))


def _shares(text: str) -> int:
    if (amount := _amount(text)) % 1 or len(text.partition(".")[2]) > 2:  # 1.000 is a thousand in much of the world
        raise ValueError
    return int(amount)


def _time(text: str) -> time:
    """A message has no place for a fraction of a second or a time zone."""
    if not _is_time(text):
        raise ValueError
    return time.fromisoformat(text)


def _order_date(text: str) -> date:
    if (day := date.fromisoformat(text)).year not in _TWO_DIGIT_YEARS:
        raise ValueError
    return day


def _rewritten(text: str, written: str, wanted: str) -> str:
    """Converts a date or time to another format. OCS does not check these fields, so an invalid one becomes blank."""
    try:
        return datetime.strptime(f"{text}Z", f"{written}%z").strftime(wanted) if text else ""
    except ValueError:
        return ""


_READERS: dict[str, tuple[Callable[[str], Any], str]] = {
    "trade_date": (date.fromisoformat, "a date such as 2026-03-05"),
    "order_date": (_order_date, "a date such as 2026-03-05"),
    "execution_time": (_time, "a New York time such as 14:30:05"),
    "price": (_amount, "an amount such as 40.25"),
    "net_money": (_amount, "an amount such as 40250.00"),
    "quantity": (_shares, "a whole number of shares"),
}


_BUTTONS = {
    ActKind.CHANGE: "Change ours",
    ActKind.DELETE: "Delete ours",
    ActKind.STAMP: "Stamp theirs",
    ActKind.DK: "DK theirs",
    ActKind.ADD: "Add ours",
}


class Fix(NamedTuple):
    kind: ActKind
    row: Row
    other: Row | None
    """The side whose terms or details fill the form."""
    words: str
    likeliest: bool
    and_delete: bool = False
    """A stamp, after which `other` is deleted."""


def fixes_for(row: Row, suggestion: Suggestion) -> list[Fix]:
    """The actions for the row, and for its other side if it has exactly one. The likeliest comes first."""
    is_pair = suggestion.cause not in (Cause.ALONE, Cause.DUPLICATE, Cause.SPLIT)
    sides = [(row, suggestion.others[0]), (suggestion.others[0], row)] if is_pair else [(row, None)]
    likeliest, fixes = _likeliest(row, suggestion), []
    for side, other in sides:
        for kind in kinds_for(side):
            if not (kind is ActKind.ADD and is_pair and ActKind.STAMP in kinds_for(side)):
                fixes.append(Fix(kind, side, other, _BUTTONS[kind], kind is likeliest and kind is not ActKind.STAMP))
            if kind is ActKind.STAMP and other:
                fixes.append(Fix(kind, side, other, "Accept theirs", kind is likeliest, and_delete=True))
    return sorted(fixes, key=lambda fix: (not fix.likeliest, list(_BUTTONS).index(fix.kind)))


def _likeliest(row: Row, suggestion: Suggestion) -> ActKind | None:
    if suggestion.cause is Cause.DUPLICATE:
        return ActKind.DELETE if row.cua is Cua.UNCOMPARED else ActKind.DK
    if suggestion.cause in (Cause.ALONE, Cause.SPLIT):
        return None
    return ActKind.STAMP if "trade_date" in suggestion.fields else ActKind.CHANGE  # no change can alter a date


class Term(msgspec.Struct, frozen=True):
    label: str
    value: str
    was: str | None = None
    """The row's value, if the action sends another."""

    def __str__(self) -> str:
        return f"{self.label} {self.value}" + ("" if self.was is None else f" (was {self.was})")


def terms_sent(act: Act) -> list[Term]:
    """The firm, the product, and every term that the message carries or clears."""
    key, changed = before_and_after(act.text)
    before, after = form_of(key), form_of(changed)
    # Actions stored before `was` existed have the old values only in the key section of their message.
    was = {name: value for name, value in before.items() if value and value != after[name]} | act.was
    terms = [Term("Firm", act.firm), Term("Product", act.product)]
    if key.control_number:
        terms.append(Term("Control number", key.control_number))
    return terms + [
        Term(label(name), term_in_words(name, value), term_in_words(name, was[name]) if name in was else None)
        for name, value in after.items()
        if value or name in was
    ]


def in_full(act: Act) -> str:
    """The terms and the asker's warnings, on one line."""
    return " ".join(["; ".join(map(str, terms_sent(act))) + ".", *(f"Warning: {words}" for words in warnings_of(act))])


def warnings_of(act: Act) -> list[str]:
    """The action's warnings as sentences. One about a field is stored as a phrase that begins with the field's name."""
    return [warning if warning.endswith(".") else f"The {warning}." for warning in act.warnings]
