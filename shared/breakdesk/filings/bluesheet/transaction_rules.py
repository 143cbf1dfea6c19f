"""The rules that compare the fields of a transaction. A rule is skipped if a value is missing or unreadable."""

import re
from collections.abc import Callable
from datetime import date
from decimal import Decimal
from functools import lru_cache, partial
from operator import itemgetter
from typing import Any

from breakdesk.calendars import is_business_day
from breakdesk.filings.bluesheet.codes import ABROAD, OPTIONS_ONLY, SHORT_SALES
from breakdesk.filings.bluesheet.field_rules import VALID_TIME
from breakdesk.filings.bluesheet.groups import UNKNOWN, RecordGroup
from breakdesk.filings.bluesheet.layouts import ADDRESS_LINES, LENGTH, OPTION_TICKER, SheetHeader, SheetLayout
from breakdesk.findings import Finding
from breakdesk.fixedwidth.marking import as_warning

_EXTENDED_HOURS = ("040000", "200000")
_IS_TIME = re.compile(VALID_TIME).fullmatch
_CACHE_SIZE = 16_384  # accounts are opened on any day of several decades

# Amounts are compared as integers, in units of 10 ** -8 dollars: a price's six places and a multiplier's two.
_UNITS_A_CENT, _MAX_FIXED_CHARGES = 10**6, 50 * 10**8
# What one unit of quantity is worth, in hundredths of the price. An option's price is for a share, of 100 or 10, or
# for the contract. A bond's is a percentage of par, and its quantity is either par or a number of $1,000 bonds.
_SHARE, _OPTION, _BOND = (100,), (10_000, 1000, 100), (1, 1000, 100)

_Breach = tuple[str, str, str, bool]  # the field, the rule, the message, and whether it is an error


