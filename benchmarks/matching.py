"""Shows that the engine's time for a message does not grow with the number of open sides.

    python -m benchmarks.matching [OPEN_SIDES...]

Each size has an engine of its own, all alive at once and timed in turns, so a busy machine slows them alike. The
peer is the engine at the first size. The usual sizes take about 2.5 GB and a few minutes.
"""

import sys
import time
from collections.abc import Iterator
from datetime import date
from datetime import time as time_of_day
from itertools import count
from random import Random
from statistics import median

from breakdesk.feeds.ocs import hours
from breakdesk.feeds.ocs.builders import Builder
from breakdesk.feeds.ocs.edits import Tables
from breakdesk.matching.engine import Engine
from breakdesk.matching.simulation.market import FirmTrade, SimulatedMarket, invented_firms, invented_securities

NOW = hours.at(date(2026, 3, 5), time_of_day(12))
TABLES = Tables(invented_firms(), invented_securities())
ROUNDS, TRADES_A_ROUND = 15, 500


class Bench:
    """An engine held at a number of open sides, each with terms of its own."""

    def __init__(self, open_sides: int) -> None:
        self.open_sides, self._references, self._random = open_sides, count(), Random(1)
        market = SimulatedMarket(self._random, TABLES.firms, invented_securities())
        self._deals = [market.equity(NOW.date(), NOW.time()) for _ in range(1000)]
        self._engine = Engine(TABLES)
        self._engine.advance(NOW)
        for number in range(open_sides):
            self._engine.receive(self._add(self._side(number)), NOW)

    def microseconds_an_input(self) -> float:
        """Half of the inputs match a side chosen at random from all that are open, and half open it again."""
        inputs = list(self._inputs())
        started = time.process_time()
        for text in inputs:
            self._engine.receive(text, NOW)
        elapsed = time.process_time() - started
        assert len(self._engine.sides) == self.open_sides, "a side failed to match"
        return elapsed / len(inputs) * 1e6

    def _inputs(self) -> Iterator[str]:
        for _ in range(TRADES_A_ROUND):
            side = self._side(self._random.randrange(self.open_sides))
            yield self._add(side.advisory())
            yield self._add(side)

    def _side(self, number: int) -> FirmTrade:
        return self._deals[number % len(self._deals)].with_changes(quantity=number + 1)

    def _add(self, entry: FirmTrade) -> str:
        return Builder(entry.firm).add(entry.trade, str(next(self._references))).text


def main() -> None:
    benches = [Bench(int(size)) for size in sys.argv[1:] or ("10000", "100000", "1000000")]
    rounds = [[bench.microseconds_an_input() for bench in benches] for _ in range(ROUNDS)]
    times = [median(column) for column in zip(*rounds, strict=True)]
    print(f"{'open sides':>12} {'µs an input':>12} {'ratio':>6}")
    for bench, microseconds in zip(benches, times, strict=True):
        print(f"{bench.open_sides:>12,} {microseconds:>12.1f} {microseconds / times[0]:>6.2f}")


if __name__ == "__main__":
    main()
