"""What one message does to a trade's rows.

The rows stand in this order: the compared parts as they compared, then the uncompared row, then the advisory.
"""

from bisect import bisect_right
from collections.abc import Callable
from decimal import Decimal
from typing import Any

import msgspec
from msgspec.structs import replace

from breakdesk.book.rows import CUAS, Cua, Row, Rows, plain
from breakdesk.feeds.ocs.equity import DK, EQUITY, EQUITY_ID
from breakdesk.feeds.ocs.header import FROM_BOOTH, REJECTED, Action
from breakdesk.feeds.ocs.message_key import is_rejection
from breakdesk.feeds.ocs.messages import ACTION, RESEND_ACTIONS
from breakdesk.feeds.ocs.omnibus import contra_name
from breakdesk.feeds.ocs.prices import places_of, price_of
from breakdesk.feeds.ocs.rows import STATUSES, EquityRow, StepOutRow
from breakdesk.feeds.ocs.sections import SECTIONS
from breakdesk.feeds.ocs.step_out import REJECT_ALERT, STEP_OUT, STEP_OUT_ID
from breakdesk.fixedwidth.layout import Derived

U, A, C = Cua.UNCOMPARED, Cua.ADVISORY, Cua.COMPARED

TRANSITIONS: dict[tuple[str, str], tuple[Cua | None, Cua | None]] = {
    # (action, CUA): (the row that is taken, what it becomes)
    (Action.ADD, U): (None, U),
    (Action.ADD, A): (None, A),
    (Action.ADD, C): (None, C),
    (Action.CHANGE_UNCOMPARED, U): (U, U),
    (Action.CHANGE_UNCOMPARED, A): (U, U),
    (Action.CHANGE_UNCOMPARED, C): (U, C),
    (Action.CHANGE_ADVISORY, A): (A, A),
    (Action.CHANGE_ADVISORY, U): (A, A),
    (Action.CHANGE_ADVISORY, C): (A, C),
    (Action.DELETE, U): (U, None),
    (Action.DELETE, A): (A, None),
    (Action.DELETE, C): (C, None),
}

SIDES = {"B": "buy", "S": "sell"}

_CLEAR = "*"
_RANKS = {status: (C, U, A).index(cua) for status, cua in CUAS.items()}
_ACTION, _STATUS = ACTION.start, EQUITY.slice("status").start


def apply_message(rows: Rows, text: str) -> Rows:
    if text[_ACTION] in RESEND_ACTIONS or (text[_STATUS] == REJECTED and is_rejection(text)):
        return rows
    product = _PRODUCTS[text[0]]
    taken, becomes = TRANSITIONS[text[_ACTION], text[product.cua_column]]
    if taken is None:
        return with_row(rows, product.read_row(text))
    if taken is C:
        return _without_part(rows, product.read_row(text))
    rows, row = take_open_row(rows, taken)
    if becomes is None:
        return rows
    return with_row(rows, product.changed(row or product.row_never_added(text), text, becomes))


def row_in(text: str) -> Row:
    """The row that an accepted message states in its key section."""
    return _PRODUCTS[text[0]].read_row(text)


def row_added_by(add: str) -> Row:
    """The uncompared row that a firm's add asks for. A firm's own message has no CUA."""
    row = row_in(add)
    return replace(row, status=STATUSES[row.product][U])


def before_and_after(change: str) -> tuple[Row, Row]:
    """An uncompared row with the terms of a firm's key section, and the same row with the message's new values."""
    product = _PRODUCTS[change[0]]
    key = product.row_never_added(change)
    return replace(key, status=STATUSES[key.product][U]), product.changed(key, change, U)


def with_row(rows: Rows, row: Row) -> Rows:
    """An open row replaces the trade's other row of the same status. A compared part is added to the others."""
    if not rows:
        return (row,)
    if row.is_open:
        rows = take_open_row(rows, row.cua)[0]
    at = bisect_right(rows, _RANKS[row.status], key=lambda other: _RANKS[other.status])
    return [*rows[:at], row, *rows[at:]]


def take_open_row(rows: Rows, cua: Cua) -> tuple[Rows, Row | None]:
    """The other rows, and the uncompared row or the advisory if there is one."""
    for row in rows[-2:]:
        if CUAS[row.status] is cua:
            return [other for other in rows if other is not row], row
    return rows, None


def _without_part(rows: Rows, named: Row) -> Rows:
    """Among the compared parts of the named quantity, the one most like the message is deleted."""
    parts = [row for row in rows if not row.is_open and row.quantity == named.quantity]
    deleted = min(parts, key=lambda part: (part.side != named.side, part.contra != named.contra), default=None)
    return [row for row in rows if row is not deleted]


