"""What happens to a trade, from the first add to the last. A story acts, then yields the seconds that it waits."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date, time
from random import Random

from breakdesk.calendars import add_business_days
from breakdesk.feeds.ocs.trades import Equity
from breakdesk.matching.simulation.floor import Entered, Floor
from breakdesk.matching.simulation.market import CENT, Entry, Market
from breakdesk.matching.simulation.mistakes import Cause, Mistake, draw_cause, entered_with
from breakdesk.matching.specialist_functions import NotAllowed

Story = Iterator[int]

NEXT_DAY = 24 * 3600
_STEP_OUTS, _AS_OF, _STAMPED, _GARBLED, _REVERSED = 0.04, 0.02, 0.05, 0.005, 0.003


@dataclass
class Stories:
    floor: Floor
    market: Market
    random: Random
    mistake_rate: float
    fix_rate: float
    crowded: bool
    mistakes: list[Mistake] = field(default_factory=list)

    def begin(self, today: date, moment: time) -> list[Story]:
        """The story of one new trade, or those of a crowd of look-alikes."""
        day = add_business_days(today, -self.random.randint(1, 2)) if self._happens(_AS_OF) else today
        if self._happens(_STEP_OUTS):
            return [self._step_out(self.market.step_out(day))]
        entry = self.market.equity(day, moment)
        return list(self._plant(entry)) if self._happens(self.mistake_rate) else [self._agreed(entry)]

    def _agreed(self, entry: Entry) -> Story:
        if self._happens(_GARBLED) and isinstance(entry.trade, Equity):
            self.floor.add_garbled(entry)
            yield self.random.randint(30, 600)
        side, theirs = self.floor.add(entry), self._counterpart(entry)
        if self._happens(_STAMPED):
            yield self.random.randint(60, 1200)
            self.floor.stamp(side, theirs)
        else:
            yield self.random.randint(0, 90)
            self.floor.add(theirs)
        if self._happens(_REVERSED) and not entry.trade.reversal:
            yield NEXT_DAY
            yield from self._agreed(entry.but(reversal="R"))
            yield from self._agreed(entry.but(reversal="C", price=entry.trade.price + CENT))

    def _step_out(self, entry: Entry) -> Story:
        if not self._happens(self.mistake_rate * 3):
            yield from self._agreed(entry)
            return
        side = self.floor.add(entry)
        yield self.random.randint(300, 3600)
        self.floor.dk(side)
        if self._happens(self.fix_rate):
            yield from self._until_noticed()
            self.floor.delete(side)

    def _plant(self, first: Entry) -> Iterator[Story]:
        """Look-alikes share firms, brokers and symbol, and are close in price and time. None matches another."""
        taken: set[tuple[object, ...]] = set()
        for number in range(self.random.randint(2, 4) if self.crowded else 1):
            entry = self._look_alike(first) if number else first
            cause, right = draw_cause(self.random), self._counterpart(entry)
            wrong = entered_with(cause, right, self.market, self.random)
            deals = {_deal(one) for one in (entry, *wrong)}
            if taken.isdisjoint(deals):
                taken |= deals
                yield self._mistaken(entry, right, wrong, cause)

    def _look_alike(self, entry: Entry) -> Entry:
        trade = entry.trade
        assert isinstance(trade, Equity)
        assert trade.execution_time
        price = trade.price + CENT * self.random.randint(-2, 2)
        quantity = trade.quantity + self.random.choice((0, 0, 100, 200))
        moment = trade.execution_time.replace(second=self.random.randrange(60))
        return self.market.booked(entry.but(price=price, quantity=quantity, execution_time=moment))

    def _mistaken(self, entry: Entry, right: Entry, wrong: list[Entry], cause: Cause) -> Story:
        side = original = self.floor.add(entry)
        yield self.random.randint(0, 90)
        if cause is Cause.DUPLICATE:
            original = self.floor.add(right)
        entered = [self.floor.add(one) for one in wrong]
        numbers = tuple(one.control_number for one in entered)
        mistake = Mistake(
            cause, entry.trade.trade_date, original.entry.firm, original.control_number, right.firm, numbers
        )
        self.mistakes.append(mistake)
        if cause in (Cause.CONTRA, Cause.DUPLICATE, Cause.MISSING) and self._happens(0.5):
            yield self.random.randint(120, 1800)
            self.floor.dk(entered[0] if entered else side)
        if self._happens(self.fix_rate):
            yield from self._until_noticed()
            if not self._specialist_settles(cause, side, entered):
                self._firm_settles(cause, right, entered)
            mistake.settled = True

    def _firm_settles(self, cause: Cause, right: Entry, entered: list[Entered]) -> None:
        if cause not in (Cause.DATE, Cause.DUPLICATE, Cause.SPLIT, Cause.MISSING):
            self.floor.change(entered[0], right)
            return
        for side in entered:
            self.floor.delete(side)
        if cause is not Cause.DUPLICATE:
            self.floor.add(right)

    def _specialist_settles(self, cause: Cause, side: Entered, entered: list[Entered]) -> bool:
        """False on trade date, or if a side is inhibited."""
        trade = side.entry.trade
        day, numbers = trade.trade_date, [one.control_number for one in entered]
        screen = self.floor.engine.specialist(self.market.firms[-1], self.floor.now)
        try:
            if cause is Cause.MISSING:
                self.floor.sent += screen.accept(day, side.control_number)
            elif cause is Cause.SPLIT and self._happens(0.4):
                self.floor.sent += screen.match_summarized(day, [side.control_number, *numbers])
            elif cause in (Cause.SPLIT, Cause.CONTRA, Cause.BADGES):
                self.floor.sent += screen.pair_off(day, side.control_number, numbers)
            elif cause is Cause.QUANTITY and (excess := entered[0].entry.trade.quantity - trade.quantity) > 0:
                self.floor.sent += screen.pair_off(day, side.control_number, numbers)
                self.floor.delete(Entered(entered[0].entry.but(quantity=excess), numbers[0]))
            else:
                return False
        except NotAllowed:
            return False
        return True

    def _until_noticed(self) -> Story:
        yield self.random.randint(300, 5400)
        while self._happens(0.4):
            yield NEXT_DAY

    def _counterpart(self, entry: Entry) -> Entry:
        return self.market.booked(entry.advisory())

    def _happens(self, chance: float) -> bool:
        return self.random.random() < chance


def _deal(entry: Entry) -> tuple[object, ...]:
    """Equal for two entries that might match."""
    firm, trade = entry if entry.trade.side == "buy" else entry.advisory()
    return firm, trade.contra_firm, trade.trade_date, trade.symbol, trade.price, trade.quantity
