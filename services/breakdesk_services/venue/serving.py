"""`venue serve`: get, journal, acknowledge, put. A crash at any point loses no answer and changes none."""

import logging
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass
from datetime import date, datetime, time

from breakdesk.calendars import NEW_YORK
from breakdesk.feeds.ocs import hours
from breakdesk.findings import Refused
from breakdesk_services.mq.clients import open_reader
from breakdesk_services.mq.interface import Reader
from breakdesk_services.mq.reconnecting import ReconnectingWriter
from breakdesk_services.runtime.service import Service
from breakdesk_services.runtime.settings import Settings
from breakdesk_services.venue.durable import DurableEngine
from breakdesk_services.venue.intake import business_day
from breakdesk_services.venue.queues import Line

_TURN_SECONDS = 0.2

log = logging.getLogger(__name__)


def stopped_clock(day: date | None, moment: time | None) -> datetime | None:
    if day is None and moment is not None:
        raise Refused("--time needs --date")
    return None if day is None else hours.at(business_day(day), moment or time(12))


@dataclass
class Server:
    settings: Settings
    durable: DurableEngine
    line: Line
    stopped_clock: datetime | None
    at_good_night: Callable[[], None]
    _was_open: bool | None = None

    def run(self) -> None:
        today = self.durable.engine.today
        if today and self._now().date() < today:
            raise Refused(f"the journal has reached {today}, and the clock cannot go back to {self._now().date()}")
        with (
            Service("venue", self.settings) as service,
            ReconnectingWriter(service, self.settings, self.line.to_firms, backdating=True) as writer,
        ):
            service.wait_for("MQ", lambda: self._while_connected(service, writer))

    def _while_connected(self, service: Service, writer: ReconnectingWriter) -> None:
        with closing(open_reader(self.settings, [self.line.from_firms])) as reader:
            service.broker_answered("MQ")
            self.durable.expect_redelivery()
            while not service.stopping:
                self._deliver(writer)
                self._take_input(service, reader)
                writer.keep_alive()
                service.ready = True
                service.beat()
            self._deliver(writer)

    def _take_input(self, service: Service, reader: Reader) -> None:
        now = self._now()
        self.durable.advance(now, self.at_good_night)
        is_open = self.durable.engine.is_open(now)
        if is_open != self._was_open:
            self._was_open = is_open
            log.info("open for %s" if is_open else "closed on %s: input waits on its queue until OCS opens", now.date())
        if not is_open:
            reader.keep_alive()
            service.pause(_TURN_SECONDS)
        elif messages := reader.get(_TURN_SECONDS):
            self.durable.receive(self.line.incoming(messages), now)
            reader.acknowledge()

    def _deliver(self, writer: ReconnectingWriter) -> None:
        self.durable.deliver(lambda sent: writer.put(self.line.outgoing(sent)))

    def _now(self) -> datetime:
        return self.stopped_clock or datetime.now(NEW_YORK)
