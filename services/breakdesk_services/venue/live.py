"""`venue live`: invented firms trade by the real clock, at a venue that is always open."""

from collections.abc import Callable, Iterator
from datetime import datetime, time

from breakdesk.calendars import add_business_days
from breakdesk.feeds.ocs import hours
from breakdesk.findings import Report
from breakdesk.matching.simulation.simulator import SimulationPlan, Simulator
from breakdesk.storage.venue_journal import InputJournal
from breakdesk_services.venue.inputs import answer
from breakdesk_services.venue.server import DurableEngine

# Half an hour into trading, so that the book has messages of the new day, and the desk knows that it is open.
_WAITS_AT = time(10)


def venue_time(now: datetime) -> datetime:
    """The real time, except that at the cut-off it jumps to the next business day's morning and waits there.

    So the venue answers at any hour, and is never late with a message or a Good Night.
    """
    cut_off = hours.cut_off(now)
    day = cut_off.date() if now < cut_off else add_business_days(cut_off.date(), 1)
    return max(hours.in_new_york(now), hours.at(day, _WAITS_AT))


def plan_for(journal: InputJournal, now: datetime, earlier_days: int, messages: int, seed: int) -> SimulationPlan:
    """A venue that has run before must begin on the same day again, or its messages would differ."""
    journalled = (entry.at.date() for entry, _ in journal.entries())
    first_day = next(journalled, add_business_days(now.date(), -earlier_days))
    # More mistakes than real firms make, so that a small day leaves the desk some work.
    return SimulationPlan(first_day, seed, messages, mistake_rate=0.1, fix_rate=0.8)


class SimulatedEngine(DurableEngine):
    """The invented firms trade as its clock moves. Their trades follow from the plan, so the journal omits them."""

    def __init__(self, plan: SimulationPlan, journal: InputJournal) -> None:
        self._simulator = Simulator(plan)
        self._unsent: list[str] = []
        self._steps = self._play()
        self._due = next(self._steps)
        super().__init__(self._simulator.engine, journal)

    def advance(self, now: datetime, on_good_night: Callable[[], None]) -> None:
        """Each step is taken at its own time, so that the messages of earlier days are dated to them."""
        while self._due <= now:
            self._move_clock(self._due, on_good_night if self._due.time() == hours.ENDS else lambda: None)

    def _apply(self, now: datetime, text: str | None, report: Report) -> list[str]:
        while self._due <= now:
            self._due = next(self._steps)
        sent, self._unsent = self._unsent, []
        return sent if text is None else sent + answer(self.engine, text, now, report)

    def _play(self) -> Iterator[datetime]:
        """Yields the time of each step, and takes that step when it is next resumed."""
        day = self._simulator.plan.first_day
        while True:
            yield hours.at(day, hours.OPENS)
            for step in self._simulator.steps():
                self._unsent += (text for _, text in step)
                yield self._simulator.now
            yield hours.at(day, hours.ENDS)
            self._unsent += (text for _, text in self._simulator.close())
            day = add_business_days(day, 1)
