"""When a gap is asked for again, and in which words. docs/operations/running.md tells the same to an operator."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta
from enum import StrEnum
from typing import NamedTuple

from msgspec.structs import replace

from breakdesk.book.sequences import SHARED, Gap
from breakdesk.feeds.ocs import hours
from breakdesk.feeds.ocs.builders import Builder, Tables
from breakdesk.feeds.ocs.messages import PRODUCTS
from breakdesk.findings import BadRecord
from breakdesk.reference import Firms

MAX_TRIES = 5
BACK_OFF = 3
SPACING = timedelta(seconds=1)
"""The least time between two requests of one firm."""
LIFETIME = timedelta(seconds=30)
"""A request that the bridge has not put by then is dropped: the day may have ended meanwhile."""
NEAR = 100
"""Gaps with no more messages than this between them share a request. The repeats do no harm."""


class State(StrEnum):
    ASKING = "asking"
    GIVEN_UP = "given-up"
    NO_NAME = "no-name"
    OUTBOUND_OFF = "outbound-off"
    SESSION_CLOSED = "session-closed"


class Attempt(NamedTuple):
    tries: int
    since: datetime
    """The last request, or until there is one, when the gap was first found."""


class Request(NamedTuple):
    wanted: Gap
    """One gap, or the span of several."""
    texts: list[str]
    not_after: datetime


@dataclass
class Plan:
    attempts: dict[Gap, Attempt] = field(default_factory=dict)
    """As they will stand once the requests are sent."""
    requests: list[Request] = field(default_factory=list)
    states: dict[Gap, State] = field(default_factory=dict)


@dataclass(frozen=True)
class Healing:
    firms: Firms
    outbound: bool
    first_wait: timedelta
    any_hour: bool = False
    """For a test venue, whose day is not the clock's."""

    def open_session(self, latest: date | None, closed: Collection[date], now: datetime) -> date | None:
        """A request carries no date, so the feed and the clock must agree that its session is still under way."""
        now = hours.in_new_york(now)
        by_the_clock = self.any_hour or (latest == now.date() and hours.within_hours(now))
        return latest if by_the_clock and latest not in closed else None

    def plan(self, gaps: Iterable[Gap], attempts: Mapping[Gap, Attempt], session: date | None, now: datetime) -> Plan:
        """`session` is the open one. A gap that has shrunk is a new gap: OCS is answering, so it is given time."""
        plan, by_firm = Plan(), defaultdict[str, list[Gap]](list)
        for gap in sorted(gaps):
            if gap.session == session:
                plan.attempts[gap] = attempts.get(gap) or Attempt(0, now)
                by_firm[gap.firm].append(gap)
            else:
                plan.states[gap] = State.SESSION_CLOSED
        resting = {gap.firm for gap, (tries, since) in attempts.items() if tries and now < since + SPACING}
        for firm, its_gaps in by_firm.items():
            if not self.outbound or not self._has_name(its_gaps[0]):
                plan.states |= dict.fromkeys(its_gaps, State.NO_NAME if self.outbound else State.OUTBOUND_OFF)
                continue
            overdue = [gap for gap in its_gaps if self._is_due(plan.attempts[gap], now)]
            spent = {gap for gap in overdue if plan.attempts[gap].tries >= MAX_TRIES}
            plan.states |= {gap: State.GIVEN_UP if gap in spent else State.ASKING for gap in its_gaps}
            if firm not in resting and (due := [gap for gap in overdue if gap not in spent]):
                self._ask(plan, due, now)
        return plan

    def _is_due(self, attempt: Attempt, now: datetime) -> bool:
        return now - attempt.since >= self.first_wait * int(BACK_OFF**attempt.tries)

    def _has_name(self, gap: Gap) -> bool:
        """The guide requires one, and a message can hold only Latin-1."""
        known = self.firms.by_alpha.get(gap.firm)
        try:
            return bool(known and known.name and self._texts(gap))
        except BadRecord:
            return False

    def _ask(self, plan: Plan, due: list[Gap], now: datetime) -> None:
        """The gap that has waited longest goes first, so that none is starved."""
        together = min(_neighbours(due), key=lambda gaps: min(plan.attempts[gap].since for gap in gaps))
        plan.attempts |= {gap: Attempt(plan.attempts[gap].tries + 1, now) for gap in together}
        wanted, not_after = replace(together[0], last=max(gap.last for gap in together)), now + LIFETIME
        if not self.any_hour:
            not_after = min(not_after, hours.at(wanted.session, hours.CLOSES))
        plan.requests.append(Request(wanted, self._texts(wanted), not_after))

    def _texts(self, gap: Gap) -> list[str]:
        """Where the products share a sequence, a missing message may be of either."""
        builder = Builder(gap.firm, Tables(self.firms, lists_every_firm=False))
        products = PRODUCTS.values() if gap.product == SHARED else [gap.product]
        return [builder.resend_request(product, gap.first, gap.last).text for product in products]


def _neighbours(gaps: list[Gap]) -> Iterator[list[Gap]]:
    together = gaps[:1]
    for gap in gaps[1:]:
        if gap.product != together[-1].product or gap.first - together[-1].last - 1 > NEAR:
            yield together
            together = []
        together.append(gap)
    yield together
