"""`venue simulate`: runs the simulated days, and sends their messages to a file or to MQ."""

import logging
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from breakdesk.feeds.ocs.hours import Sent
from breakdesk.matching.simulation.faults import Faults
from breakdesk.matching.simulation.simulator import Simulator
from breakdesk_services.mq.clients import ReconnectingReader, ReconnectingWriter
from breakdesk_services.runtime.service import Service, StopRequested
from breakdesk_services.runtime.settings import Settings
from breakdesk_services.venue.inputs import answer, log_finding
from breakdesk_services.venue.queues import VenueQueues

_BATCH_SIZE = 500
_BATCHES_PER_SECOND = 20

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Simulation:
    simulator: Simulator
    faults: Faults
    days: int
    rate: int | None
    """Messages a second, at most."""
    on_good_night: Callable[[], None]

    def texts(self) -> Iterator[str]:
        for _ in range(self.days):
            for batch in self._batches(time.sleep):
                yield from (copy for _, text in batch for copy in [text] * self.faults.copies(text))
            yield from (text for _, text in self.simulator.close())
            self.on_good_night()

    def to_mq(self, settings: Settings, linger_seconds: float) -> None:
        """Also answers real firms' input, so that they can request a resend of dropped messages."""
        queues, simulator = VenueQueues(settings, self.faults), self.simulator

        def answer_input(seconds: float) -> None:
            deadline = time.monotonic() + seconds
            while not service.stopping:
                left = max(deadline - time.monotonic(), 0)
                for text, _ in queues.incoming(reader.get(min(left, 0.2))):
                    answers = answer(simulator.engine, text, simulator.now, log_finding)
                    writer.put(queues.outgoing(Sent(simulator.now, text) for text in answers))
                reader.acknowledge()
                writer.keep_alive()
                service.heartbeat()
                if not left:
                    return
            raise StopRequested

        with (
            Service("venue", settings) as service,
            ReconnectingWriter(service, settings, queues.to_firms, backdating=True) as writer,
            ReconnectingReader(service, settings, [queues.from_firms]) as reader,
        ):
            service.ready = True
            for _ in range(self.days):
                for batch in self._batches(answer_input):
                    writer.put(queues.outgoing(batch))
                answer_input(linger_seconds)
                writer.put(queues.outgoing(simulator.close()))
                self.on_good_night()
                log.info("said Good Night for %s", simulator.engine.today)

    def _batches(self, wait: Callable[[float], None]) -> Iterator[list[Sent]]:
        """One day's messages. After each batch, calls `wait` with the seconds to spare at this rate, even if zero."""
        size = min(max(self.rate // _BATCHES_PER_SECOND, 1), _BATCH_SIZE) if self.rate else _BATCH_SIZE
        batch, sent, started = [], 0, time.monotonic()
        for step in self.simulator.steps():
            batch += step
            if len(batch) >= size:
                yield batch
                batch, sent = [], sent + len(batch)
                wait(max(started + sent / self.rate - time.monotonic(), 0) if self.rate else 0)
        yield batch
