"""Holds each day's closing dealer position against the next day's opening, and finds the openings that are missing."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import date, timedelta
from typing import NamedTuple

from breakdesk.calendars import add_business_days, is_business_day
from breakdesk.filings.specialist.codes import NOT_THE_DEALERS
from breakdesk.filings.specialist.entries import Entry
from breakdesk.filings.specialist.layouts import Detail, Opening
from breakdesk.filings.specialist.reference import Reference, Security
from breakdesk.findings import Refused

_LONGEST_SPAN = timedelta(days=366)


@dataclass
class _Day:
    opening: Opening | None = None
    bought: int = 0
    sold: int = 0


class Close(NamedTuple):
    """One security's dealer account over one business day. The last four are empty if the next has no opening."""

    unit: int
    symbol: str
    trade_date: date
    opening: int
    bought: int
    sold: int
    closing: int
    next_trade_date: date | None = None
    next_opening: int | None = None
    difference: int | None = None
    comment: str = ""


class Missing(NamedTuple):
    unit: int
    symbol: str
    trade_date: date


class Positions:
    def __init__(self, standing: Iterable[Entry]) -> None:
        self._days: defaultdict[tuple[Security, date], _Day] = defaultdict(_Day)
        records = [entry.record for entry in standing if entry.record.unit is not None]
        self._span = _span([record.trade_date for record in records if record.trade_date])
        for record in records:
            if record.unit is not None and (day := record.trade_date):
                # A trade abroad on a day when NYSE is closed shows in the next opening, like one on the day before.
                business_day = day if is_business_day(day) else add_business_days(day, -1)
                _count(self._days[Security(record.unit, record.symbol), business_day], record)

    def closes(self) -> Iterator[Close]:
        for (security, day), held in sorted(self._days.items(), key=lambda item: item[0]):
            if held.opening is None:
                continue
            opening = held.opening.dealer or 0
            close = Close(*security, day, opening, held.bought, held.sold, opening + held.bought - held.sold)
            next_day = add_business_days(day, 1)
            if following := self._opening(security, next_day):
                shares = following.dealer or 0
                yield close._replace(
                    next_trade_date=next_day,
                    next_opening=shares,
                    difference=shares - close.closing,
                    comment=following.comment,
                )
            else:
                yield close

    def missing(self, reference: Reference) -> Iterator[Missing]:
        """Over every business day from the first trade date to the last.

        Without registrations, the securities are those that have any record.
        """
        seen = {security for security, _ in self._days}
        for security in sorted(seen if reference.registrations is None else reference.registrations):
            for day in self._span:
                if not self._opening(security, day) and reference.may_trade(security, day):
                    yield Missing(*security, day)

    def _opening(self, security: Security, day: date) -> Opening | None:
        held = self._days.get((security, day))
        return held.opening if held else None


def _count(day: _Day, record: Opening | Detail) -> None:
    if isinstance(record, Opening):
        day.opening = record
    elif not record.canned & NOT_THE_DEALERS:
        day.bought += (record.quantity or 0) * (record.side == "B")
        day.sold += (record.quantity or 0) * (record.side == "S")


def _span(days: list[date]) -> list[date]:
    if not days:
        return []
    first, last = min(days), max(days)
    if last - first > _LONGEST_SPAN or not 1900 <= first.year < 9999:
        raise Refused(f"the trade dates run from {first} to {last}; is one mistyped? Merge at most a year at a time")
    return list(filter(is_business_day, (first + timedelta(days=n) for n in range((last - first).days + 1))))
