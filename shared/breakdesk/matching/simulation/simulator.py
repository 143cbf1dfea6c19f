"""Plays the stories against a clock, a business day at a time."""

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
from breakdesk.matching.simulation.floor import Floor
from breakdesk.matching.simulation.market import Market, invented_firms, invented_securities
from breakdesk.matching.simulation.mistakes import Mistake
from breakdesk.matching.simulation.stories import Stories, Story
from breakdesk.reference import Firms, Securities

_BELL = time(9, 30)
_TRADING_SECONDS = 6 * 3600 + 1800
_LAST_SECOND = 9 * 3600 + 1799  # after the bell: 18:59:59


@dataclass(frozen=True)
class Plan:
    first_day: date
    seed: int = 1
    messages: int = 10_000
    """About how many OCS sends in a day. Trades in hand at the closing bell add a few."""
    mistake_rate: float = 0.04
    fix_rate: float = 0.9
    """The share of mistakes that someone puts right, most of them the same day."""
    crowded: bool = False
    firms: Firms = field(default_factory=invented_firms)
    securities: Securities = field(default_factory=invented_securities)


class Simulator:
    """The same plan always gives the same messages."""

    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        self.engine = Engine(Tables(plan.firms, plan.securities))
        self._random = random = Random(plan.seed)
        self._floor = Floor(self.engine, random, hours.at(plan.first_day, _BELL))
        market = Market(random, plan.firms, plan.securities)
        self._stories = Stories(self._floor, market, random, plan.mistake_rate, plan.fix_rate, plan.crowded)
        self._waiting: list[tuple[int, int, Story]] = []
        self._tomorrow: list[Story] = []
        self._turns = count()

    @property
    def mistakes(self) -> list[Mistake]:
        """The truth about each mistake planted in an equity so far."""
        return self._stories.mistakes

    @property
    def now(self) -> datetime:
        return self._floor.now

    def day(self) -> Iterator[Sent]:
        """The next business day's messages, down to Good Night."""
        for step in self.steps():
            yield from step
        yield from self.close()

    def steps(self) -> Iterator[list[Sent]]:
        """The next business day, an act at a time. Between acts, and until `close`, the engine takes other input."""
        today = add_business_days(self.engine.today or self.plan.first_day - timedelta(days=1), 1)
        bell = self._floor.now = hours.at(today, _BELL)
        self.engine.advance(bell)
        for story in self._tomorrow:
            self._schedule(story, self._random.randrange(_TRADING_SECONDS))
        self._tomorrow = []
        sent = 0
        while self._waiting or sent < self.plan.messages:
            # The clock follows the count of messages, so that any number fills the trading day.
            second = _TRADING_SECONDS * sent // self.plan.messages if sent < self.plan.messages else _LAST_SECOND
            if not self._waiting or self._waiting[0][0] > second:
                for story in self._stories.begin(today, (bell + timedelta(seconds=second)).time()):
                    self._schedule(story, second)
            second, _, story = heappop(self._waiting)
            now = self._floor.now = max(self._floor.now, bell + timedelta(seconds=second))
            if (wait := next(story, None)) is not None:
                self._schedule(story, second + wait)
            sent += len(self._floor.sent)
            yield [Sent(now, text) for text in self._floor.sent]
            self._floor.sent.clear()

    def close(self) -> list[Sent]:
        ended = hours.at(self.now.date(), hours.ENDS)
        return [Sent(ended, text) for text in self.engine.advance(ended)]

    def _schedule(self, story: Story, second: int) -> None:
        if second > _LAST_SECOND:
            self._tomorrow.append(story)
        else:
            heappush(self._waiting, (second, next(self._turns), story))
