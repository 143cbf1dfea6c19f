"""What can be done to a row, what its form begins with, and the message that it makes."""

from collections.abc import Iterable, Iterator
from datetime import date
from decimal import Decimal
from enum import StrEnum
from hashlib import blake2b
from typing import Any, NamedTuple

import msgspec
from msgspec.structs import replace

from breakdesk.book.keys import trade_key
from breakdesk.book.rows import Cua, Row
from breakdesk.book.trades import Trade as BookTrade
from breakdesk.desk.context import RequestContext, Rules
from breakdesk.desk.forms import OWN_DETAILS, SHAPES, Form, fields_of, form_of, trade_of_row, typed_values
from breakdesk.desk.record_key import key_as_sent, needs_net_money
from breakdesk.desk.refusals import Invalid, NotFound
from breakdesk.desk.wording import at_least_cents
from breakdesk.feeds.ocs.builders import Builder, Built, Tables
from breakdesk.feeds.ocs.trades import StepOut, Trade
from breakdesk.findings import BadRecord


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
_MARKS = {Kind.REVERSAL: "R", Kind.CORRECTION: "C"}
_FORM_FIELDS = {"control_number": "terms", "price_code": "price"}


class Draft(NamedTuple):
    text: str
    trade_date: date
    amount: Decimal
    """The larger of the principal before and after."""
    summary: str
    was: dict[str, str]
    """The row's value of each term for which another is sent."""
    warnings: tuple[str, ...]


def kinds_for(row: Row) -> tuple[Kind, ...]:
    """OCS lets no one stamp an advisory that was refused, or refuse it twice. A reversal cannot be reversed."""
    if row.product not in SHAPES:
        return ()
    if row.cua is Cua.COMPARED and getattr(row, "reversal", "") == "R":
        return (Kind.CORRECTION,)
    return (Kind.ADD,) if row.cua is Cua.ADVISORY and row.refusal else _KINDS[row.cua]


def typed_fields(context: RequestContext, kind: Kind, product: str, row: Row | None) -> list[str]:
    fixed = {Kind.CHANGE: ("trade_date",), Kind.CORRECTION: ("reversal",)}.get(kind, ())
    names = [name for name in fields_of(product) if name in _TYPED.get(kind, [name]) and name not in fixed]
    asked_for = net_money_field(context, kind, row)
    return [asked_for, *names] if asked_for and asked_for not in names else names


def net_money_field(context: RequestContext, kind: Kind, row: Row | None) -> str:
    """Where the form asks for the net money that OCS has for the row, if no message has told us."""
    if not row or not needs_net_money(_entries_of(context, row), row):
        return ""
    return "old_net_money" if kind is Kind.CHANGE else "net_money"


def named_rows(key: str, rows: Iterable[Row]) -> dict[str, Row]:
    """A trade's rows by ID. Compared parts come first, and are numbered from `C1`."""
    return {f"{key}/{row.cua}{'' if row.is_open else number}": row for number, row in enumerate(rows, 1)}


def row_named(context: RequestContext, subject: str) -> Row:
    key = subject.rpartition("/")[0]
    row = named_rows(key, context.store.trade(key).rows).get(subject)
    if row is None or not context.user.sees(row.firm):
        raise NotFound(f"the book has no row {subject}; it may have compared or been deleted")
    return row


def version_of(row: Row) -> str:
    """Changes with any of the row's values, so that nobody acts on terms that they have not seen."""
    return blake2b(msgspec.json.encode(row), digest_size=8).hexdigest()


def first_form(context: RequestContext, kind: Kind, row: Row, other: Row | None = None) -> dict[str, str]:
    """The row's terms with the firm's defaults. `other` is its likely other side, if the act is to agree with it."""
    form = form_of(row)
    if kind is Kind.CHANGE:
        kept = (*OWN_DETAILS, "trade_date", "execution_time")
        wanted = {name: value for name, value in form_of(other or row).items() if name not in kept}
        if "net_money" in form:
            wanted |= {"old_net_money": form["net_money"], "net_money": wanted["net_money"] or form["net_money"]}
        return form | wanted
    if other:  # our own side knows whose order it was
        form |= {name: value for name, value in form_of(other).items() if name in OWN_DETAILS}
    defaults = context.journal.defaults.of(row.firm)
    return {name: value or defaults.get(name, "") for name, value in form.items()}


