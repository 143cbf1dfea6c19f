"""What happens to a trade, from its first add until it compares or is abandoned.

A scenario is a generator: it gives input to the engine, and then yields the seconds to wait before its next step.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date, time
from random import Random
from typing import NamedTuple

from breakdesk.calendars import add_business_days
from breakdesk.feeds.ocs.trades import Equity
from breakdesk.matching.simulation.firms import SimulatedFirms, SubmittedTrade
from breakdesk.matching.simulation.market import CENT, FirmTrade, SimulatedMarket
from breakdesk.matching.simulation.mistakes import Mistake, MistakeKind, draw_cause, wrong_entries
from breakdesk.matching.specialist_functions import NotAllowed

Scenario = Iterator[int]

NEXT_DAY = 24 * 3600
_STEP_OUT_RATE, _AS_OF_RATE, _STAMP_RATE, _INVALID_RATE, _REVERSAL_RATE = 0.04, 0.02, 0.05, 0.005, 0.003


class ExecutedTrade(NamedTuple):
    """An equity trade as it really happened, whatever the firms then entered."""

    entry: FirmTrade
    mistake: Mistake | None = None

    @property
    def has_compared(self) -> bool:
        return not self.mistake or self.mistake.is_fixed or self.mistake.cause is MistakeKind.DUPLICATE


@dataclass
class Scenarios:
    firms: SimulatedFirms
    market: SimulatedMarket
    random: Random
    mistake_rate: float
    fix_rate: float
    crowded: bool
    mistakes: list[Mistake] = field(default_factory=list)
    executed: list[ExecutedTrade] | None = None
    """None unless it is wanted, since it grows with every trade."""

    def start_trade(self, today: date, moment: time) -> list[Scenario]:
        """The scenario of one new trade, or if `crowded`, perhaps those of several similar trades."""
        day = add_business_days(today, -self.random.randint(1, 2)) if self._happens(_AS_OF_RATE) else today
        if self._happens(_STEP_OUT_RATE):
            return [self._step_out(self.market.step_out(day))]
        entry = self.market.equity(day, moment)
        if self._happens(self.mistake_rate):
            return list(self._start_mistakes(entry))
        if self.executed is not None:
            self.executed.append(ExecutedTrade(entry))
        return [self._matched_trade(entry)]

    def _matched_trade(self, entry: FirmTrade) -> Scenario:
        if self._happens(_INVALID_RATE) and isinstance(entry.trade, Equity):
            self.firms.add_invalid(entry)
            yield self.random.randint(30, 600)
        side, theirs = self.firms.add(entry), self._counterpart(entry)
        if self._happens(_STAMP_RATE):
            yield self.random.randint(60, 1200)
            self.firms.stamp(side, theirs)
        else:
            yield self.random.randint(0, 90)
            self.firms.add(theirs)
        if self._happens(_REVERSAL_RATE) and not entry.trade.reversal:
            yield NEXT_DAY
            yield from self._matched_trade(entry.with_changes(reversal="R"))
            yield from self._matched_trade(entry.with_changes(reversal="C", price=entry.trade.price + CENT))

    def _step_out(self, entry: FirmTrade) -> Scenario:
        if not self._happens(self.mistake_rate * 3):
            yield from self._matched_trade(entry)
            return
        side = self.firms.add(entry)
        yield self.random.randint(300, 3600)
        self.firms.dk(side)
        if self._happens(self.fix_rate):
            yield from self._until_noticed()
            self.firms.delete(side)

    def _start_mistakes(self, first: FirmTrade) -> Iterator[Scenario]:
        """Similar trades share firms, brokers and symbol, and are close in price and time. None matches another."""
        taken: set[tuple[object, ...]] = set()
        for number in range(self.random.randint(2, 4) if self.crowded else 1):
            entry = self._similar_trade(first) if number else first
            cause, right = draw_cause(self.random), self._counterpart(entry)
            wrong = wrong_entries(cause, right, self.market, self.random)
            keys = {_match_key(one) for one in (entry, *wrong)}
            if taken.isdisjoint(keys):
                taken |= keys
                yield self._mistaken_trade(entry, right, wrong, cause)

    def _similar_trade(self, entry: FirmTrade) -> FirmTrade:
        trade = entry.trade
        assert isinstance(trade, Equity)
        assert trade.execution_time
        price = trade.price + CENT * self.random.randint(-2, 2)
        quantity = trade.quantity + self.random.choice((0, 0, 100, 200))
        moment = trade.execution_time.replace(second=self.random.randrange(60))
        return self.market.with_order_details(entry.with_changes(price=price, quantity=quantity, execution_time=moment))

    def _mistaken_trade(
        self, entry: FirmTrade, right: FirmTrade, wrong: list[FirmTrade], cause: MistakeKind
    ) -> Scenario:
        side = original = self.firms.add(entry)
        yield self.random.randint(0, 90)
        if cause is MistakeKind.DUPLICATE:
            original = self.firms.add(right)
        entered = [self.firms.add(one) for one in wrong]
        numbers = tuple(one.control_number for one in entered)
        mistake = Mistake(
            cause, entry.trade.trade_date, original.entry.firm, original.control_number, right.firm, numbers
        )
        self.mistakes.append(mistake)
        if self.executed is not None:
            self.executed.append(ExecutedTrade(entry, mistake))
        if cause in (MistakeKind.CONTRA, MistakeKind.DUPLICATE, MistakeKind.MISSING) and self._happens(0.5):
            yield self.random.randint(120, 1800)
            self.firms.dk(entered[0] if entered else side)
        if self._happens(self.fix_rate):
            yield from self._until_noticed()
            if not self._fix_by_specialist(cause, side, entered):
                self._fix_by_firm(cause, right, entered)
            mistake.is_fixed = True

    def _fix_by_firm(self, cause: MistakeKind, right: FirmTrade, entered: list[SubmittedTrade]) -> None:
        if cause not in (MistakeKind.DATE, MistakeKind.DUPLICATE, MistakeKind.SPLIT, MistakeKind.MISSING):
            self.firms.change(entered[0], right)
            return
        for side in entered:
            self.firms.delete(side)
        if cause is not MistakeKind.DUPLICATE:
            self.firms.add(right)

    def _fix_by_specialist(self, cause: MistakeKind, side: SubmittedTrade, entered: list[SubmittedTrade]) -> bool:
        """False on trade date, or if a side is inhibited."""
        trade = side.entry.trade
        day, numbers = trade.trade_date, [one.control_number for one in entered]
        screen = self.firms.engine.specialist(self.market.firms[-1], self.firms.now)
        try:
            if cause is MistakeKind.MISSING:
                self.firms.sent += screen.accept(day, side.control_number)
            elif cause is MistakeKind.SPLIT and self._happens(0.4):
                self.firms.sent += screen.match_summarized(day, [side.control_number, *numbers])
            elif cause in (MistakeKind.SPLIT, MistakeKind.CONTRA, MistakeKind.BADGES):
                self.firms.sent += screen.pair_off(day, side.control_number, numbers)
            elif cause is MistakeKind.QUANTITY and (excess := entered[0].entry.trade.quantity - trade.quantity) > 0:
                self.firms.sent += screen.pair_off(day, side.control_number, numbers)
                self.firms.delete(SubmittedTrade(entered[0].entry.with_changes(quantity=excess), numbers[0]))
            else:
                return False
        except NotAllowed:
            return False
        return True

    def _until_noticed(self) -> Scenario:
        yield self.random.randint(300, 5400)
        while self._happens(0.4):
            yield NEXT_DAY

    def _counterpart(self, entry: FirmTrade) -> FirmTrade:
        return self.market.with_order_details(entry.advisory())

    def _happens(self, chance: float) -> bool:
        return self.random.random() < chance


def _match_key(entry: FirmTrade) -> tuple[object, ...]:
    """Equal for two entries that might match."""
    firm, trade = entry if entry.trade.side == "buy" else entry.advisory()
    return firm, trade.contra_firm, trade.trade_date, trade.symbol, trade.price, trade.quantity
