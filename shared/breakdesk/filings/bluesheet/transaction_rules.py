"""The rules that compare the fields of a transaction."""

from collections.abc import Iterator
from datetime import date, time
from decimal import Decimal
from typing import Any

from breakdesk.calendars import is_business_day
from breakdesk.filings.bluesheet.codes import ABROAD, OPTIONS_ONLY, SHORT_SALES
from breakdesk.filings.bluesheet.groups import UNKNOWN, RecordGroup
from breakdesk.filings.bluesheet.layouts import (
    ADDRESS_LINES,
    CODE_OF_FIELD,
    OPTION_TICKER,
    TRANSACTION,
    SheetHeader,
    TradeRecord,
)
from breakdesk.findings import BadRecord, Finding
from breakdesk.fixedwidth.marking import as_warning

EXTENDED_HOURS = (time(4), time(20))
_CHARGES_SHARE, _CHARGES_DOLLARS = Decimal("0.1"), 50
# What one unit of quantity is worth, in prices. An option's price is for a share, of 100 or 10, or for the contract.
# A bond's is a percentage of par, and its quantity is either par or a number of $1,000 bonds.
_SHARE, _OPTION, _BOND = (1,), (100, 10, 1), (Decimal("0.01"), 10, 1)

_ADDRESS_LINES = [(CODE_OF_FIELD[name], TRANSACTION[CODE_OF_FIELD[name]].slice(name)) for name in ADDRESS_LINES]
_READERS = {name: TRANSACTION[code].reader(name) for name, code in CODE_OF_FIELD.items()}


class TransactionRules:
    """A group whose record 1 is whole. A value that is missing or unreadable is None, and its rules are skipped."""

    def __init__(self, group: RecordGroup) -> None:
        self._group = group
        self.trade: TradeRecord = TRANSACTION["1"].read_leniently(group.whole["1"].text)[0]
        self.is_option = self.trade.ticker.strip().upper() == OPTION_TICKER
        self.eastern_time: time | None = None if self.trade.exchange in ABROAD else self._value("execution_time")
        """The execution time, unless the exchange is abroad."""

    def faults(self, header: SheetHeader | None) -> Iterator[Finding]:
        if header and (broker := header.submitting_broker) != self.trade.submitting_broker:
            yield self.error("submitting_broker", "submitting-broker", f"is not the header's {broker!r}")
        yield from self._option_faults()
        yield from self._date_faults(header.creation_date if header else None)
        yield from self._net_amount_faults()
        if self.eastern_time is not None and not EXTENDED_HOURS[0] <= self.eastern_time <= EXTENDED_HOURS[1]:
            yield self.warning("execution_time", "execution-hours", "is outside 04:00-20:00; is it Eastern time?")
        yield from self._address_faults()

    def error(self, name: str, rule: str, phrase: str) -> Finding:
        code = CODE_OF_FIELD[name]
        return TRANSACTION[code].finding(name, rule, phrase).at("", self._group.whole[code].number)

    def warning(self, name: str, rule: str, phrase: str) -> Finding:
        return as_warning(self.error(name, rule, phrase))

    def _value(self, name: str) -> Any:
        record = self._group.whole.get(CODE_OF_FIELD[name])
        try:
            return _READERS[name](record.text)[0] if record else None
        except BadRecord:
            return None

    def _option_faults(self) -> Iterator[Finding]:
        trade, group = self.trade, self._group
        if self.is_option:
            if "6" not in group.codes and UNKNOWN not in group.codes:
                yield self.error("ticker", "option-record", "needs a record 6, which this transaction lacks")
            if trade.buy_sell in SHORT_SALES:
                yield self.warning("buy_sell", "option-short-sale", "marks an option as a short sale")
        elif trade.ticker:
            if "6" in group.whole:
                phrase = f"begins a record 6, which belongs only with the ticker {OPTION_TICKER}"
                yield TRANSACTION["6"].finding("code", "option-record", phrase).at("", group.whole["6"].number)
            if trade.buy_sell in OPTIONS_ONLY:
                yield self.error("buy_sell", "options-only-code", "is for options only")
            if not trade.cusip:
                yield self.warning("cusip", "blank", "is likely to be queried")

    def _date_faults(self, created: date | None) -> Iterator[Finding]:
        traded, settled = self.trade.trade_date, self.trade.settlement_date
        for name, day in (("trade_date", traded), ("settlement_date", settled)):
            if day and not (day.weekday() < 5 if self.trade.exchange in ABROAD else is_business_day(day)):
                yield self.warning(name, "business-day", "is not a business day")
        if traded is None:
            return
        if settled and settled < traded:
            yield self.error("settlement_date", "settlement-before-trade", f"is before the trade date, {traded}")
        if created and created < traded:
            yield self.warning("trade_date", "date-order", f"is after the file was made, on {created}")
        if (opened := self._value("account_opened")) and opened > traded:
            yield self.warning("account_opened", "date-order", f"is after the trade date, {traded}")
        if (expires := self._value("expiration_date")) and expires < traded:
            yield self.warning("expiration_date", "date-order", f"is before the trade date, {traded}")

    def _net_amount_faults(self) -> Iterator[Finding]:
        trade = self.trade
        if not trade.quantity or not trade.price or trade.net_amount is None:
            return
        is_debt = any(map(str.isalpha, trade.cusip[6:8]))  # CUSIP numbers equity issues with digits alone
        factors = _OPTION if self.is_option else _BOND if is_debt else _SHARE
        for factor in factors:
            gross = trade.quantity * trade.price * factor
            if abs(abs(trade.net_amount) - gross) <= gross * _CHARGES_SHARE + _CHARGES_DOLLARS:
                return
        expected = trade.quantity * trade.price * factors[0]
        yield self.warning("net_amount", "net-amount", f"is far from the {expected:,.2f} that quantity and price make")

    def _address_faults(self) -> Iterator[Finding]:
        whole = self._group.whole
        if (stated := self._value("address_lines")) and "4" in whole and "5" in whole:
            used = sum(not whole[code].text[at].isspace() for code, at in _ADDRESS_LINES)
            if stated != str(used):
                yield self.warning("address_lines", "address-lines", f"is not the number of lines used, {used}")