def draft(
    context: RequestContext,
    kind: Kind,
    firm: str,
    product: str,
    row: Row | None,
    terms: Form,
    today: date | None,
    reference: str,
) -> Draft:
    """Only what was typed is checked; the rest goes back as OCS gave it. Raises Invalid, naming each field at fault."""
    if product not in SHAPES:
        raise Invalid(product=f"must be {' or '.join(SHAPES)}")
    tables = Tables(context.rules.firms, lists_every_firm=False)
    typed = _typed(context, kind, firm, product, row, terms)
    if "contra_firm" in typed:
        typed["contra_firm"] = tables.alpha(typed["contra_firm"])
    if row:
        old = trade_of_row(row)
        if "old_net_money" in typed:
            old = replace(old, net_money=typed.pop("old_net_money"))
        typed = {name: value for name, value in typed.items() if value != getattr(old, name)}  # 40.5 is 40.50
        new = replace(old, **typed)
    else:
        old = new = SHAPES[product](**typed)
    new = replace(new, reversal=_MARKS.get(kind, new.reversal))
    builder = Builder(firm, tables, today, key_as_sent=key_as_sent(_entries_of(context, row), row) if row else None)
    built = _build(builder, kind, old, new, row.control_number if row else "", reference)
    form = form_of(row) if row else {}
    was = {name: text for name, text in form.items() if getattr(old, name) != getattr(new, name)}
    if kind is Kind.CHANGE and isinstance(old, StepOut) and "net_money" in was:
        was["net_money"] = at_least_cents(old.net_money)
    warnings = (
        *_missing_from_look_ups(context.rules, typed),
        *(f"{warning.field} {warning.message}".replace("_", " ") for warning in built.warnings),
    )
    summary = _summary(old if kind is Kind.CHANGE else None, new)
    return Draft(built.text, new.trade_date, max(_money(old), _money(new)), summary, was, warnings)


def _entries_of(context: RequestContext, row: Row) -> BookTrade:
    return context.store.trade(trade_key(row.product, row.firm, row.trade_date, row.control_number))


def _typed(
    context: RequestContext, kind: Kind, firm: str, product: str, row: Row | None, terms: Form
) -> dict[str, Any]:
    """The values that the person, or the firm's defaults, put in place of the row's."""
    names = typed_fields(context, kind, product, row)
    if fixed := terms.keys() - names:
        raise Invalid(**dict.fromkeys(sorted(fixed), f"cannot be given with this {kind}"))
    given = {**(first_form(context, kind, row) if row else context.journal.defaults.of(firm)), **terms}
    form = {name: given.get(name, "") for name in names}
    if row:
        own, asked_for = form_of(row), net_money_field(context, kind, row)
        form = {name: text for name, text in form.items() if name == asked_for or text.strip() != own[name].strip()}
    return typed_values(product, form)


def _build(builder: Builder, kind: Kind, old: Trade, new: Trade, control_number: str, reference: str) -> Built:
    try:
        if kind is Kind.CHANGE:
            return builder.change(old, new, control_number, reference)
        if kind in ADDS:
            return builder.add(new, reference)
        by_key = {Kind.STAMP: builder.stamp, Kind.DK: builder.dk, Kind.DELETE: builder.delete}
        return by_key[kind](new, control_number, reference)
    except BadRecord as bad:
        faults = {(one.field or "terms").removeprefix("new_"): one.message for one in bad.findings}
        raise Invalid(**{_FORM_FIELDS.get(name, name): problem for name, problem in faults.items()}) from None


def _missing_from_look_ups(rules: Rules, typed: dict[str, Any]) -> Iterator[str]:
    """The user's reference files are not OCS's tables, so a name that they lack may still be right."""
    if "symbol" in typed and rules.securities and typed["symbol"] not in rules.securities:
        yield f"The symbol {typed['symbol']} is not in the securities file."
    if "contra_firm" in typed and rules.firms.by_alpha and not Tables(rules.firms).has_contra(typed["contra_firm"]):
        yield f"The contra {typed['contra_firm']} is not in the firms file."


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
