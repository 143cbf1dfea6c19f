"""The day on which a row settles."""

from datetime import date, timedelta
from functools import lru_cache

from breakdesk.book.rows import Row
from breakdesk.calendars import is_business_day

# The first trade date of each regular-way cycle, and its length in days.
_CYCLES = ((date(2024, 5, 28), 1), (date(2017, 9, 5), 2), (date.min, 3))
_DAYS_OF_TERMS = {"CA": 0, "ND": 1} | {f"{days:03}": days for days in range(2, 181)}
"""Cash, next day, and a seller's option of so many business days."""
_MONDAY = 0


def settlement_date(row: Row) -> date:
    """The date that the row states; else by its own terms; else regular way."""
    stated: date | None = getattr(row, "settlement_date", None)
    return stated or _settles_on(row.trade_date, getattr(row, "settlement", ""))


def is_settlement_day(day: date) -> bool:
    """The exchange trades on Columbus Day and Veterans Day, but the banks are closed, so nothing settles."""
    is_monday = day.weekday() == _MONDAY
    is_columbus_day = day.month == 10 and is_monday and 8 <= day.day <= 14
    # The Federal Reserve moves a Sunday's holiday to Monday, and does not move a Saturday's.
    is_veterans_day = day.month == 11 and (day.day == 11 or (day.day == 12 and is_monday))
    return is_business_day(day) and not is_columbus_day and not is_veterans_day


@lru_cache(4096)
def _settles_on(trade_date: date, terms: str) -> date:
    regular_way = next(days for since, days in _CYCLES if trade_date >= since)
    day, days_left = trade_date, _DAYS_OF_TERMS.get(terms, regular_way)
    while (days_left > 0 or not is_settlement_day(day)) and day < date.max:
        day += timedelta(days=1)
        days_left -= is_settlement_day(day)
    return day
