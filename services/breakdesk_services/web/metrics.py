"""What the desk tells Prometheus: the disputes, the unsigned days, and the actions that need a person."""

import logging
from collections import Counter
from collections.abc import Iterator
from datetime import date, time

from prometheus_client.core import Metric
from prometheus_client.registry import Collector

from breakdesk.desk import day_close
from breakdesk.desk.acts.records import ActState, acts_in
from breakdesk.desk.context import RequestContext
from breakdesk.desk.sign_offs import last_signed
from breakdesk.desk.worklist import BreakFilter, current_worklist
from breakdesk.feeds.ocs import hours
from breakdesk.findings import Refused
from breakdesk.storage.records import Tally
from breakdesk_services.runtime.metrics_server import gauge
from breakdesk_services.web.state import AppState

log = logging.getLogger(__name__)


class DeskMetrics(Collector):
    """Read from the database at each scrape, so every desk on one database says the same."""

    def __init__(self, state: AppState) -> None:
        self._state = state

    def collect(self) -> list[Metric]:
        try:
            with self._state.context() as context:
                return [*_disputes(context), *_days(context), *_acts(context)]
        except Refused as why:  # the other metrics are still worth having, and /ready reports the fault
            log.debug("cannot measure the desk: %s", why)
            return []


def _disputes(context: RequestContext) -> Iterator[Metric]:
    labels = ["product", "firm"]
    # Zeros too, so that a series does not vanish when its last dispute is resolved.
    zeros = {(product, firm): Tally() for product, firm, _, _ in context.store.tallies()}
    with current_worklist(context) as worklist:
        every = zeros | worklist.stored.tally(worklist.query(BreakFilter()), *labels)
        late = zeros | worklist.stored.tally(worklist.query(BreakFilter(settles="past")), *labels)
    yield gauge("disputes", "Open disputes.", labels, {book: tally.number for book, tally in every.items()})
    amounts = {book: float(tally.amount) for book, tally in every.items()}
    yield gauge("disputes_at_stake_dollars", "The money at stake in open disputes, counted once.", labels, amounts)
    numbers = {book: tally.number for book, tally in late.items()}
    yield gauge("disputes_past_settlement", "Open disputes whose settlement date has passed.", labels, numbers)


def _days(context: RequestContext) -> Iterator[Metric]:
    unsigned = {(firm,): len(days) for firm, days in day_close.unsigned_days(context).items()}
    yield gauge("unsigned_days", "Days that have ended, and wait for a sign-off.", ["firm"], unsigned)
    latest = last_signed(context.journal, date.max)
    starts = dict.fromkeys(unsigned, 0.0) | {(firm,): hours.at(day, time()).timestamp() for firm, day in latest.items()}
    about = "Midnight in New York at the start of the latest day that was signed off; 0 if none."
    yield gauge("last_signed_day_timestamp_seconds", about, ["firm"], starts)


def _acts(context: RequestContext) -> Iterator[Metric]:
    zeros = {(firm,): 0 for firm in context.store.firms()}
    waiting = acts_in(context.journal, ActState.TO_APPROVE)
    unknown = [act for act in acts_in(context.journal, ActState.UNKNOWN) if not act.checked]
    numbers = zeros | Counter((act.firm,) for act in waiting)
    yield gauge("acts_awaiting_approval", "Actions that wait for a second person.", ["firm"], numbers)
    waits = zeros | {(act.firm,): (context.now - act.at).total_seconds() for act in reversed(waiting)}
    yield gauge("approval_wait_seconds", "How long the oldest action has waited for approval.", ["firm"], waits)
    numbers = zeros | Counter((act.firm,) for act in unknown)
    yield gauge("acts_outcome_unknown", "Actions that OCS never answered, and nobody has checked.", ["firm"], numbers)
