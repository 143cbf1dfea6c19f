"""The two ways in which the demo's exchange reaches the book: in this process, or through MQ and Kafka."""

import os
import secrets
import subprocess
import sys
import time
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, closing, contextmanager
from datetime import date, datetime
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import Protocol

from breakdesk.book.feed import RawRecord
from breakdesk.book.sequences import GOOD_NIGHT
from breakdesk.desk.context import Publisher
from breakdesk.feeds.ocs.control_records import MESSAGE
from breakdesk.feeds.ocs.hours import Sent
from breakdesk.findings import Refused
from breakdesk.matching.simulation.faults import Faults
from breakdesk.reference import Firms
from breakdesk.storage.book_repository import StoredBook
from breakdesk.storage.store import open_store
from breakdesk_services.mq.clients import open_reader, open_writer
from breakdesk_services.mq.interface import QueueReader, QueueWriter
from breakdesk_services.runtime.configuration import VARIABLE_PREFIX, load_settings
from breakdesk_services.runtime.service import BrokerUnavailableError
from breakdesk_services.runtime.settings import Settings
from breakdesk_services.venue.queues import VenueQueues
from breakdesk_services.web.publisher import KafkaPublisher

SINK, LOGS = "sink", "logs"
"""The folders that the services write."""

_CATCH_UP_SECONDS = 180


class Connection(Protocol):
    publisher: Publisher
    """For the desk's actions, and for records that do not come by MQ."""

    def deliver(self, messages: list[Sent]) -> None:
        """Sends OCS's messages on their way to the book."""

    def inputs(self, wait_seconds: float) -> list[str]:
        """What the desk has sent to OCS."""

    def wait_for_good_night(self, session: date) -> None:
        """Returns once the book has it."""


class InProcess:
    def __init__(self, db: Path, firms: Firms) -> None:
        self._db, self._firms = db, firms
        self._inputs: SimpleQueue[str] = SimpleQueue()
        self.publisher: Publisher = self

    def deliver(self, messages: list[Sent]) -> None:
        self.publish(RawRecord(MESSAGE, text, at.date(), "demo", put_at=at) for at, text in messages)

    def publish(self, records: Iterable[RawRecord]) -> None:
        with open_store(self._db) as store, store.transaction():
            for result in StoredBook(store, self._firms, shared_sequence=False).ingest(records):
                if result.error:
                    raise result.error

    def send(self, firm: str, text: str, not_after: datetime) -> None:
        self._inputs.put(text)

    def inputs(self, wait_seconds: float) -> list[str]:
        try:
            return [self._inputs.get(timeout=wait_seconds)]
        except Empty:
            return []

    def wait_for_good_night(self, session: date) -> None:
        """`deliver` has written it already."""


class ThroughBrokers:
    def __init__(
        self,
        settings: Settings,
        db: Path,
        mq: tuple[QueueReader, QueueWriter],
        services: dict[Path, subprocess.Popen[bytes]],
    ) -> None:
        """`services` has each one's log and process."""
        self._db, (self._reader, self._writer), self._services = db, mq, services
        self._queues = VenueQueues(settings, Faults(seed=1))
        self.publisher: Publisher = KafkaPublisher(settings)

    def deliver(self, messages: list[Sent]) -> None:
        self._writer.put(self._queues.outgoing(messages))

    def inputs(self, wait_seconds: float) -> list[str]:
        self._check_services()
        self._writer.keep_alive()
        messages = self._reader.get(wait_seconds)
        self._reader.acknowledge()
        return [text for text, _ in self._queues.incoming(messages)]

    def wait_for_good_night(self, session: date) -> None:
        deadline = time.monotonic() + _CATCH_UP_SECONDS
        while time.monotonic() < deadline:
            with open_store(self._db) as store:
                if store.closings().get(session) == GOOD_NIGHT:
                    return
            self.inputs(0.1)  # there are none yet, but this keeps the connections to MQ alive
        raise Refused(f"{session} has not reached the sink in {_CATCH_UP_SECONDS} seconds; run `breakdesk doctor`")

    def _check_services(self) -> None:
        for log, process in self._services.items():
            if process.poll():  # Ctrl-C reaches the services too, and they then end with 0
                last_words = log.read_text(errors="replace").strip().rpartition("\n")[2]
                raise Refused(f"the {log.stem} has ended: {last_words}")


@contextmanager
def through_brokers(folder: Path, db: Path) -> Iterator[ThroughBrokers]:
    """Runs a bridge, a processor and a sink, on the brokers that BREAKDESK_KAFKA and BREAKDESK_MQ name.

    Each run has topics and queues of its own, so that invented trades can never reach a real book or exchange.
    """
    run = f"demo-{secrets.token_hex(4)}."
    environment = {name: value for name, value in os.environ.items() if not name.startswith(VARIABLE_PREFIX)}
    for name in "BREAKDESK_KAFKA", "BREAKDESK_MQ":
        if not os.environ.get(name):
            raise Refused(f"--live needs {name}; run `deploy/with-brokers breakdesk demo --live`")
        environment[name] = os.environ[name]
    environment |= {
        "BREAKDESK_TOPIC_PREFIX": run,
        "BREAKDESK_PARTITIONS": "1",
        "BREAKDESK_INBOUND_QUEUES": f"{run}IN",
        "BREAKDESK_OUTBOUND_QUEUE": f"{run}OUT",
    }
    settings = load_settings({}, environment)
    firms, securities = ("--firms", folder / "firms.csv"), ("--securities", folder / "securities.csv")
    commands: dict[str, tuple[str | Path, ...]] = {
        "bridge": (*firms, "--outbound"),
        "processor": (*firms, "--retention-days", "30"),
        "sink": (*firms, *securities, "--out", folder / SINK, "--db", db),
    }
    (folder / LOGS).mkdir()
    with ExitStack() as stack:
        try:
            reader = stack.enter_context(closing(open_reader(settings, [settings.outbound_queue])))
            writer = stack.enter_context(closing(open_writer(settings, settings.inbound_queues[0], backdating=True)))
            services = {}
            for name, arguments in commands.items():
                command = [sys.executable, "-m", "breakdesk_services", name, *map(str, arguments)]
                with (log := folder / LOGS / f"{name}.log").open("wb") as output:
                    process = subprocess.Popen(command, env=environment, stdout=output, stderr=output)
                services[log] = stack.enter_context(process)
                stack.callback(process.terminate)
            yield ThroughBrokers(settings, db, (reader, writer), services)
        except BrokerUnavailableError as error:
            raise Refused(f"a broker does not answer: {error}") from None
