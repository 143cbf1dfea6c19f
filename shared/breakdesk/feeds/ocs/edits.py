"""The edits of Exhibit E that a message can fail by itself, before OCS looks for any record."""

import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field
from datetime import date
from typing import NamedTuple

from breakdesk.calendars import is_business_day
from breakdesk.feeds.ocs.equity import DK, STAMP, EquityMessage
from breakdesk.feeds.ocs.header import FIRM_INPUT, Action
from breakdesk.feeds.ocs.messages import Detail
from breakdesk.feeds.ocs.omnibus import OMNIBUS, SYSTEM_SIDE
from breakdesk.feeds.ocs.prices import is_price
from breakdesk.feeds.ocs.resend import EquityResendRequest, StepOutResendRequest
from breakdesk.feeds.ocs.step_out import REJECT_ALERT, STAMP_ALERT, StepOutMessage
from breakdesk.reference import Firms, is_firm_name

ResendRequest = EquityResendRequest | StepOutResendRequest

BY_FIRM = "1"
ACCOUNT_TYPES = frozenset("ABCDEFHIJKLMNOPQRSTUWXY")
BROWSE = "0"
"""Exhibit E allows this action code, though the guide gives it no answer but "not found"."""

_ACTIONS = frozenset("1234R" + BROWSE)
_PREFIXES = frozenset("013589")
_SETTLEMENTS = frozenset({"", "CA", "ND", *(f"{days:03}" for days in range(2, 181))})
_PRICE_CODES = frozenset({"", *"0123456789ABC"})
_OMNIBUS_ALPHAS = {number: alpha for alpha, number in OMNIBUS.items()}
_SERIAL = re.compile("[0-9]{7}([0-9]{3})?").fullmatch
_DIGITS = re.compile("[0-9]*").fullmatch
_SYMBOL = re.compile("[0-9A-Z][0-9A-Za-z ./+-]*").fullmatch  # a suffix, as in `ACME PRA` or `ACME.B`, is part of it
_NEW_TERMS = {
    kind: tuple(name for name in kind.__struct_fields__ if name.startswith("new_") and name != "new_entering_firm")
    for kind in (EquityMessage, StepOutMessage)
}


class Failure(NamedTuple):
    """Failures sort as OCS ranks them: the lowest code is the one that it reports."""

    code: str
    field: str


@dataclass(frozen=True)
class Tables:
    """What OCS looks names up in. Without a table, only a name's form is checked."""

    firms: Firms = field(default_factory=Firms)
    symbols: Collection[str] | None = None
    badges: Collection[str] | None = None
    specialists: Mapping[str, str] = field(default_factory=dict)
    """The specialist's clearing firm, by symbol."""
    lists_every_firm: bool = True
    """False if `firms` is a user's own look-up, which maps numbers but says nothing of the firms that it lacks."""

    def alpha(self, name: str) -> str:
        if name in self.firms.by_alpha:
            return name
        alpha = self.firms.alpha(name)
        return _OMNIBUS_ALPHAS.get(alpha.zfill(4), alpha) if alpha.isdigit() else alpha

    def has_firm(self, name: str) -> bool:
        if self.lists_every_firm and self.firms.by_alpha:
            return self.alpha(name) in self.firms.by_alpha
        return bool(is_firm_name(name))

    def has_contra(self, name: str) -> bool:
        return self.has_firm(name) or self.alpha(name) in OMNIBUS

    def has_symbol(self, symbol: str) -> bool:
        return bool(_SYMBOL(symbol)) if self.symbols is None else symbol in self.symbols


def clears(value: str) -> bool:
    """Asterisks change a field to blanks."""
    return value.startswith("*") and not value.strip("*")


def failures(
    message: Detail | ResendRequest, tables: Tables, today: date | None, unreadable: Collection[str] = ()
) -> list[Failure]:
    """Every edit that the message fails, lowest code first. `unreadable` names fields that held no valid value."""
    found = list(_sender(message, tables))
    if isinstance(message, ResendRequest):
        found += [Failure("13", name) for name in ("first", "last") if getattr(message, name) is None]
    else:
        found += _key(message, tables, today)
        found += _new_values(message, tables, unreadable)
        found += _equity(message, tables) if isinstance(message, EquityMessage) else _step_out(message, unreadable)
    return sorted(found)


def _sender(message: Detail | ResendRequest, tables: Tables) -> Iterator[Failure]:
    if message.record_id != FIRM_INPUT:
        yield Failure("01", "record_id")
    if message.action not in _ACTIONS:
        yield Failure("02", "action")
    if not tables.has_firm(message.major_firm):
        yield Failure("03", "major_firm")
    if message.operator_type != BY_FIRM:
        yield Failure("31", "operator_type")
    if tables.alpha(message.operator_id) != tables.alpha(message.major_firm):
        yield Failure("32", "operator_id")


