"""What can be done to a row, what its form begins with, and the message that it makes."""

from decimal import Decimal
from enum import StrEnum
from hashlib import blake2b
from typing import NamedTuple

import msgspec

from breakdesk.book.fold import rows_of
from breakdesk.book.rows import AnyRow
from breakdesk.desk.forms import OWN_DETAILS, SHAPES, Form, form_of, trade_of
from breakdesk.desk.refusals import Invalid, NotFound
from breakdesk.desk.sitting import Sitting
from breakdesk.desk.wording import at_least_cents
from breakdesk.ocs.builders import Builder, Built
from breakdesk.ocs.header import Cua
from breakdesk.ocs.trades import StepOut, Trade
from breakdesk.records.findings import BadRecord


class Kind(StrEnum):
    ADD = "add"
    STAMP = "stamp"
    DK = "dk"
    CHANGE = "change"
    DELETE = "delete"
    REVERSAL = "reversal"
    CORRECTION = "correction"


ADDS = (Kind.ADD, Kind.REVERSAL, Kind.CORRECTION)
_KINDS = {
    Cua.UNCOMPARED: (Kind.CHANGE, Kind.DELETE),
    Cua.ADVISORY: (Kind.STAMP, Kind.DK, Kind.ADD),
    Cua.COMPARED: (Kind.REVERSAL, Kind.CORRECTION),
}
# The terms that each act leaves to the person. The rest are the row's.
_TYPED = {Kind.STAMP: ("entering_firm", "account_type"), Kind.DK: (), Kind.DELETE: (), Kind.REVERSAL: OWN_DETAILS}


class Draft(NamedTuple):
    built: Built
    trade: Trade
    amount: Decimal
    """The larger of the principal before and after."""
    summary: str
    was: dict[str, str]
    """The row's value of each term for which another is sent."""


def kinds_for(row: AnyRow) -> tuple[Kind, ...]:
    """OCS lets no one stamp an advisory that was refused, or refuse it twice."""
    if row.product not in SHAPES:
        return ()
    return (Kind.ADD,) if row.cua is Cua.ADVISORY and row.refusal else _KINDS[row.cua]


def typed_fields(kind: Kind, product: str) -> list[str]:
    fixed = {Kind.CHANGE: ("trade_date",), Kind.CORRECTION: ("reversal",)}.get(kind, ())
    return [
        name for name in SHAPES[product].__struct_fields__ if name in _TYPED.get(kind, [name]) and name not in fixed
    ]


def named_rows(key: str, rows: list[AnyRow]) -> dict[str, AnyRow]:
    """A trade's rows by ID. Compared parts come first, and are numbered from `C1`."""
    return {f"{key}/{row.cua}{'' if row.is_open else number}": row for number, row in enumerate(rows, 1)}


def row_named(sitting: Sitting, subject: str) -> AnyRow:
    key = subject.rpartition("/")[0]
    row = named_rows(key, rows_of(sitting.store.trade(key))).get(subject)
    if row is None or not sitting.user.sees(row.firm):
        raise NotFound(f"the book has no row {subject}; it may have compared or been deleted")
    return row


def version_of(row: AnyRow) -> str:
    """Changes with any of the row's values, so that nobody acts on terms that they have not seen."""
    return blake2b(msgspec.json.encode(row), digest_size=8).hexdigest()


def first_form(sitting: Sitting, kind: Kind, row: AnyRow, other: AnyRow | None = None) -> dict[str, str]:
    """The row's terms with the firm's defaults. `other` is its likely other side, if the act is to agree with it."""
    form = form_of(row)
    if kind is Kind.CHANGE:
        kept = (*OWN_DETAILS, "trade_date", "execution_time")
        return form | {name: value for name, value in form_of(other or row).items() if name not in kept}
    if other:  # our own side knows whose order it was
        form |= {name: value for name, value in form_of(other).items() if name in OWN_DETAILS}
    defaults = sitting.journal.defaults(row.firm)
    return {name: value or defaults.get(name, "") for name, value in form.items()}


def draft(builder: Builder, kind: Kind, product: str, row: AnyRow | None, form: Form, reference: str) -> Draft:
    """Raises Invalid, naming each field that OCS would reject."""
    old = trade_of(product, form_of(row)) if row else None
    new = trade_of(product, form)
    control_number = row.control_number if row else ""
    try:
        if kind is Kind.CHANGE:
            assert old
            built = builder.change(old, new, control_number, reference)
        elif kind in ADDS:
            built = getattr(builder, kind)(new, reference)
        else:
            built = getattr(builder, kind)(new, control_number, reference)
    except BadRecord as bad:
        raise Invalid(**{(one.field or "terms").removeprefix("new_"): one.message for one in bad.findings}) from None
    amount = max(_money(trade) for trade in (old or new, new))
    was = (
        {name: value for name, value in form_of(row).items() if getattr(old, name) != getattr(new, name)} if row else {}
    )
    return Draft(built, new, amount, _summary(old if kind is Kind.CHANGE else None, new), was)


def _money(trade: Trade) -> Decimal:
    return max(trade.price * trade.quantity, getattr(trade, "net_money", Decimal(0)))


def _summary(old: Trade | None, new: Trade) -> str:
    shown = old or new
    terms = f"{shown.side} {shown.quantity:,} {shown.symbol} at {at_least_cents(shown.price)} with {shown.contra_firm}"
    if isinstance(shown, StepOut):
        terms = f"step-{shown.step or 'out'}, {terms}, net money {at_least_cents(shown.net_money)}"
    terms += f", traded {shown.trade_date}" + {"R": ", as a reversal", "C": ", as a correction"}.get(shown.reversal, "")
    changes = [
        f"{name.replace('_', ' ')} to {getattr(new, name) or 'blank'}"
        for name in new.__struct_fields__
        if getattr(shown, name) != getattr(new, name)
    ]
    return f"{terms}: {', '.join(changes)}" if changes else terms