class _Product:
    """Reads the messages of equities or of step-outs."""

    read_row: Callable[[str], Row]
    """The row that an add makes."""

    def __init__(self, system_id: str, row_type: type[Row]) -> None:
        sections = SECTIONS[system_id]
        self._layout = layout = sections.layout
        self._statuses = STATUSES[row_type.product]
        self.cua_column = layout.slice("cua").start
        self._indicator, self._refuse = layout.slice(sections.indicator), sections.refuse
        key = [name for name in sections.key if layout.fields[name].kind == "text" and name != "price_code"]
        key_fields = {name.replace("contra_firm", "contra"): name for name in key}
        details = {name: name for name in (*sections.details, "entry_time")}
        self._read_key = layout.text_reader(**key_fields)
        self._read_new = layout.text_reader(**{name: f"new_{field}" for name, field in key_fields.items()}, **details)
        self._new_section = slice(layout.slice("new_side").start, max(layout.slice(name).stop for name in details))

    def row_never_added(self, change: str) -> Row:
        """The row that a change is about, as far as its key section tells."""
        key_section = self._layout.patch(change[: self.cua_column + 1], firm_sequence="", terminal_id="")
        return replace(self.read_row(key_section), incomplete=True)

    def changed(self, row: Any, text: str, becomes: Cua) -> Row:
        """The key section applies first, since it has what a lost message would have told. Then the new values do."""
        values = self._read_key(text)
        if not text[self._new_section].isspace():
            values |= self._read_new(text)
        if _CLEAR in text:
            values |= {name: "" for name, value in values.items() if not value.strip(f"{_CLEAR} ")}
        if "side" in values:
            values["side"] = _side(values["side"])
        if "contra" in values:
            values["contra"] = contra_name(values["contra"])
        indicator = text[self._indicator]
        refused = becomes is not C and indicator != _CLEAR and (indicator == self._refuse or bool(row.refusal))
        values["status"] = self._statuses[becomes]
        return self._with_amounts(row, text, refused, values)

    def _with_amounts(self, row: Any, text: str, refused: bool, values: dict[str, Any]) -> Row:
        raise NotImplementedError


def _side(code: str) -> str:
    return SIDES.get(code, code)


def _price(digits: int, code: str) -> tuple[Decimal, int]:
    """The price, and the decimal places that it was written with."""
    price = price_of(digits, code)
    return plain(price), places_of(price)


def _step_out_refusal(reversal: str) -> str:
    return {"R": "RR", "C": "RC"}.get(reversal, "RJ")


def _terms(product: str) -> dict[str, str | Derived]:
    return {
        "firm": "major_firm",
        "status": Derived(STATUSES[product].get, ("cua",)),
        "side": Derived(_side, ("side",)),
        "quantity": Derived(plain, ("quantity",)),
        "contra": Derived(contra_name, ("contra_firm",)),
    }


_LATEST_QUANTITY = Derived(lambda old, new: plain(new or old or 0), ("quantity", "new_quantity"))


class _EquityAmounts(msgspec.Struct, gc=False):
    quantity: Decimal
    price: tuple[Decimal, int]
    new_price: tuple[Decimal, int] | None


class _Equities(_Product):
    def __init__(self) -> None:
        super().__init__(EQUITY_ID, EquityRow)
        price = "price", "price_code"
        self.read_row = EQUITY.builder(
            EquityRow,
            **_terms("equity"),
            price=Derived(lambda digits, code: _price(digits, code)[0], price),
            price_places=Derived(lambda digits, code: _price(digits, code)[1], price),
            refusal=Derived(lambda stamp, cua: "DK" if stamp == DK and cua != C else "", ("dk_stamp", "cua")),
            agency_id=Derived(lambda by, booth: booth if by == FROM_BOOTH else "", ("originator", "terminal_id")),
        )
        self._read_amounts = EQUITY.builder(
            _EquityAmounts,
            quantity=_LATEST_QUANTITY,
            price=Derived(_price, price),
            new_price=Derived(
                lambda digits, code, old_code: _price(digits, code or old_code) if digits else None,
                ("new_price", "new_price_code", "price_code"),
            ),
        )

    def _with_amounts(self, row: EquityRow, text: str, refused: bool, values: dict[str, Any]) -> Row:
        amounts = self._read_amounts(text)
        if amounts.new_price or amounts.price[0] != row.price:
            values["price"], values["price_places"] = amounts.new_price or amounts.price
        if not refused or text[self._indicator] == DK:
            values["refusal"] = "DK" if refused else ""
        return replace(row, quantity=amounts.quantity, **values)


class _StepOutAmounts(msgspec.Struct, gc=False):
    quantity: Decimal
    price: Decimal
    net_money: Decimal | None
    new_net_money: Decimal | None


class _StepOuts(_Product):
    def __init__(self) -> None:
        super().__init__(STEP_OUT_ID, StepOutRow)
        self.read_row = STEP_OUT.builder(
            StepOutRow,
            **_terms("step-out"),
            price=Derived(plain, ("price",)),
            refusal=Derived(
                lambda stamp, cua, reversal: _step_out_refusal(reversal) if stamp == REJECT_ALERT and cua != C else "",
                ("reject_stamp", "cua", "reversal"),
            ),
        )
        self._read_amounts = STEP_OUT.builder(
            _StepOutAmounts,
            quantity=_LATEST_QUANTITY,
            price=Derived(lambda old, new: plain(new or old or 0), ("price", "new_price")),
        )

    def _with_amounts(self, row: StepOutRow, text: str, refused: bool, values: dict[str, Any]) -> Row:
        amounts = self._read_amounts(text)
        return replace(
            row,
            quantity=amounts.quantity,
            price=amounts.price,
            net_money=amounts.new_net_money or amounts.net_money or row.net_money,
            refusal=_step_out_refusal(values.get("reversal", row.reversal)) if refused else "",
            **values,
        )


_PRODUCTS = {EQUITY_ID[0]: _Equities(), STEP_OUT_ID[0]: _StepOuts()}