def _key(message: Detail, tables: Tables, today: date | None) -> Iterator[Failure]:
    day = message.trade_date
    if day is None or (today and day > today) or not is_business_day(day):
        yield Failure("04", "trade_date")
    if message.side not in ("B", "S"):
        yield Failure("05", "side")
    if not tables.has_symbol(message.symbol):
        yield Failure("06", "symbol")
    if not message.price:
        yield Failure("07", "price")
    if not tables.has_contra(message.contra_firm):
        yield Failure("08", "contra_firm")
    named = "contra_firm" if message.action == Action.ADD else "new_contra_firm"
    if today and day == today and tables.alpha(getattr(message, named)) in SYSTEM_SIDE:
        yield Failure("08", named)
    if not message.quantity:
        yield Failure("09", "quantity")
    if message.action == BROWSE:
        yield Failure("14", "action")
    elif message.action != Action.ADD:
        if message.control_number[:1] not in _PREFIXES:
            yield Failure("12", "control_number")
        if not _SERIAL(message.control_number[1:]):
            yield Failure("13", "control_number")


def _new_values(message: Detail, tables: Tables, unreadable: Collection[str]) -> Iterator[Failure]:
    if message.new_side not in ("", "B", "S"):
        yield Failure("20", "new_side")
    if symbol := message.new_symbol:
        if symbol in tables.specialists and not tables.has_firm(tables.specialists[symbol]):
            yield Failure("21", "new_symbol")
        if not tables.has_symbol(symbol):
            yield Failure("22", "new_symbol")
    if "new_price" in unreadable:
        yield Failure("23", "new_price")
    if message.new_contra_firm and not tables.has_contra(message.new_contra_firm):
        yield Failure("24", "new_contra_firm")
    if "new_quantity" in unreadable:
        yield Failure("25", "new_quantity")
    if message.reversal not in ("", "R", "C", "*"):
        yield Failure("30", "reversal")


def _equity(message: EquityMessage, tables: Tables) -> Iterator[Failure]:
    if message.price_code not in _PRICE_CODES:
        yield Failure("16", "price_code")
    elif not is_price(message.price or 0, message.price_code):
        yield Failure("07", "price")
    if message.new_price_code not in _PRICE_CODES:
        yield Failure("19", "new_price_code")
    elif not is_price(message.new_price or 0, message.new_price_code or message.price_code):
        yield Failure("23", "new_price")
    if message.special_trade not in ("", "X", "E"):
        yield Failure("10", "special_trade")
    if message.settlement not in _SETTLEMENTS:
        yield Failure("11", "settlement")
    if not _suits_action(message, message.dk_stamp, (DK, STAMP)):
        yield Failure("15", "dk_stamp")
    if message.new_special_trade not in ("", "X", "E", "*"):
        yield Failure("26", "new_special_trade")
    if message.new_settlement not in _SETTLEMENTS and not clears(message.new_settlement):
        yield Failure("27", "new_settlement")
    if message.inhibitor not in ("", "I", "*"):
        yield Failure("28", "inhibitor")
    if not _DIGITS(message.execution_time):
        yield Failure("29", "execution_time")
    if tables.badges is not None:
        yield from _badges(message, tables.badges)
    if message.dk_stamp == STAMP and message.action == Action.CHANGE_ADVISORY:
        if message.account_type not in ACCOUNT_TYPES:
            yield Failure("39", "account_type")
        if not message.entering_firm.strip("*"):
            yield Failure("39", "entering_firm")


def _badges(message: EquityMessage, badges: Collection[str]) -> Iterator[Failure]:
    for name, on_change, on_add in (("major_badge", "33", "35"), ("contra_badge", "34", "36")):
        badge = getattr(message, name)
        if badge not in badges and message.action == Action.ADD:
            yield Failure(on_add, name)
        elif badge not in badges and badge:
            yield Failure(on_change, name)


def _step_out(message: StepOutMessage, unreadable: Collection[str]) -> Iterator[Failure]:
    if "net_money" in unreadable:
        yield Failure("07", "net_money")
    if message.step not in ("", "I", "O"):
        yield Failure("10", "step")
    if not _suits_action(message, message.reject_stamp, (REJECT_ALERT, STAMP_ALERT)):
        yield Failure("15", "reject_stamp")
    if "new_net_money" in unreadable:
        yield Failure("23", "new_net_money")
    if message.new_step not in ("", "I", "O", "*"):
        yield Failure("26", "new_step")


def _suits_action(message: Detail, indicator: str, known: tuple[str, str]) -> bool:
    """A firm can refuse or stamp an advisory, but not alter it, and can do neither to its own side."""
    if message.action == Action.CHANGE_ADVISORY:
        return indicator in known and not any(getattr(message, name) for name in _NEW_TERMS[type(message)])
    return not indicator or (message.action == Action.DELETE and indicator in known)
