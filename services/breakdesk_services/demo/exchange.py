"""The simulated exchange as one firm sees it: earlier days at full speed, and then today by the clock."""

import threading
import time
from collections.abc import Callable, Iterator
from datetime import date, datetime, timedelta
from io import BytesIO
from pathlib import Path

from breakdesk.book.feed import RawRecord
from breakdesk.feeds.executions.raw_records import file_records
from breakdesk.feeds.ocs import hours
from breakdesk.feeds.ocs.hours import Sent
from breakdesk.feeds.ocs.ownership import owner_of
from breakdesk.fixedwidth.output import replacing
from breakdesk.fixedwidth.source import Source
from breakdesk.matching.evening import evening_files
from breakdesk.matching.simulation.executions import firm_records
from breakdesk.matching.simulation.simulator import Simulator
from breakdesk.tables.profile import Profile
from breakdesk_services.demo.connections import Connection
from breakdesk_services.venue.files import write_records
from breakdesk_services.venue.inputs import answer, log_finding

EVENING, EXECUTIONS = "evening", "executions"
"""The folders that it writes."""

END_DAY_REQUEST = ".end-day"
"""`demo --end-day` makes this file in the demo's folder. The exchange removes it once the day has ended."""

_POLL_SECONDS = 0.2
_EXECUTIONS_STEP = timedelta(minutes=1)
_HISTORY_STEP = timedelta(minutes=30)


class SimulatedClock:
    """Stands where it was set, until it is started. Then it runs at the real clock's speed."""

    def __init__(self, moment: datetime) -> None:
        self.moment = moment
        self._started: float | None = None

    def start(self) -> None:
        self._started = time.monotonic()

    def stop(self) -> None:
        self.moment, self._started = self(), None

    def __call__(self) -> datetime:
        return self.moment + timedelta(seconds=0 if self._started is None else time.monotonic() - self._started)


class Exchange:
    def __init__(self, simulator: Simulator, firm: str, connection: Connection, folder: Path) -> None:
        self.clock = SimulatedClock(simulator.now)
        self._simulator, self._firm, self._connection, self._folder = simulator, firm, connection, folder
        self._published: set[bytes] = set()
        """The lines of the FIX logs that the book has."""
        self._unsent: list[Sent] = []
        self._ended: date | None = None
        self._steps = self._play()
        self._due = next(self._steps)

    def skip_to(self, moment: datetime, on_delivery: Callable[[], None], on_good_night: Callable[[date], None]) -> None:
        """Plays all that is due before that moment, without waiting."""
        while self._due < moment:
            now, self._due = self._due, next(self._steps)
            if self._ended or now >= self.clock.moment + _HISTORY_STEP:
                self.clock.moment = now
                self._deliver()
                on_delivery()
            if session := self._ended:
                self._ended = None
                on_good_night(session)
        self.clock.moment = moment
        self._deliver()
        self._publish_executions(moment)

    def follow_clock(self, stop: threading.Event, on_delivery: Callable[[], None]) -> None:
        """Plays each step when it is due, and answers the firm's input in between."""
        engine, published_at = self._simulator.engine, self.clock()
        self.clock.start()
        while not stop.is_set():
            if (request := self._folder / END_DAY_REQUEST).exists():
                self._end_day(on_delivery)
                request.unlink(missing_ok=True)
            while self._due <= self.clock():
                self._due = next(self._steps)
            if self._unsent and self.clock() >= published_at + _EXECUTIONS_STEP:
                self._publish_executions(published_at := self.clock())
            self._deliver()
            for text in self._connection.inputs(_POLL_SECONDS):
                if engine.is_open(now := self.clock()):
                    self._unsent += (Sent(now, reply) for reply in answer(engine, text, now, log_finding))

    def _end_day(self, on_delivery: Callable[[], None]) -> None:
        """Skips to just after the next Good Night."""
        self.clock.stop()
        evening = hours.at(self._due.date(), hours.ENDS) + timedelta(minutes=1)
        self.skip_to(evening, on_delivery, self._connection.wait_for_good_night)
        self.clock.start()

    def _play(self) -> Iterator[datetime]:
        """Day after day. It yields the time of each step, and takes that step when it is next resumed."""
        simulator = self._simulator
        while True:
            for step in simulator.steps():
                self._unsent += step
                yield simulator.now
            session = simulator.now.date()
            yield (ends := hours.at(session, hours.ENDS))
            self._publish_executions(ends)
            self._unsent += simulator.close()
            self._write_evening_files(session)
            self._ended = session

    def _deliver(self) -> None:
        firms = self._simulator.plan.firms
        ours = [sent for sent in self._unsent if owner_of(sent.text, firms) in (self._firm, None)]
        self._unsent = []
        if ours:
            self._connection.deliver(ours)

    def _write_evening_files(self, session: date) -> None:
        simulator = self._simulator
        for name, records in evening_files(simulator.engine, simulator.plan.securities, log_finding).items():
            if name.startswith(f"{self._firm}/"):
                write_records(self._folder / EVENING / str(session) / name, records)

    def _publish_executions(self, now: datetime) -> None:
        """Writes the firm's blotter, drop copy and cleared trades, and gives the book what is new in them."""
        simulator, firm = self._simulator, self._firm
        ours = (one for one in simulator.executed if firm in (one.entry.firm, one.entry.trade.contra_firm))
        records: list[RawRecord] = []
        for name, lines in firm_records(simulator.plan, ours)[firm].files().items():
            with replacing(self._folder / EXECUTIONS / name) as file:
                file.writelines(lines)
            if name.endswith(".csv"):  # a table is loaded whole, since its header is needed
                new = lines
            else:
                new = [line for line in lines if line not in self._published]
                self._published.update(new)
            if new:
                records += file_records(Source(name, BytesIO(b"".join(new))), firm, Profile(), log_finding, now)
        self._connection.publisher.publish(records)
