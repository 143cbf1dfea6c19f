"""The rules that compare the fields of a transaction. A rule is skipped if a value is missing or unreadable."""

import re
from collections.abc import Callable, Sequence
from datetime import date
from decimal import Decimal
from functools import lru_cache
from itertools import compress, count
from operator import ne, not_
from typing import Any

from breakdesk.calendars import is_business_day
from breakdesk.filings.bluesheet.codes import ABROAD, OPTIONS_ONLY, SHORT_SALES
from breakdesk.filings.bluesheet.field_rules import VALID_TIME
from breakdesk.filings.bluesheet.groups import UNKNOWN, RecordGroup, TransactionBatch
from breakdesk.filings.bluesheet.layouts import ADDRESS_LINES, OPTION_TICKER, SheetHeader, SheetLayout
from breakdesk.findings import Finding
from breakdesk.fixedwidth.excerpts import as_warning

_IS_TIME = re.compile(VALID_TIME).fullmatch
_NOWHERE = ("", slice(0))
_CACHE_SIZE = 2048
_DAYS_CACHED = 16_384  # accounts are opened on any day of several decades

# Amounts are compared as integers, in units of 10 ** -8 dollars: a price's six places and a multiplier's two.
_UNITS_A_CENT, _MAX_FIXED_CHARGES = 10**6, 50 * 10**8
# What one unit of quantity is worth, in hundredths of the price. An option's price is for a share, of 100 or 10, or
# for the contract. A bond's is a percentage of par, and its quantity is either par or a number of $1,000 bonds.
_SHARE, _OPTION, _BOND = (100,), (10_000, 1000, 100), (1, 1000, 100)

_Breach = tuple[str, str, str, bool]  # the field, the rule, the message, and whether it is an error


