"""Brings an execution time into Eastern time, which is the only zone that a Blue Sheet may use."""

import re
from datetime import UTC, date, datetime
from zoneinfo import ZoneInfo

from breakdesk.calendars import NEW_YORK
from breakdesk.tables.values import ParseOptions, parse_date, parse_time

_DATED = re.compile(r"(?:(?P<day>.{6,}?)[ T]+(?=[0-9]{1,2}:))?(?P<time>.*)", re.DOTALL)


def in_eastern(trade_date: date, cell: str, zone: ZoneInfo | None, habits: ParseOptions) -> datetime:
    """The moment of execution on New York's clock. The cell is a time on `trade_date`, or has a date of its own.

    An offset in the cell overrules `zone`. Raises ValueError with a phrase that follows the cell's value.
    """
    parts = _DATED.fullmatch(cell)
    assert parts
    day = parse_date(parts["day"], habits) if parts["day"] else trade_date
    moment = datetime.combine(day, parse_time(parts["time"], habits))
    if moment.tzinfo is None and zone not in (None, NEW_YORK):
        moment = moment.replace(tzinfo=zone)
        if moment.utcoffset() != moment.replace(fold=1).utcoffset():
            happened = moment.astimezone(UTC).astimezone(zone).time() == moment.time()
            how = "came twice" if happened else "never came"
            raise ValueError(f"{how} in {zone} on {day}, when the clocks changed; add its offset, such as -06:00")
    eastern = moment.astimezone(NEW_YORK) if moment.tzinfo else moment
    if trade_date not in (day, eastern.date()):
        raise ValueError(f"is not on the trade date, {trade_date}")
    return eastern
