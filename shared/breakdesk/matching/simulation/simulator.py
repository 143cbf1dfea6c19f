"""Runs the scenarios against a simulated clock, one business day at a time."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date, datetime, time, timedelta
from heapq import heappop, heappush
from itertools import count
from random import Random

from breakdesk.calendars import add_business_days
from breakdesk.feeds.ocs import hours
from breakdesk.feeds.ocs.edits import Tables
from breakdesk.feeds.ocs.hours import Sent
from breakdesk.matching.engine import Engine
from breakdesk.matching.simulation.firms import SimulatedFirms
from breakdesk.matching.simulation.market import SimulatedMarket, invented_firms, invented_securities
from breakdesk.matching.simulation.mistakes import Mistake
from breakdesk.matching.simulation.scenarios import ExecutedTrade, Scenario, Scenarios
from breakdesk.reference import Firms, Securities

_MARKET_OPEN = time(9, 30)
_TRADING_SECONDS = 6 * 3600 + 1800
_LAST_SECOND = 9 * 3600 + 1799  # counted from the market open: 18:59:59


@dataclass(frozen=True)
class SimulationPlan:
    first_day: date
    seed: int = 1
    messages: int = 10_000
    """About how many OCS sends in a day. Scenarios still running at the market close add a few."""
    mistake_rate: float = 0.04
    fix_rate: float = 0.9
    """The share of mistakes that someone fixes, most of them on the same day."""
    crowded: bool = False
    firms: Firms = field(default_factory=invented_firms)
    securities: Securities = field(default_factory=invented_securities)
    keeps_executed: bool = False
    """Keep every equity trade, for the firms' blotters."""


class Simulator:
    """The same plan always gives the same messages."""

    def __init__(self, plan: SimulationPlan) -> None:
        self.plan = plan
        self.engine = Engine(Tables(plan.firms, plan.securities))
        self._random = random = Random(plan.seed)
        self._firms = SimulatedFirms(self.engine, random, hours.at(plan.first_day, _MARKET_OPEN))
        market = SimulatedMarket(random, plan.firms, plan.securities)
        self._scenarios = Scenarios(self._firms, market, random, plan.mistake_rate, plan.fix_rate, plan.crowded)
        self.executed: list[ExecutedTrade] = []
        """Every equity trade so far, if the plan keeps them. `executions.firm_records` makes files of them."""
        self._scenarios.executed = self.executed if plan.keeps_executed else None
        self._waiting: list[tuple[int, int, Scenario]] = []
        self._tomorrow: list[Scenario] = []
        self._tie_breaker = count()

    @property
    def mistakes(self) -> list[Mistake]:
        """Every mistake made in an equity trade so far."""
        return self._scenarios.mistakes

    @property
    def now(self) -> datetime:
        return self._firms.now

    def day(self) -> Iterator[Sent]:
        """The next business day's messages, down to Good Night."""
        for step in self.steps():
            yield from step
        yield from self.close()

    def steps(self) -> Iterator[list[Sent]]:
        """The next business day's messages, step by step. Between steps, and until `close`, the engine takes input.

        An empty list comes before each step, with `now` at the step's time, so that a caller can wait for it.
        """
        today = add_business_days(self.engine.today or self.plan.first_day - timedelta(days=1), 1)
        market_open = self._firms.now = hours.at(today, _MARKET_OPEN)
        self.engine.advance(market_open)
        for scenario in self._tomorrow:
            self._schedule(scenario, self._random.randrange(_TRADING_SECONDS))
        self._tomorrow = []
        sent = 0
        while self._waiting or sent < self.plan.messages:
            # The clock follows the count of messages, so that any number fills the trading day.
            second = _TRADING_SECONDS * sent // self.plan.messages if sent < self.plan.messages else _LAST_SECOND
            if not self._waiting or self._waiting[0][0] > second:
                for scenario in self._scenarios.start_trade(today, (market_open + timedelta(seconds=second)).time()):
                    self._schedule(scenario, second)
            second, _, scenario = heappop(self._waiting)
            now = self._firms.now = max(self._firms.now, market_open + timedelta(seconds=second))
            yield []
            if (wait := next(scenario, None)) is not None:
                self._schedule(scenario, second + wait)
            sent += len(self._firms.sent)
            yield [Sent(now, text) for text in self._firms.sent]
            self._firms.sent.clear()

    def close(self) -> list[Sent]:
        ended = hours.at(self.now.date(), hours.ENDS)
        return [Sent(ended, text) for text in self.engine.advance(ended)]

    def _schedule(self, scenario: Scenario, second: int) -> None:
        if second > _LAST_SECOND:
            self._tomorrow.append(scenario)
        else:
            heappush(self._waiting, (second, next(self._tie_breaker), scenario))
