"""Each simulated firm's blotter, FIX drop copy and cleared trades, with mistakes planted in them.

The drop copy says what was really executed, though with resends, busts and corrections. The blotter has keying errors.
NSCC has the trades that compared at OCS, and rejects a few.
"""

from collections.abc import Iterable, Iterator
from datetime import UTC, date, datetime, time, timedelta
from random import Random
from typing import NamedTuple

from breakdesk.calendars import NEW_YORK, add_business_days
from breakdesk.feeds.ocs.trades import Equity
from breakdesk.matching.simulation.market import CENT, FirmTrade, SimulatedMarket
from breakdesk.matching.simulation.mistakes import MistakeKind, wrong_entries
from breakdesk.matching.simulation.scenarios import ExecutedTrade
from breakdesk.matching.simulation.simulator import SimulationPlan
from breakdesk.tables.writer import csv_line

_BLOTTER_COLUMNS = (
    *("execution_id", "trade_date", "execution_time", "side", "symbol", "quantity", "price", "contra"),
    *("order_id", "account"),
)
_KEYING_ERRORS = "price", "quantity", "side", "symbol", "contra", "date"
_PLANTED = *_KEYING_ERRORS, "price", "quantity", "duplicate", "only-theirs", "only-ours", "rejected"
_RESEND_RATE = _BUST_RATE = _CORRECTION_RATE = 0.01
_SIDES = {"buy": 1, "sell": 2}


class PlantedBreak(NamedTuple):
    """What a tie-out of the firm's blotter against its cleared trades should find."""

    cause: str
    trade_date: date
    firm: str
    execution_id: str
    cleared_id: str


def firm_records(plan: SimulationPlan, executed: Iterable[ExecutedTrade]) -> dict[str, "FirmRecords"]:
    """The same plan always gives the same records, and a longer run only adds to them."""
    random = Random(f"executions {plan.seed}")  # a separate generator, so that it does not alter OCS's messages
    market = SimulatedMarket(random, plan.firms, plan.securities)
    records = {firm: FirmRecords(firm, plan, market, random) for firm in market.firms}
    for one in executed:
        for side in one.entry, market.with_order_details(one.entry.advisory()):
            records[side.firm].add(side, one.has_compared)
    return records