class TransactionRules:
    def __init__(self, layout: SheetLayout) -> None:
        self._layout = layout
        self.header: SheetHeader | None = None
        self._codes = self._cutter("submitting_broker", "ticker", "cusip", "buy_sell", "exchange", "address_lines")
        self._dates = self._cutter("trade_date", "settlement_date", "expiration_date", "account_opened")
        self._numbers = self._cutter("quantity", "price", "net_amount", "execution_time")
        self._address = self._cutter(*ADDRESS_LINES)
        self._address_records = {layout.record_of[name] for name in ADDRESS_LINES}
        self._trade_date = lru_cache(_CACHE_SIZE)(partial(self._value, "trade_date"))
        self._account_opened = lru_cache(_CACHE_SIZE)(partial(self._value, "account_opened"))
        self._date_breaches = lru_cache(_CACHE_SIZE)(self._check_dates)

    def check(self, group: RecordGroup) -> tuple[list[Finding], str | None]:
        """The findings, and the execution time as HHMMSS unless the exchange is abroad. Record 1 must be whole."""
        text = group.aligned_text()
        broker, ticker, cusip, side, exchange, stated_lines = map(str.rstrip, self._codes(text))
        traded, settled, expires, opened = self._dates(text)
        quantity, price, net_amount, executed = self._numbers(text)
        is_option, is_abroad = ticker.lstrip().upper() == OPTION_TICKER, exchange in ABROAD
        eastern_time = executed if not is_abroad and _IS_TIME(executed) else None
        found: list[_Breach] = []

        if self.header and broker != self.header.submitting_broker:
            phrase = f"is not the header's {self.header.submitting_broker!r}"
            found.append(("submitting_broker", "submitting-broker", phrase, True))
        if is_option:
            if "6" not in group.codes and UNKNOWN not in group.codes:
                found.append(("ticker", "option-record", "needs a record 6, which this transaction lacks", True))
            if side in SHORT_SALES:
                found.append(("buy_sell", "option-short-sale", "marks an option as a short sale", False))
        elif ticker:
            if side in OPTIONS_ONLY:
                found.append(("buy_sell", "options-only-code", "is for options only", True))
            if not cusip:
                found.append(("cusip", "blank", "is likely to be queried", False))
        found += self._date_breaches(traded, settled, expires, is_abroad)
        if (opened_on := self._account_opened(opened)) and (day := self._trade_date(traded)) and opened_on > day:
            found.append(("account_opened", "date-order", f"is after the trade date, {day}", False))
        is_debt = not cusip[6:8].isdigit() and any(map(str.isalpha, cusip[6:8]))  # equity issues have only digits here
        multipliers = _OPTION if is_option else _BOND if is_debt else _SHARE
        if phrase := self._net_amount_problem(quantity, price, net_amount, multipliers):
            found.append(("net_amount", "net-amount", phrase, False))
        if eastern_time and not _EXTENDED_HOURS[0] <= eastern_time <= _EXTENDED_HOURS[1]:
            found.append(("execution_time", "execution-hours", "is outside 04:00-20:00; is it Eastern time?", False))
        if stated_lines and group.whole.keys() >= self._address_records:
            used = len(ADDRESS_LINES) - sum(map(str.isspace, self._address(text)))
            if stated_lines != str(used):
                found.append(("address_lines", "address-lines", f"is not the number of lines used, {used}", False))

        findings = self._findings(group, found) if found else []
        if "6" in group.whole and ticker and not is_option:
            phrase = f"begins a record 6, which belongs only with the ticker {OPTION_TICKER}"
            finding = self._layout.transaction["6"].finding("code", "option-record", phrase)
            findings.append(finding.at("", group.whole["6"].number))
        if "7" in self._layout.required_records and "7" not in group.codes and UNKNOWN not in group.codes:
            message = "this transaction lacks a record 7, which the amendments require"
            findings.append(Finding(record=group.whole["1"].number, rule="required-record", message=message))
        return findings, eastern_time

    def _findings(self, group: RecordGroup, breaches: list[_Breach]) -> list[Finding]:
        findings = []
        for name, rule, phrase, is_error in breaches:
            if (code := self._layout.record_of.get(name)) in group.whole:
                finding = self._layout.transaction[code].finding(name, rule, phrase).at("", group.whole[code].number)
                findings.append(finding if is_error else as_warning(finding))
        return findings

    def _cutter(self, *names: str) -> Callable[[str], tuple[str, ...]]:
        """Cuts these fields out of a transaction's aligned text. One that was removed from the layout is empty."""
        spans = []
        for name in names:
            if field := self._layout.fields.get(name):
                offset = (int(self._layout.record_of[name]) - 1) * LENGTH
                spans.append(slice(offset + field.first - 1, offset + field.last))
            else:
                spans.append(slice(0))
        return itemgetter(*spans)

    def _value(self, name: str, text: str) -> Any:
        try:
            return self._layout.fields[name].read(text.rstrip()) if text else None
        except ValueError:
            return None

    def _check_dates(self, traded: str, settled: str, expires: str, is_abroad: bool) -> list[_Breach]:
        trade_date: date | None = self._value("trade_date", traded)
        settlement, expiration = self._value("settlement_date", settled), self._value("expiration_date", expires)
        found = [
            (name, "business-day", "is not a business day", False)
            for name, day in (("trade_date", trade_date), ("settlement_date", settlement))
            if day and not (day.weekday() < 5 if is_abroad else is_business_day(day))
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

    def _net_amount_problem(self, quantity: str, price: str, net_amount: str, multipliers: tuple[int, ...]) -> str:
        """Charges may be a tenth of quantity times price, plus $50."""
        if not (quantity.isdigit() and price.isdigit() and quantity.isascii() and price.isascii()):
            return ""
        if net_amount.isdigit() and net_amount.isascii():
            cents = int(net_amount)
        elif (signed := self._value("net_amount", net_amount)) is not None:
            cents = int(abs(signed) * 100)
        else:
            return ""
        if not (product := int(quantity) * int(price)):
            return ""
        for multiplier in multipliers:
            gross = product * multiplier
            if abs(cents * _UNITS_A_CENT - gross) <= gross // 10 + _MAX_FIXED_CHARGES:
                return ""
        return f"is far from the {Decimal(product * multipliers[0]).scaleb(-8):,.2f} that quantity and price make"
