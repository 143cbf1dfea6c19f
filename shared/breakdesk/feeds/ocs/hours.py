"""OCS's day (guide 2.3, 2.4 and Exhibit C). Times are New York's; one without a zone is taken to be so already."""

from datetime import date, datetime, time
from typing import NamedTuple

from breakdesk.book.sequences import GOOD_NIGHT, NOT_AVAILABLE
from breakdesk.calendars import NEW_YORK, add_business_days, is_business_day
from breakdesk.feeds.ocs.status import STATUS, StatusMessage
from breakdesk.feeds.ocs.trades import hhmmss

OPENS, CLOSES, ENDS = time(5, 30), time(19), time(19, 3)

_STATUS_MESSAGES = (
    (CLOSES, NOT_AVAILABLE, "OCS/SOS NOT AVAILABLE FOR INPUT"),
    (ENDS, GOOD_NIGHT, "GOOD NIGHT, OCS/SOS COMPLETED."),
)


class Sent(NamedTuple):
    at: datetime
    text: str


def at(day: date, moment: time) -> datetime:
    return datetime.combine(day, moment, NEW_YORK)


def in_new_york(now: datetime) -> datetime:
    return now.astimezone(NEW_YORK) if now.tzinfo else now.replace(tzinfo=NEW_YORK)


def within_hours(now: datetime) -> bool:
    return OPENS <= now.time() < CLOSES and is_business_day(now.date())


def cut_off(now: datetime) -> datetime:
    """The close of the day under way, or else of the last one."""
    now = in_new_york(now)
    has_opened = is_business_day(now.date()) and now.time() >= OPENS
    return at(now.date() if has_opened else add_business_days(now.date(), -1), CLOSES)


def status_messages(day: date) -> list[Sent]:
    """The two messages that end a day, each with the time at which it is due."""
    return [
        Sent(at(day, due), STATUS.write(StatusMessage(indicator=letter, day=day, time=hhmmss(due), description=words)))
        for due, letter, words in _STATUS_MESSAGES
    ]