class FirmRecords:
    def __init__(self, firm: str, plan: SimulationPlan, market: SimulatedMarket, random: Random) -> None:
        self._firm, self._plan, self._market, self._random = firm, plan, market, random
        self._blotter, self._drop_copy, self._cleared = [csv_line(_BLOTTER_COLUMNS)], list[bytes](), list[bytes]()
        self._ids_given = 0
        self.planted: list[PlantedBreak] = []

    def files(self) -> dict[str, list[bytes]]:
        """The lines of each, by its name."""
        return {"blotter.csv": self._blotter, "drop-copy.log": self._drop_copy, "cleared.fix": self._cleared}

    def add(self, side: FirmTrade, has_compared: bool) -> None:
        # Both are always drawn, so that a trade which compares later leaves all the others as they were.
        is_planted, cause = self._random.random() < self._plan.mistake_rate / 2, self._random.choice(_PLANTED)
        cause, trade = cause if is_planted else "", _equity(side)
        keyed = trade
        if cause in _KEYING_ERRORS:
            keyed = _equity(wrong_entries(MistakeKind(cause), side, self._market, self._random)[0])
        execution_id, extra_id = self._fill(trade), self._new_id()
        if cause == "only-ours":  # a further trade, which neither firm submitted
            extra = _equity(side.with_changes(quantity=trade.quantity + 7, price=trade.price + 7 * CENT))
            self._plant(cause, extra, self._key_in(extra, self._fill(extra)), "")
        if not has_compared:
            self._plant("only-ours", trade, self._key_in(trade, execution_id), "")
            return
        cleared_id = self._clear(trade, execution_id, is_rejected=cause == "rejected")
        if cause == "only-theirs":
            self._plant(cause, trade, "", cleared_id)
            return
        self._key_in(keyed, execution_id)
        if cause == "duplicate":
            self._plant(cause, trade, self._key_in(trade, extra_id), "")
        elif cause not in ("", "only-ours"):
            self._plant(cause, trade, execution_id, cleared_id)

    def _plant(self, cause: str, trade: Equity, execution_id: str, cleared_id: str) -> None:
        self.planted.append(PlantedBreak(cause, trade.trade_date, self._firm, execution_id, cleared_id))

    def _new_id(self) -> str:
        self._ids_given += 1
        return f"{self._firm[0]}{self._ids_given:07}"

    def _key_in(self, trade: Equity, execution_id: str) -> str:
        terms = trade.side, trade.symbol, trade.quantity, trade.price, trade.contra_firm
        cells = execution_id, trade.trade_date, trade.execution_time, *terms, trade.order_id, trade.entering_firm
        self._blotter.append(csv_line(map(str, cells)))
        return execution_id

    def _fill(self, trade: Equity) -> str:
        """Logs the trade in the drop copy, and gives its execution ID."""
        execution_id, chance = self._new_id(), self._random.random
        if chance() < _CORRECTION_RATE:
            self._report(trade, {17: execution_id, 150: "F", 31: trade.price + CENT})
            self._report(trade, {17: self._new_id(), 150: "G", 19: execution_id})
        else:
            self._report(trade, {17: execution_id, 150: "F"})
            if chance() < _RESEND_RATE:
                self._report(trade, {17: execution_id, 150: "F"}, is_resend=True)
        if chance() < _BUST_RATE:
            self._report(trade, {17: (busted := self._new_id()), 150: "F"})
            self._report(trade, {17: self._new_id(), 150: "H", 19: busted})
        return execution_id

    def _report(self, trade: Equity, fields: dict[int, object], is_resend: bool = False) -> None:
        sent = f"{_moment(trade).astimezone(UTC):%Y%m%d-%H:%M:%S}"
        header = {35: 8, 49: "FLOOR", 56: self._firm, 34: len(self._drop_copy) + 1, 52: sent}
        order = {37: trade.order_id, 1: trade.entering_firm, 39: 2, 54: _SIDES[trade.side], 55: trade.symbol}
        totals = {151: 0, 14: trade.quantity, 6: trade.price}
        fill = {32: trade.quantity, 31: trade.price, 75: f"{trade.trade_date:%Y%m%d}", 60: sent}
        resend = {43: "Y", 122: sent} if is_resend else {}
        body = {**header, **resend, **order, **totals, **fill, 382: 1, 375: trade.contra_firm, **fields}
        self._drop_copy.append(f"{sent}.000 : ".encode() + _fix_line(body.items()))

    def _clear(self, trade: Equity, execution_id: str, is_rejected: bool) -> str:
        """NSCC's IDs have nothing in common with the firm's."""
        number, cleared_id = self._plan.firms.by_alpha[self._firm].number, f"N{int(execution_id[1:]) * 7919:012}"
        contra_number = self._plan.firms.by_alpha[trade.contra_firm].number
        sent = f"{_moment(trade).astimezone(UTC):%Y%m%d-%H:%M:%S}"
        header = {35: "AE", 49: "NSCC", 56: number.zfill(8), 34: len(self._cleared) + 1, 52: sent}
        report = {571: cleared_id[1:], 487: 0, 55: trade.symbol, 32: trade.quantity, 31: f"{trade.price:.6f}"}
        when = {30: "010", 75: f"{trade.trade_date:%Y%m%d}", 60: f"{_moment(trade):%H%M%S}000"}
        settlement = [] if is_rejected else self._settlement(trade)
        parties = {"04": number, "01": self._firm, "18": contra_number, "37": trade.contra_firm}
        fields = [*header.items(), *report.items(), *when.items(), *settlement]
        fields += [(552, 1), (54, _SIDES[trade.side]), (66, cleared_id), (453, len(parties))]
        fields += [field for role, party in parties.items() for field in ((448, party), (452, role))]
        fields += [(578, "O"), (381, trade.price * trade.quantity), (751, 9 if is_rejected else 0)]
        self._cleared.append(_fix_line(fields))
        return cleared_id

    def _settlement(self, trade: Equity) -> Iterator[tuple[int, object]]:
        """The type (63) and the date (64)."""
        if self._plan.securities[trade.symbol].when_issued:
            kind, day = 7, date.max
        elif trade.settlement.isdigit():  # seller's option, in that many days
            kind, day = 6, add_business_days(trade.trade_date + timedelta(int(trade.settlement) - 1), 1)
        elif trade.settlement == "CA":
            kind, day = 1, trade.trade_date
        else:
            kind, day = 2 if trade.settlement == "ND" else 0, add_business_days(trade.trade_date, 1)
        yield from ((63, kind), (64, f"{day:%Y%m%d}"))


def _equity(side: FirmTrade) -> Equity:
    assert isinstance(side.trade, Equity)
    return side.trade


def _moment(trade: Equity) -> datetime:
    return datetime.combine(trade.trade_date, trade.execution_time or time(), NEW_YORK)


def _fix_line(fields: Iterable[tuple[int, object]]) -> bytes:
    body = "".join(f"{tag}={value}\x01" for tag, value in fields).encode()
    message = b"8=FIX.4.4\x019=%d\x01%b" % (len(body), body)
    return b"%b10=%03d\x01\n" % (message, sum(message) % 256)
