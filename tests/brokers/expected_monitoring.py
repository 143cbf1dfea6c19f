"""What each panel and alert should show, worked out without any metric.

The figures come from book.csv, the raw topic, the desk's list of disputes and a count of what the test did.
"""

import re
from collections import Counter
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from pathlib import Path
from time import time as seconds_now
from typing import NamedTuple

from pytest import approx  # noqa: PT013

from breakdesk.calendars import NEW_YORK, is_business_day
from tests.outputs import book_lines

OPEN = "uncompared", "advisory", "unaffirmed", "alert"
SERVICES = "bridge", "processor", "sink", "desk"

MISSING, UNREADABLE, CONFLICTS, REPEATS, MALFORMED = 7, 3, 2, 4, 2
AWAITING_APPROVAL, OUTCOME_UNKNOWN = 2, 1
"""How many of each the test causes. They differ, so that a panel cannot show the wrong one unnoticed."""

ALERTS = {
    "GapOpen": [{"firm": "ALDR", "product": "equity"}],
    "ResendRefused": [{"firm": "ALDR", "product": "equity"}],
    "OcsAsksForResend": [{}],
    "Conflict": [{}],
    "UnreadableMessage": [{}],
    "CallOcs": [{"code": "B3"}],
    "DayNotSigned": [{"firm": "ALDR"}],
    "ApprovalWaiting": [{"firm": "ALDR"}],
    "OutcomeUnknown": [{"firm": "ALDR"}],
    "ServiceDown": [{"instance": "venue"}],
    "OutboundNotSent": [{"outcome": "malformed"}],
    "ReferenceStale": [{"file": "securities.csv", "instance": "sink"}],
    # The last test causes this one, by stopping PostgreSQL.
    "BrokerAway": [],
    # These need hours or days, a long backlog or a service that compose lacks, so only promtool makes them fire.
    "FeedSilent": [],
    "NoGoodNight": [],
    "BreaksNearCutOff": [],
    "MoneyInDispute": [],
    "DisputesPastSettlement": [],
    "Lagging": [],
    "ArchiveFault": [],
    "GsdFileFaulty": [],
}
"""For each alert, some labels of each case of it that the test's faults should raise."""


class Row(NamedTuple):
    product: str
    firm: str
    trade_date: str
    control_number: str
    status: str
    side: str
    symbol: str
    quantity: str
    price: str
    contra: str
    refusal: str


def book_rows(compose):
    return [Row(*line) for line in (book_lines(compose.stack.folder / "out") or [])[1:]]


def put_time_ms(record):
    return int(dict(record.headers)["put-time"])


def session_of(record):
    return datetime.fromtimestamp(put_time_ms(record) / 1000, NEW_YORK).date()


@dataclass
class Between:
    low: float
    high: float

    def __eq__(self, value):
        return self.low <= value <= self.high


def _totals(pairs):
    totals = Counter()
    for key, amount in pairs:
        totals[key] += amount
    return totals


def _dollars(totals):
    return {key: approx(float(amount), abs=1) for key, amount in totals.items()}


def _last_cut_off_ms():
    day = (datetime.now(NEW_YORK) - timedelta(hours=5, minutes=30)).date()
    while not is_business_day(day):
        day -= timedelta(days=1)
    return datetime.combine(day, time(19), NEW_YORK).timestamp() * 1000


def desk_panels(compose, raw, firms):
    """Each panel's values by their legends, for the firms that the pattern matches. It must match ALDR."""
    today = max(map(session_of, raw))
    rows = [row for row in book_rows(compose) if re.fullmatch(firms, row.firm)]
    open_rows = [row for row in rows if row.status in OPEN]
    disputes = [one for one in compose.api("disputes", limit=1000)["disputes"] if re.fullmatch(firms, one["firm"])]
    at_stake = _totals((one["firm"], Decimal(one["at_stake"])) for one in disputes)
    ended_days = {record.value[5:13] for record in raw if record.value.startswith(b"OCSEG")}

    def age(row):
        days = range((today - date.fromisoformat(row.trade_date)).days)
        business_days = sum(is_business_day(today - timedelta(days=back)) for back in days)
        return f"age {business_days}" if business_days < 3 else "age 3+"

    def rates(done, waiting):
        sides = Counter((row.firm, row.status) for row in rows if row.trade_date == str(today))
        return {
            firm: approx(sides[firm, done] / (sides[firm, done] + sides[firm, waiting]))
            for firm, status in sides
            if status == done
        }

    return {
        "Disputes": {"": len(disputes)},
        "Money at stake": _dollars({"": at_stake.total()}),
        "Past settlement": {"": sum(one["settlement_date"] < str(today) for one in disputes)},
        "Cut-off": {"": _last_cut_off_ms()},
        "Awaiting approval": {"": AWAITING_APPROVAL},
        "Outcome unknown": {"": OUTCOME_UNKNOWN},
        "Days to sign off": {"": len(ended_days) * len({row.firm for row in rows}) - 1},  # the test signs one
        "Missing messages": {"": MISSING},
        "Money at stake by firm": _dollars(at_stake),
        "Open rows by age": Counter(map(age, open_rows)),
        "Comparison rate": rates("compared", "uncompared"),
        "Affirmation rate": rates("affirmed", "unaffirmed"),
        "Disputes by product": Counter(one["product"] for one in disputes),
        "Open rows by status": Counter(row.status for row in open_rows),
        "Exposure by product": _dollars(
            _totals((row.product, Decimal(row.quantity) * Decimal(row.price)) for row in open_rows)
        ),
    }


def operator_panels(compose, raw, faults, seconds, alerts_firing):
    """The period shown is that many seconds, which began just before the faults."""

    def about(count):  # Prometheus stretches a count from its first and last samples to the whole period
        return approx(count, rel=0.2)

    def resident_bytes(name):
        return 1024 * int(
            re.search(r"VmRSS:\s*(\d+)", Path(f"/proc/{compose.running[name].pid}/status").read_text())[1]
        )

    last_good_night = max(session_of(record) for record in raw if record.value.startswith(b"OCSEG"))
    requests = len(compose.stack.read("outbound")) - faults.outbound_before - MALFORMED
    assert requests, "the sink has not asked for the gap yet"
    # A quantile lies within a bucket, whose upper bound is at most five times its lower one.
    delay = Between(0.01, 5 * max(seconds_now() - faults.put_time_ms / 1000, 0.1))
    return {
        "Alerts firing": {"": alerts_firing},
        "Services down": {"": 1},
        "Brokers away": {},
        "Missing messages": {"": MISSING},
        "Last message": {"": approx(max(map(put_time_ms, raw)), abs=1)},
        "Last Good Night": {"": datetime.combine(last_good_night, time(12), NEW_YORK).timestamp() * 1000},
        "Messages a second": {"equity": about(faults.equity_messages / seconds), "repeats": about(REPEATS / seconds)},
        "Delay from MQ to the book": {"median": delay, "99th percentile": delay},
        "Open gaps": {"asking": 1},
        "Faulty messages": {"unreadable": about(UNREADABLE), "conflicts": about(CONFLICTS)},
        "Rejections by code": {"code B3": about(1), "code 14": about(1)},
        "Messages for OCS": {
            "sent": about(requests),
            "malformed": about(MALFORMED),
            "resend requests": about(requests),
        },
        "Answering": dict.fromkeys(SERVICES, 1),
        "Records behind": {},
        "Memory": {name: approx(resident_bytes(name), rel=0.1) for name in SERVICES},
    }
