"""The terms of a side as a person types them, to and from rows and the builders' types."""

import re
from collections.abc import Callable, Mapping
from datetime import date, datetime, time
from decimal import Decimal
from typing import Any, get_args

import msgspec

from breakdesk.book.rows import Row
from breakdesk.desk.refusals import Invalid
from breakdesk.desk.wording import at_least_cents, shown
from breakdesk.feeds.ocs.edits import clears
from breakdesk.feeds.ocs.rows import EquityRow
from breakdesk.feeds.ocs.trades import Equity, StepOut, Trade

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
_is_amount = re.compile(r"(?:[0-9]{1,15}|[1-9][0-9]{0,2}(?:,[0-9]{3}){1,4})?(?:\.[0-9]{1,15})?").fullmatch
_is_time = re.compile("[0-9]{2}:?[0-9]{2}(:?[0-9]{2})?").fullmatch
_TWO_DIGIT_YEARS = range(1969, 2069)


def fields_of(product: str) -> tuple[str, ...]:
    return SHAPES[product].__struct_fields__


def choices_of(product: str, name: str) -> tuple[str, ...]:
    """The values that a field may have, if they are few."""
    [field] = (field for field in msgspec.structs.fields(SHAPES[product]) if field.name == name.removeprefix("old_"))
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
        "step": _STEPS.get(form["step"], form["step"]),
        "net_money": "" if net_money is None else at_least_cents(net_money),
    }


def with_defaults(form: Form, previous: Form, defaults: Form) -> dict[str, str]:
    """The form for another firm. What was typed stays, and that firm's defaults replace the previous firm's."""
    return {**defaults, **{name: text for name, text in form.items() if text and text != previous.get(name)}}


def trade_of_row(row: Row) -> Trade:
    """The row's values as they stand, unchecked, since OCS gave them. Net money that we do not know is zero here."""
    form = form_of(row)
    values: dict[str, Any] = form | {"trade_date": row.trade_date, "price": row.price, "quantity": int(row.quantity)}
    if isinstance(row, EquityRow):
        values["price"] = round(row.price, row.price_places)
        values["inhibitor"] = bool(row.inhibitor)
        for name in "execution_time", "order_date":
            values[name] = _READERS[name][0](form[name]) if form[name] else None
    else:
        values["net_money"] = getattr(row, "net_money", None) or Decimal(0)
    return SHAPES[row.product](**values)


def typed_values(product: str, form: Form) -> dict[str, Any]:
    """The value of each field in the form. Raises Invalid, naming every one that cannot be read."""
    fields = {field.name: field for field in msgspec.structs.fields(SHAPES[product])}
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
    """OCS passes these on unchecked, so one may make no sense."""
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
