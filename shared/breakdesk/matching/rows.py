"""Functions on rows. A row is one firm's view of a side, held as the add message that would create it."""

from decimal import Decimal
from typing import Any

from msgspec.structs import replace

from breakdesk.feeds.ocs.edits import clears
from breakdesk.feeds.ocs.equity import EQUITY_ID, EquityMessage
from breakdesk.feeds.ocs.header import OPPOSITE
from breakdesk.feeds.ocs.messages import Detail
from breakdesk.feeds.ocs.prices import price_of
from breakdesk.feeds.ocs.sections import SECTIONS
from breakdesk.feeds.ocs.step_out import STEP_OUT_ID

Fields = dict[str, Any]

_FLIPPED = ("side", "step", "new_side", "new_step")
_IDENTITY = ("major_firm", "trade_date", "control_number")
_KEY = {system_id: (*_IDENTITY, *sections.key) for system_id, sections in SECTIONS.items()}

# The details that both firms see, with the name that each has on the contra's row. The rest are private to a firm.
_SHARED_DETAILS = {
    EQUITY_ID: {"major_badge": "contra_badge", "contra_badge": "major_badge", "execution_time": "execution_time"},
    STEP_OUT_ID: {"for_account_of": "contra_for_account_of", "contra_for_account_of": "for_account_of"},
}
_CONTRA_NAMES = {
    system_id: {name: name for name in (*key, "reversal", "entry_time") if name != "entering_firm"}
    | {f"new_{name}": f"new_{name}" for name in SECTIONS[system_id].key if name not in ("entering_firm", "contra_firm")}
    | {"major_firm": "contra_firm", "contra_firm": "major_firm"}
    | _SHARED_DETAILS[system_id]
    for system_id, key in _KEY.items()
}


def from_add(add: Detail, **assigned: str) -> Detail:
    """The row that an add asks for, with what OCS assigns."""
    return _row(add.system_id, _blank_cleared_fields(add_fields(add)) | origin_fields(add) | assigned)


def key_fields(row: Detail) -> Fields:
    """The fields by which a change or a delete identifies the row."""
    return {name: getattr(row, name) for name in _KEY[row.system_id]}


def add_fields(row: Detail) -> Fields:
    """The fields that an add carries."""
    return key_fields(row) | {name: getattr(row, name) for name in (*SECTIONS[row.system_id].details, "entry_time")}


def origin_fields(message: Detail) -> Fields:
    """Where a message was entered."""
    if isinstance(message, EquityMessage):
        return {"terminal_id": message.terminal_id, "originator": message.originator}
    return {"terminal_id": message.terminal_id}


def private_details(stamp: Detail) -> Fields:
    """What a stamp adds to the advisory: the details that the contra could not have given."""
    names = ("entering_firm", *SECTIONS[stamp.system_id].details)
    private = (name for name in names if name not in _CONTRA_NAMES[stamp.system_id])
    return {name: value for name in private if (value := getattr(stamp, name, ""))}


def refusal_fields(row: Detail) -> Fields:
    """The code for a DK, or for a rejected alert."""
    sections = SECTIONS[row.system_id]
    return {sections.indicator: sections.refuse}


def contra_view(row: Detail) -> Detail:
    """The contra's view: its advisory."""
    return _row(row.system_id, for_contra(row.system_id, add_fields(row)))


def for_contra(system_id: str, fields: Fields) -> Fields:
    """The fields that the contra may see, named and flipped for its own side."""
    names = _CONTRA_NAMES[system_id]
    seen = {names[name]: value for name, value in fields.items() if name in names}
    for name in _FLIPPED:
        if name in seen:
            seen[name] = OPPOSITE.get(seen[name], seen[name])
    return seen


def changes_in(change: Detail) -> Fields:
    """The fields that a change sets. A blank or a zero means no change."""
    sections = SECTIONS[change.system_id]
    names = (*(f"new_{name}" for name in sections.key), *sections.details)
    changes = {name: value for name in names if (value := getattr(change, name))}
    if "new_price" not in changes:
        changes.pop("new_price_code", None)
    return changes


def changed(row: Detail, changes: Fields) -> Detail:
    return replace(row, **{name.removeprefix("new_"): value for name, value in _blank_cleared_fields(changes).items()})


def price(row: Detail) -> Decimal:
    assert row.price is not None
    return price_of(row.price, row.price_code) if isinstance(row, EquityMessage) else row.price


def quantity(row: Detail) -> int:
    assert row.quantity is not None
    return row.quantity


def deal_key(row: Detail) -> str:
    """The firms, date, side, symbol and price, as one key."""
    deal = f"{row.trade_date}|{row.side}|{row.symbol}|{price(row).normalize()}"
    return f"{row.system_id}|{row.major_firm}|{row.contra_firm}|{deal}"


def match_key(row: Detail) -> str:
    """The key section as OCS compares it: prices as numbers, and without the entering firm."""
    if isinstance(row, EquityMessage):
        return f"{deal_key(row)}|{row.quantity}|{row.special_trade}|{row.settlement}"
    return f"{deal_key(row)}|{row.quantity}|{row.step}|{row.net_money or 0}"


def _blank_cleared_fields(fields: Fields) -> Fields:
    return {name: "" if value and type(value) is str and clears(value) else value for name, value in fields.items()}


def _row(system_id: str, fields: Fields) -> Detail:
    row: Detail = SECTIONS[system_id].layout.record_type(system_id=system_id, **fields)
    return row