class TransactionRules:
    """Each rule is a function of some fields' text, so that it can run on one transaction or down a batch's columns."""

    def __init__(self, layout: SheetLayout) -> None:
        self._layout = layout
        self.header: SheetHeader | None = None
        self.ignored: set[str] = set()
        """The fields whose findings are not wanted."""
        cached = lru_cache(_CACHE_SIZE)
        self._day = lru_cache(_DAYS_CACHED)(self._value)
        self._rules: list[tuple[Callable[..., Sequence[_Breach]], tuple[str, ...]]] = [
            (cached(self._broker), ("submitting_broker",)),
            (cached(self._security), ("ticker", "cusip", "buy_sell")),
            (cached(self._dates), ("trade_date", "settlement_date", "expiration_date", "exchange")),
            (self._account_opened, ("account_opened", "trade_date")),
            (self._net_amount, ("quantity", "price", "net_amount", "ticker", "cusip")),
            (_execution_hours, ("execution_time", "exchange")),
            (_address_lines, ("address_lines", *ADDRESS_LINES)),
        ]
        self._names = {name for _, names in self._rules for name in names}

    def faults(self, group: RecordGroup) -> list[Finding]:
        """The group's record 1 must be whole."""
        text = {name: self.text_of(group, name) for name in self._names}
        breaches = [breach for rule, names in self._rules for breach in rule(*map(text.get, names))]
        ticker, lacks = text["ticker"], set() if UNKNOWN in group.codes else {"6", "7"}.difference(group.codes)
        if _is_option(ticker) and "6" in lacks:
            breaches.insert(0, ("ticker", "option-record", "needs a record 6, which this transaction lacks", True))
        findings = []
        for name, rule, phrase, is_error in breaches:
            if (code := self._layout.record_of.get(name)) in group.whole and name not in self.ignored:
                finding = self._layout.transaction[code].finding(name, rule, phrase).at("", group.whole[code].number)
                findings.append(finding if is_error else as_warning(finding))
        if "6" in group.whole and ticker.strip() and not _is_option(ticker):
            phrase = f"begins a record 6, which belongs only with the ticker {OPTION_TICKER}"
            finding = self._layout.transaction["6"].finding("code", "option-record", phrase)
            findings.append(finding.at("", group.whole["6"].number))
        if "7" in lacks and "7" in self._layout.required_records:
            message = "this transaction lacks a record 7, which the amendments require"
            findings.append(Finding(record=group.whole["1"].number, rule="required-record", message=message))
        return findings

    def suspects(self, batch: TransactionBatch) -> set[int]:
        """The indexes of the transactions that may have a finding. The others have none."""
        columns = {name: batch.column(self._layout, name) for name in self._names}
        found = set(compress(count(), map(ne, map(_is_option, columns["ticker"]), map(bool, batch.records["6"]))))
        if "7" in self._layout.required_records:
            found.update(compress(count(), map(not_, batch.records["7"])))
        ignored = self.ignored | (self._names - self._layout.fields.keys())
        for rule, names in self._rules:
            results = list(map(rule, *(columns[name] for name in names)))
            found.update(at for at in compress(count(), results) if any(b[0] not in ignored for b in results[at]))
        return found

    def text_of(self, group: RecordGroup, name: str) -> str:
        """Empty if the field's record is missing or cut, or the layout lacks the field."""
        code, columns = self._layout.slices.get(name, _NOWHERE)
        return group.whole[code].text[columns] if code in group.whole else ""

    def _value(self, name: str, text: str) -> Any:
        try:
            return self._layout.fields[name].read(text.rstrip()) if text else None
        except ValueError:
            return None

    def _broker(self, broker: str) -> Sequence[_Breach]:
        if not self.header or broker.rstrip() == self.header.submitting_broker:
            return ()
        return [
            ("submitting_broker", "submitting-broker", f"is not the header's {self.header.submitting_broker!r}", True)
        ]

    def _security(self, ticker: str, cusip: str, side: str) -> Sequence[_Breach]:
        found = []
        if _is_option(ticker):
            if side.rstrip() in SHORT_SALES:
                found.append(("buy_sell", "option-short-sale", "marks an option as a short sale", False))
        elif ticker.strip():
            if side.rstrip() in OPTIONS_ONLY:
                found.append(("buy_sell", "options-only-code", "is for options only", True))
            if not cusip.strip():
                found.append(("cusip", "blank", "is likely to be queried", False))
        return found

    def _dates(self, traded: str, settled: str, expires: str, exchange: str) -> Sequence[_Breach]:
        trade_date: date | None = self._value("trade_date", traded)
        settlement, expiration = self._value("settlement_date", settled), self._value("expiration_date", expires)
        found = [
            (name, "business-day", "is not a business day", False)
            for name, day in (("trade_date", trade_date), ("settlement_date", settlement))
            if day and not (day.weekday() < 5 if exchange.rstrip() in ABROAD else is_business_day(day))
        ]
        if trade_date is None:
            return found
        too_early = f"is before the trade date, {trade_date}"
        if settlement and settlement < trade_date:
            found.append(("settlement_date", "settlement-before-trade", too_early, True))
        if self.header and (created := self.header.creation_date) and created < trade_date:
            found.append(("trade_date", "date-order", f"is after the file was made, on {created}", False))
        if expiration and expiration < trade_date:
            found.append(("expiration_date", "date-order", too_early, False))
        return found

    def _account_opened(self, opened: str, traded: str) -> Sequence[_Breach]:
        opened_on, trade_date = self._day("account_opened", opened), self._day("trade_date", traded)
        if opened_on and trade_date and opened_on > trade_date:
            return [("account_opened", "date-order", f"is after the trade date, {trade_date}", False)]
        return ()

    def _net_amount(self, quantity: str, price: str, net_amount: str, ticker: str, cusip: str) -> Sequence[_Breach]:
        """Charges may be a tenth of quantity times price, plus $50."""
        if not (quantity.isdigit() and price.isdigit() and quantity.isascii() and price.isascii()):
            return ()
        if net_amount.isdigit() and net_amount.isascii():
            cents = int(net_amount)
        elif (signed := self._value("net_amount", net_amount)) is not None:
            cents = int(abs(signed) * 100)
        else:
            return ()
        product, multipliers = int(quantity) * int(price), _multipliers(ticker, cusip)
        for multiplier in multipliers:
            gross = product * multiplier
            if not gross or abs(cents * _UNITS_A_CENT - gross) <= gross // 10 + _MAX_FIXED_CHARGES:
                return ()
        expected = Decimal(product * multipliers[0]).scaleb(-8)
        phrase = f"differs by more than 10% plus $50 from the {expected:,.2f} that quantity and price make"
        return [("net_amount", "net-amount", phrase, False)]


@lru_cache(_CACHE_SIZE)
def _is_option(ticker: str) -> bool:
    return ticker.strip().upper() == OPTION_TICKER


@lru_cache(_CACHE_SIZE)
def _multipliers(ticker: str, cusip: str) -> tuple[int, ...]:
    is_debt = any(map(str.isalpha, cusip[6:8]))  # CUSIP numbers equity issues with digits alone
    return _OPTION if _is_option(ticker) else _BOND if is_debt else _SHARE


def is_eastern_time(executed: str, exchange: str) -> bool:
    """Whether this is a readable time of a trade made where New York's hours apply."""
    return exchange.rstrip() not in ABROAD and bool(_IS_TIME(executed))


def _execution_hours(executed: str, exchange: str) -> Sequence[_Breach]:
    if "040000" <= executed <= "200000" or not is_eastern_time(executed, exchange):
        return ()
    return [("execution_time", "execution-hours", "is outside 04:00-20:00; is it Eastern time?", False)]


def _address_lines(stated: str, *lines: str) -> Sequence[_Breach]:
    used = str(len(lines) - sum(map(str.isspace, lines)))
    if stated == used or stated.rstrip() in (used, "") or not all(lines):
        return ()
    return [("address_lines", "address-lines", f"is not the number of lines used, {used}", False)]
