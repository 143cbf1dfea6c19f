"""The sink's loop."""

import logging
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import NamedTuple

from prometheus_client import REGISTRY

from breakdesk.book.sequences import Gap
from breakdesk.exports.folder import Folder
from breakdesk.findings import Finding, Refused
from breakdesk.fixedwidth.output import Packing
from breakdesk.reference import Firms, Securities
from breakdesk.storage.location import Location
from breakdesk.storage.store import Store, open_store
from breakdesk_services.kafka.clients import probe
from breakdesk_services.kafka.cluster_watch import ClusterWatch
from breakdesk_services.kafka.firm_numbers import check_firms_file
from breakdesk_services.kafka.topics import Topics
from breakdesk_services.runtime.reference_file import ReferenceFile
from breakdesk_services.runtime.service import BrokerUnavailableError, Service, StopRequested
from breakdesk_services.runtime.settings import Settings
from breakdesk_services.sink import metrics
from breakdesk_services.sink.archiver import Archiver
from breakdesk_services.sink.consumer import Feed, Offsets, book_topics
from breakdesk_services.sink.files import Files, Throttle
from breakdesk_services.sink.ownership import FolderClaim, check_database
from breakdesk_services.sink.projector import Projector
from breakdesk_services.sink.resend_requester import ResendRequester

_LAST_PUT = "last_put"
_REMINDER_SECONDS = 30
_LOST = (
    "the book's records in %s are lost, as when a topic is deleted, so the files stay as they are; "
    "start `breakdesk processor`, which refills the topics, and this sink will then go on"
)

log = logging.getLogger(__name__)


@dataclass
class Output:
    """Where the files go, and what they are made with."""

    path: Path
    firms: ReferenceFile[Firms]
    securities: ReferenceFile[Securities]
    packing: Packing

    def folder(self) -> Folder:
        told: set[str] = set()

        def report(finding: Finding) -> None:
            metrics.MISFITS.inc()
            if finding.message not in told:  # a file is written again and again
                told.add(finding.message)
                log.error("%s", finding)

        return Folder(self.path, report, self.firms.value, self.securities.value, self.packing)


def run_sink(settings: Settings, output: Output, db: Location, take_over: bool = False) -> None:
    claim, topics = FolderClaim(output.path, settings.topic_prefix, take_over), Topics(settings)
    with Service("sink", settings) as service, open_store(db) as store, _alone(store), ExitStack() as stack:
        if not take_over:
            check_database(store, db, book_topics(topics))
        sink = _Sink(settings, service, store, output)
        try:
            stack.enter_context(ClusterWatch(service, settings, [topics.raw, *book_topics(topics)]))
            check_firms_file(service, settings, output.firms)
            while not service.stopping:
                try:
                    with (
                        closing(service.wait_for("Kafka", lambda: Feed(settings))) as feed,
                        claim.held(feed.raw_topic_id(), store, db),
                        closing(Archiver(settings, output.path)) as archiver,
                        closing(ResendRequester(settings, store, output.firms, feed)) as healer,
                    ):
                        sink.follow(feed, archiver, healer)
                except BrokerUnavailableError as away:
                    service.broker_down("Kafka", away)
                    service.pause(0.5)
        finally:
            REGISTRY.unregister(sink.book_metrics)


@contextmanager
def _alone(store: Store) -> Iterator[None]:
    with store.database.sink_lock() as is_held:
        if not is_held:
            raise Refused(f"{store.database.name}: another sink is using this database")
        yield


class _Freezing(NamedTuple):
    """Copies that are to be made, and how things stood when they were listed."""

    wanted: list[tuple[str, str]]
    gaps: list[Gap]
    revisions: int
    ends: Offsets


