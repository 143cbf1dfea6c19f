"""Builds the 300-byte message for an action, from the row and what the user typed."""

from collections.abc import Iterator
from datetime import date
from decimal import Decimal
from typing import Any, NamedTuple

from msgspec.structs import replace

from breakdesk.book.rows import Row
from breakdesk.book.trades import Trade
from breakdesk.desk.acts.forms import (
    OWN_DETAILS,
    TRADE_TYPES,
    Form,
    SideTerms,
    fields_of,
    form_of,
    side_of_row,
    typed_values,
)
from breakdesk.desk.acts.records import ADDS, ActKind
from breakdesk.desk.context import DeskOptions, RequestContext
from breakdesk.desk.display import at_least_cents
from breakdesk.desk.errors import Invalid
from breakdesk.desk.row_ids import key_of
from breakdesk.feeds.ocs.builders import Builder, Built, Tables
from breakdesk.feeds.ocs.entries import Adopted, Message, Opening
from breakdesk.feeds.ocs.equity import EquityMessage
from breakdesk.feeds.ocs.message_key import is_rejection
from breakdesk.feeds.ocs.messages import DETAIL_LAYOUTS, SYSTEM_ID, Detail
from breakdesk.feeds.ocs.omnibus import contra_name
from breakdesk.feeds.ocs.prices import price_of
from breakdesk.feeds.ocs.rows import StepOutRow
from breakdesk.feeds.ocs.snapshots import row_of_record
from breakdesk.feeds.ocs.trades import StepOut
from breakdesk.findings import BadRecord

# The fields that the user may type for each kind of action. The others come from the row.
_TYPED = {
    ActKind.STAMP: ("entering_firm", "account_type"),
    ActKind.DK: (),
    ActKind.DELETE: (),
    ActKind.REVERSAL: OWN_DETAILS,
}
_MARKS = {ActKind.REVERSAL: "R", ActKind.CORRECTION: "C"}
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


def typed_fields(context: RequestContext, kind: ActKind, product: str, row: Row | None) -> list[str]:
    fixed = {ActKind.CHANGE: ("trade_date",), ActKind.CORRECTION: ("reversal",)}.get(kind, ())
    names = [name for name in fields_of(product) if name in _TYPED.get(kind, [name]) and name not in fixed]
    asked_for = net_money_field(context, kind, row)
    return [asked_for, *names] if asked_for and asked_for not in names else names


def net_money_field(context: RequestContext, kind: ActKind, row: Row | None) -> str:
    """The field in which the form asks for the row's net money, if no message has given it. Else empty."""
    if not row or not needs_net_money(_trade_of(context, row), row):
        return ""
    return "old_net_money" if kind is ActKind.CHANGE else "net_money"


def initial_form(context: RequestContext, kind: ActKind, row: Row, other: Row | None = None) -> dict[str, str]:
    """The row's terms with the firm's defaults. `other` is its likely other side, if the action is to agree with it."""
    form = form_of(row)
    if kind is ActKind.CHANGE:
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
    kind: ActKind,
    firm: str,
    product: str,
    row: Row | None,
    terms: Form,
    today: date | None,
    reference: str,
) -> Draft:
    """Only what was typed is checked; the rest goes back as OCS gave it. Raises Invalid, naming each field at fault."""
    if product not in TRADE_TYPES:
        raise Invalid(product=f"must be {' or '.join(TRADE_TYPES)}")
    tables = Tables(context.options.firms, lists_every_firm=False)
    typed = _typed(context, kind, firm, product, row, terms)
    if "contra_firm" in typed:
        typed["contra_firm"] = tables.alpha(typed["contra_firm"])
    if row:
        old = side_of_row(row)
        if "old_net_money" in typed:
            old = replace(old, net_money=typed.pop("old_net_money"))
        typed = {name: value for name, value in typed.items() if value != getattr(old, name)}  # 40.5 is 40.50
        new = replace(old, **typed)
    else:
        old = new = TRADE_TYPES[product](**typed)
    new = replace(new, reversal=_MARKS.get(kind, new.reversal))
    builder = Builder(firm, tables, today, key_as_sent=key_as_sent(_trade_of(context, row), row) if row else None)
    built = _build(builder, kind, old, new, row.control_number if row else "", reference)
    form = form_of(row) if row else {}
    was = {name: text for name, text in form.items() if getattr(old, name) != getattr(new, name)}
    if kind is ActKind.CHANGE and isinstance(old, StepOut) and "net_money" in was:
        was["net_money"] = at_least_cents(old.net_money)
    warnings = (
        *_missing_from_look_ups(context.options, typed),
        *(f"{warning.field} {warning.message}".replace("_", " ") for warning in built.warnings),
    )
    summary = _summary(old if kind is ActKind.CHANGE else None, new)
    return Draft(built.text, new.trade_date, max(_money(old), _money(new)), summary, was, warnings)


