"""NYSE's business days, special closures included."""

from datetime import date, timedelta
from functools import cache
from zoneinfo import ZoneInfo

NEW_YORK = ZoneInfo("America/New_York")


@cache
def _closures(year: int) -> frozenset[date]:
    from holidays.financial.ny_stock_exchange import NewYorkStockExchange  # slow to import, and often not needed

    return frozenset(NewYorkStockExchange(years=year))  # type: ignore[no-untyped-call]


def is_business_day(day: date) -> bool:
    return day.weekday() < 5 and day not in _closures(day.year)


def add_business_days(day: date, count: int) -> date:
    """The business day `count` after `day`, or before it if `count` is negative."""
    step = timedelta(days=1 if count > 0 else -1)
    for _ in range(abs(count)):
        day += step
        while not is_business_day(day):
            day += step
    return day


@cache
def business_days_between(earlier: date, later: date) -> int:
    """How many business days follow `earlier`, up to and including `later`."""
    return sum(is_business_day(earlier + timedelta(days=n)) for n in range(1, (later - earlier).days + 1))