class _Sink:
    def __init__(self, settings: Settings, service: Service, store: Store, output: Output) -> None:
        self._settings, self._service, self._store, self._output = settings, service, store, output
        self.book_metrics, self._metrics_pace, self._probe_pace = metrics.BookMetrics(), Throttle(0.1), Throttle(0.1)
        self._freezing: _Freezing | None = None
        self._last_put, self._measured = float(store.fact(_LAST_PUT) or 0), False
        metrics.LAST_MESSAGE.set(self._last_put)
        REGISTRY.register(self.book_metrics)
        self._measure()

    def follow(self, feed: Feed, archiver: Archiver, healer: ResendRequester) -> None:
        """No file is written until the database has caught up, so that none is replaced from a part of the book."""
        mirror, self._freezing = Projector(self._store, feed.topics, feed.topic_ids), None
        feed.seek(mirror.offsets(refilled_after=self._wait_for_refill(feed, archiver)))
        ends = feed.ends()
        self._service.ready = True
        while not feed.has_reached(ends):
            if self._service.stopping:
                archiver.drain()
                return
            self._read(feed, mirror, archiver)
        if mirror.is_rereading:
            mirror.end_rereading()
            self._measured = False
        files = Files(self._store, self._output.folder())
        try:
            while not self._service.stopping:
                if self._output.firms.refresh() | self._output.securities.refresh():
                    files.start_afresh(self._output.folder())
                files.write(before_book=self._measure)
                self._freeze(feed, mirror, files)
                healer.tend()
                self._read(feed, mirror, archiver)
                files.note(mirror.changed)
            archiver.drain()
        except BrokerUnavailableError:
            files.note(mirror.changed)
            files.write(everything=True)
            raise
        files.write(everything=True)

    def _wait_for_refill(self, feed: Feed, archiver: Archiver) -> date | None:
        """Waits until the topics hold what the processors have published. Meanwhile only the archive goes on.

        Returns the last session whose closed trades had been pruned before a refill, if there has been one.
        """
        remind_at = 0.0
        while True:
            notes = feed.published_notes()
            if not (lost := feed.lost_topics(notes)):
                return max((note.pruned_until for note in notes.values() if note.pruned_until), default=None)
            self._service.ready = False
            if time.monotonic() >= remind_at:
                remind_at = time.monotonic() + _REMINDER_SECONDS
                log.error(_LOST, " and ".join(lost))
            self._service.heartbeat()
            archiver.tend()
            self._service.pause(0 if archiver.is_behind else 0.5)
            if self._service.stopping:
                archiver.drain()
                raise StopRequested

    def _read(self, feed: Feed, mirror: Projector, archiver: Archiver) -> None:
        self._service.heartbeat()
        if fetched := feed.poll(0 if archiver.is_behind else 200):
            self._apply(mirror, fetched)
        elif self._probe_pace.is_due():
            with self._probe_pace:
                probe(self._settings)  # a consumer whose broker is away just finds nothing
        metrics.LAG.set(feed.lag())
        if not self._measured and self._metrics_pace.is_due():
            self._measure()
        archiver.tend()

    def _apply(self, mirror: Projector, fetched: dict[tuple[str, int], list[object]]) -> None:
        mirror.apply(fetched)
        self._measured = False
        if mirror.newest_put:
            metrics.PUT_TO_BOOK.observe(max(0.0, time.time() - mirror.newest_put.timestamp()))
            self._last_put = max(self._last_put, mirror.newest_put.timestamp())
            metrics.LAST_MESSAGE.set(self._last_put)

    def _measure(self) -> None:
        if not self._measured:
            with self._metrics_pace:
                self.book_metrics.measure(self._store)
                self._store.put_fact(_LAST_PUT, str(self._last_put))
            self._measured = True

    def _freeze(self, feed: Feed, mirror: Projector, files: Files) -> None:
        """The topics are read at different speeds, so a copy waits until all that was published before it is in."""
        if self._freezing is None:
            if wanted := files.to_freeze():
                self._freezing = _Freezing(wanted, self._store.gaps(), mirror.revisions, feed.ends())
        elif feed.has_reached(self._freezing.ends):
            wanted, gaps, revisions, _ = self._freezing
            files.freeze(wanted, gaps, final=revisions == mirror.revisions)
            self._freezing = None
