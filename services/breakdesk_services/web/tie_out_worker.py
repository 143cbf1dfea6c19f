"""Keeps the stored tie-outs up to date with the book, on a thread of its own, and counts their breaks."""

import logging
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager

from prometheus_client import Gauge

from breakdesk.desk.context import RequestContext
from breakdesk.desk.tieout.days import outdated_days, update_day
from breakdesk.reconciliation.tieout.breaks import TieOutCause
from breakdesk.storage.location import DatabaseUnavailableError

_OPEN = Gauge("breakdesk_tieout_open_breaks", "Tie-out breaks that nobody has resolved.", ["firm", "cause"])
_AT_STAKE = Gauge("breakdesk_tieout_at_stake_dollars", "The money at stake in them.", ["firm", "cause"])
_OUTDATED = Gauge("breakdesk_tieout_outdated_days", "Firms' trade dates that wait to be tied out again.")
_SHORTEST_REST_SECONDS, _REST_TO_WORK = 0.5, 4

log = logging.getLogger(__name__)


class TieOutWorker:
    def __init__(self, context: Callable[[], AbstractContextManager[RequestContext]]) -> None:
        self._context, self._wake, self._stopping = context, threading.Event(), False
        self._revision: object = None
        self.fault = ""
        """Why a day could not be tied out at the last try."""

    def wake(self) -> None:
        """Someone has loaded a file, and is waiting."""
        self._wake.set()

    def refresh(self) -> None:
        with self._context() as context:
            if (revision := (context.store.revision(), context.journal.audit.revision())) == self._revision:
                return
            outdated, failure = outdated_days(context), None
            _OUTDATED.set(len(outdated))
            for firm, day in outdated:
                if self._stopping:
                    return
                try:
                    update_day(context, firm, day)
                    _OUTDATED.dec()
                except Exception as error:  # one day's fault must not hold up the others
                    failure = error
            _measure(context)
            if failure:
                raise failure
            self._revision = revision

    @contextmanager
    def running(self) -> Iterator[None]:
        self._stopping = False
        thread = threading.Thread(target=self._run, name="tie-out", daemon=True)
        thread.start()
        try:
            yield
        finally:
            self._stopping = True
            self.wake()
            thread.join()

    def _run(self) -> None:
        """Sleeps most of the time, since it shares the interpreter with the pages."""
        while not self._stopping:
            began = time.monotonic()
            try:
                self.refresh()
                self.fault = ""
            except DatabaseUnavailableError as error:  # the thread that follows the book logs the outage
                self.fault = str(error)
            except Exception as error:  # the tie-out's pages show the fault, and the next turn tries again
                if self.fault != (fault := str(error) or repr(error)):
                    log.exception("cannot tie out")
                self.fault = fault
            if self._wake.wait(max(_SHORTEST_REST_SECONDS, _REST_TO_WORK * (time.monotonic() - began))):
                self._wake.clear()


def _measure(context: RequestContext) -> None:
    stored, counts, cents = context.journal.tie_outs, Counter[tuple[str, str]](), Counter[tuple[str, str]]()
    for firm, cause, count, at_stake, _ in stored.totals(stored.matching(None, is_resolved=0), "firm", "cause"):
        counts[firm, cause], cents[firm, cause] = count, int(at_stake)
    for firm in {firm for firm, _ in stored.revisions()}:
        for cause in TieOutCause:  # zeros too, so that a series does not vanish with its last break
            _OPEN.labels(firm, cause).set(counts[firm, cause])
            _AT_STAKE.labels(firm, cause).set(cents[firm, cause] / 100)
