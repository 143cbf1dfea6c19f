"""The terms of a side as a person types them, to and from rows and the builders' types."""

import re
from collections.abc import Callable, Mapping
from datetime import date, datetime, time
from decimal import Decimal
from typing import Any, get_args

import msgspec

from breakdesk.book.rows import AnyRow, EquityRow
from breakdesk.desk.refusals import Invalid
from breakdesk.desk.wording import shown
from breakdesk.ocs.trades import Equity, StepOut, Trade

Form = Mapping[str, str]

SHAPES: dict[str, type[Equity] | type[StepOut]] = {"equity": Equity, "step-out": StepOut}
OWN_DETAILS = (
    *("entering_firm", "account_type", "order_id", "turnaround_number", "order_date", "order_instruction"),
    *("report_link_id", "inhibitor", "comment_1", "comment_2", "send_to", "bill_to", "comments"),
)
"""What a firm says for itself, and the contra neither sees nor must agree with."""
DEFAULTS = ("entering_firm", "account_type")
"""What a firm can have filled in for it."""

_STEPS = {"I": "in", "O": "out"}
_AS_TYPED = frozenset({"comment_1", "comment_2", "comments", "order_id"})
_is_amount = re.compile(r"(?:[0-9]{1,15}|[0-9]{1,3}(?:,[0-9]{3}){1,4})?(?:\.[0-9]{1,15})?").fullmatch


def fields_of(product: str) -> tuple[str, ...]:
    return SHAPES[product].__struct_fields__


def choices_of(product: str, name: str) -> tuple[str, ...]:
    """The values that a field may have, if they are few."""
    [field] = (field for field in msgspec.structs.fields(SHAPES[product]) if field.name == name)
    return ("", "yes") if field.type is bool else tuple(one for one in get_args(field.type) if isinstance(one, str))


def form_of(row: AnyRow) -> dict[str, str]:
    form = {name: shown(row, "contra" if name == "contra_firm" else name) for name in fields_of(row.product)}
    if isinstance(row, EquityRow):
        return form | {
            "execution_time": _rewritten(row.execution_time, "%H%M%S"[: len(row.execution_time)], "%H:%M:%S"),
            "order_date": _rewritten(row.order_date, "%y%m%d", "%Y-%m-%d"),
            "inhibitor": "yes" if row.inhibitor else "",
        }
    return form | {"step": _STEPS.get(form["step"], ""), "net_money": form["net_money"] or "0"}


def trade_of(product: str, form: Form) -> Trade:
    """Raises Invalid, naming every field that cannot be read."""
    values, faults = {}, {name: "is not a field of this product" for name in form if name not in fields_of(product)}
    for field in msgspec.structs.fields(SHAPES[product]):
        text = form.get(field.name, "").strip()
        try:
            if text:
                values[field.name] = _value(product, field.name, text)
            elif field.required:
                raise ValueError("is needed")
        except ValueError as error:
            faults[field.name] = str(error)
    if faults:
        raise Invalid(**faults)
    return SHAPES[product](**values)


def _value(product: str, name: str, text: str) -> Any:
    if choices := choices_of(product, name):
        for choice in choices:
            if choice.lower() == text.lower():
                return True if name == "inhibitor" else choice
        raise ValueError(f"must be {' or '.join(filter(None, choices))}")
    if name not in _READERS:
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
    if (amount := _amount(text)) % 1:
        raise ValueError
    return int(amount)


def _rewritten(text: str, written: str, wanted: str) -> str:
    """OCS passes these on unchecked, so one may make no sense."""
    try:
        return datetime.strptime(f"{text}Z", f"{written}%z").strftime(wanted) if text else ""
    except ValueError:
        return ""


_READERS: dict[str, tuple[Callable[[str], Any], str]] = {
    "trade_date": (date.fromisoformat, "a date such as 2026-03-05"),
    "order_date": (date.fromisoformat, "a date such as 2026-03-05"),
    "execution_time": (time.fromisoformat, "a time such as 14:30:05"),
    "price": (_amount, "an amount such as 40.25"),
    "net_money": (_amount, "an amount such as 40250.00"),
    "quantity": (_shares, "a whole number of shares"),
}