def _trade_of(context: RequestContext, row: Row) -> Trade:
    return context.store.trade(key_of(row))


def _typed(
    context: RequestContext, kind: ActKind, firm: str, product: str, row: Row | None, terms: Form
) -> dict[str, Any]:
    """The values that the person, or the firm's defaults, put in place of the row's."""
    names = typed_fields(context, kind, product, row)
    if fixed := terms.keys() - names:
        raise Invalid(**dict.fromkeys(sorted(fixed), f"cannot be given with this {kind}"))
    given = {**(initial_form(context, kind, row) if row else context.journal.defaults.of(firm)), **terms}
    form = {name: given.get(name, "") for name in names}
    if row:
        own, asked_for = form_of(row), net_money_field(context, kind, row)
        form = {name: text for name, text in form.items() if name == asked_for or text.strip() != own[name].strip()}
    return typed_values(product, form)


def _build(
    builder: Builder, kind: ActKind, old: SideTerms, new: SideTerms, control_number: str, reference: str
) -> Built:
    try:
        if kind is ActKind.CHANGE:
            return builder.change(old, new, control_number, reference)
        if kind in ADDS:
            return builder.add(new, reference)
        by_key = {ActKind.STAMP: builder.stamp, ActKind.DK: builder.dk, ActKind.DELETE: builder.delete}
        return by_key[kind](new, control_number, reference)
    except BadRecord as bad:
        faults = {(one.field or "terms").removeprefix("new_"): one.message for one in bad.findings}
        raise Invalid(**{_FORM_FIELDS.get(name, name): problem for name, problem in faults.items()}) from None


def _missing_from_look_ups(options: DeskOptions, typed: dict[str, Any]) -> Iterator[str]:
    """Warnings only: the user's reference files are not OCS's tables, so a name that they lack may be right."""
    if "symbol" in typed and options.securities and typed["symbol"] not in options.securities:
        yield f"The symbol {typed['symbol']} is not in the securities file."
    if "contra_firm" in typed and options.firms.by_alpha and not Tables(options.firms).has_contra(typed["contra_firm"]):
        yield f"The contra {typed['contra_firm']} is not in the firms file."


def _money(trade: SideTerms) -> Decimal:
    return max(trade.price * trade.quantity, getattr(trade, "net_money", Decimal(0)))


def _summary(old: SideTerms | None, new: SideTerms) -> str:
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


def key_as_sent(trade: Trade, row: Row) -> dict[str, Any]:
    """The row's price and contra as OCS last wrote them, since OCS finds the row by that spelling and not ours."""
    key: dict[str, Any] = {}
    for message, as_sent in _accepted_messages(trade):
        is_mirrored = as_sent.side != message.side  # then OCS named us as the contra
        if contra_name(message.new_contra_firm or message.contra_firm) == row.contra and not is_mirrored:
            key["contra_firm"] = as_sent.new_contra_firm or as_sent.contra_firm
        if isinstance(message, EquityMessage):
            digits, code = message.price or 0, message.price_code
            if message.new_price:
                digits, code = message.new_price, message.new_price_code or code
            if price_of(digits, code) == row.price:
                key |= {"price": digits, "price_code": code}
    if isinstance(row, StepOutRow) and not needs_net_money(trade, row):
        key["net_money"] = row.net_money  # blank, if OCS left it so
    return key


def needs_net_money(trade: Trade, row: Row) -> bool:
    """True of a step-out whose latest terms came from a 400-byte file, which has no net money."""
    if not isinstance(row, StepOutRow):
        return False
    for entry in reversed(trade.entries):
        if isinstance(entry, Message) and not is_rejection(entry.text):
            return False
        if isinstance(entry, Opening | Adopted) and entry.text and row_of_record(entry.text).cua is row.cua:
            return True
    return False


def _accepted_messages(trade: Trade) -> Iterator[tuple[Detail, Detail]]:
    """Each message that is not a rejection, as a pair: as the book stores it, and as OCS sent it."""
    for entry in trade.entries:
        if isinstance(entry, Message) and not is_rejection(entry.text):
            read = DETAIL_LAYOUTS[entry.text[SYSTEM_ID]].read_leniently
            yield read(entry.text)[0], read(entry.as_sent or entry.text)[0]
