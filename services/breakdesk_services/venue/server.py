"""`venue serve`: answers the firms' messages on MQ.

Each batch is got, written to the journal, acknowledged, and only then answered. So a crash at any point neither loses
an answer nor changes one.
"""

import logging
from collections.abc import Callable, Iterable
from contextlib import closing
from dataclasses import dataclass
from datetime import date, datetime, time

from breakdesk.calendars import NEW_YORK
from breakdesk.feeds.ocs import hours
from breakdesk.feeds.ocs.hours import Sent
from breakdesk.findings import Refused, Report
from breakdesk.matching.engine import Engine
from breakdesk.storage.venue_journal import InputEntry, InputJournal, checksum
from breakdesk_services.mq.clients import ReconnectingWriter, open_reader
from breakdesk_services.mq.interface import QueueReader
from breakdesk_services.runtime.service import Service
from breakdesk_services.runtime.settings import Settings
from breakdesk_services.venue.inputs import answer, check_business_day, log_finding
from breakdesk_services.venue.queues import VenueQueues

_POLL_SECONDS = 0.2

log = logging.getLogger(__name__)


class DurableEngine:
    """An engine that sends no answer until the input that caused it is in the journal."""

    def __init__(self, engine: Engine, journal: InputJournal) -> None:
        self.engine, self._journal = engine, journal
        self._undelivered: list[Sent] = []
        for number, (entry, delivered) in enumerate(journal.entries(), 1):
            answers = self._apply(entry.at, entry.text, lambda finding: None)
            if checksum(answers) != entry.checksum:
                cause = "start with the reference files, options and version that wrote it, or with a new journal"
                raise Refused(f"{journal.path}: entry {number} would now be answered differently; {cause}")
            if not delivered:
                self._undelivered += (Sent(entry.at, text) for text in answers)
        self.expect_redelivery()

    def expect_redelivery(self) -> None:
        """Call it after connecting: the broker redelivers every message that it did not see acknowledged."""
        self._possible_redeliveries = self._journal.latest_inputs()

    def advance(self, now: datetime, on_good_night: Callable[[], None]) -> None:
        """A day that ended while the venue was down is closed at its own time, so its messages are dated to it."""
        if (today := self.engine.today) and now >= (ended := hours.at(today, hours.ENDS)):
            self._move_clock(ended, on_good_night)
        self._move_clock(now, lambda: None)

    def _move_clock(self, now: datetime, before_write: Callable[[], None]) -> None:
        today = self.engine.today
        answers = self._apply(now, None, log_finding)
        if answers or self.engine.today != today:
            before_write()
            self._journal.append([InputEntry(now, None, 0, checksum(answers))])
            self._undelivered += (Sent(now, text) for text in answers)

    def receive(self, inputs: Iterable[tuple[str, int]], now: datetime) -> None:
        """Takes each input's text and put time. Once this returns, they may be acknowledged."""
        entries = []
        for text, put_time_ms in inputs:
            if self._possible_redeliveries[text, put_time_ms]:
                self._possible_redeliveries[text, put_time_ms] -= 1
                continue
            answers = self._apply(now, text, log_finding)
            entries.append(InputEntry(now, text, put_time_ms, checksum(answers)))
            self._undelivered += (Sent(now, text) for text in answers)
        self._journal.append(entries)

    def deliver(self, put: Callable[[list[Sent]], object]) -> None:
        """After a crash some answers may be put twice. The bytes are the same, so a firm can tell a duplicate."""
        if self._undelivered:
            put(self._undelivered)
            self._journal.mark_delivered()
            self._undelivered = []

    def _apply(self, now: datetime, text: str | None, report: Report) -> list[str]:
        return self.engine.advance(now) if text is None else answer(self.engine, text, now, report)


def clock_at(day: date | None, moment: time | None) -> Callable[[], datetime]:
    """A clock that stands still on that day, or the real one if no day is given."""
    if day is None and moment is not None:
        raise Refused("--time needs --date")
    fixed = None if day is None else hours.at(check_business_day(day), moment or time(12))
    return lambda: fixed or datetime.now(NEW_YORK)


@dataclass
class VenueServer:
    settings: Settings
    durable: DurableEngine
    queues: VenueQueues
    clock: Callable[[], datetime]
    on_good_night: Callable[[], None]
    _was_open: bool | None = None

    def run(self) -> None:
        today = self.durable.engine.today
        if today and self.clock().date() < today:
            raise Refused(f"the journal has reached {today}, and the clock cannot go back to {self.clock().date()}")
        with (
            Service("venue", self.settings) as service,
            ReconnectingWriter(service, self.settings, self.queues.to_firms, backdating=True) as writer,
        ):
            service.wait_for("MQ", lambda: self._while_connected(service, writer))

    def _while_connected(self, service: Service, writer: ReconnectingWriter) -> None:
        with closing(open_reader(self.settings, [self.queues.from_firms])) as reader:
            service.broker_up("MQ")
            self.durable.expect_redelivery()
            while not service.stopping:
                self._deliver(writer)
                self._take_input(service, reader)
                writer.keep_alive()
                service.ready = True
                service.heartbeat()
            self._deliver(writer)

    def _take_input(self, service: Service, reader: QueueReader) -> None:
        now = self.clock()
        self.durable.advance(now, self.on_good_night)
        is_open = self.durable.engine.is_open(now)
        if is_open != self._was_open:
            self._was_open = is_open
            log.info("open for %s" if is_open else "closed on %s: input waits on its queue until OCS opens", now.date())
        if not is_open:
            reader.keep_alive()
            service.pause(_POLL_SECONDS)
        elif messages := reader.get(_POLL_SECONDS):
            self.durable.receive(self.queues.incoming(messages), now)
            reader.acknowledge()

    def _deliver(self, writer: ReconnectingWriter) -> None:
        self.durable.deliver(lambda sent: writer.put(self.queues.outgoing(sent)))
