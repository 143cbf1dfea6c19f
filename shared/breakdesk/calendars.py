"""The business days of NYSE and of the bond market, special closures included."""

from datetime import date, timedelta
from enum import Enum, auto
from functools import cache
from zoneinfo import ZoneInfo

NEW_YORK = ZoneInfo("America/New_York")


class Market(Enum):
    NYSE = auto()
    BONDS = auto()
    """As SIFMA recommends. It also closes on Columbus Day and Veterans Day."""


@cache
def _closures(year: int, market: Market) -> frozenset[date]:
    from holidays.financial.ny_stock_exchange import NewYorkStockExchange  # slow to import, and often not needed
    from holidays.financial.sifma import SIFMA

    calendar = SIFMA if market is Market.BONDS else NewYorkStockExchange
    return frozenset(calendar(years=year))


def is_business_day(day: date, market: Market = Market.NYSE) -> bool:
    return day.weekday() < 5 and day not in _closures(day.year, market)


def add_business_days(day: date, count: int, market: Market = Market.NYSE) -> date:
    """The business day `count` after `day`, or before it if `count` is negative."""
    step = timedelta(days=1 if count > 0 else -1)
    for _ in range(abs(count)):
        day += step
        while not is_business_day(day, market):
            day += step
    return day


@cache
def business_days_between(earlier: date, later: date, market: Market = Market.NYSE) -> int:
    """How many business days follow `earlier`, up to and including `later`."""
    return sum(is_business_day(earlier + timedelta(days=n), market) for n in range(1, (later - earlier).days + 1))
