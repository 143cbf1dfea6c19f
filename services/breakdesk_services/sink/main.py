"""The sink's loop: it reads its partitions into the database, and waits whenever Kafka or the database is down."""

import gc
import logging
import time
from contextlib import ExitStack, closing
from pathlib import Path

from breakdesk.exports.fencing import FencedError
from breakdesk.findings import Refused
from breakdesk.storage.location import DatabaseUnavailableError, Location
from breakdesk.storage.sink_locks import SinkLocks, as_only_sink
from breakdesk.storage.store import Store, open_store
from breakdesk_services.kafka.clients import probe
from breakdesk_services.kafka.cluster_watch import ClusterWatch
from breakdesk_services.kafka.firm_numbers import check_firms_file
from breakdesk_services.kafka.topics import Topics
from breakdesk_services.runtime.service import BrokerUnavailableError, Service
from breakdesk_services.runtime.settings import Settings
from breakdesk_services.sink import metrics
from breakdesk_services.sink.consumer import TopicReader, book_topics
from breakdesk_services.sink.files import Output
from breakdesk_services.sink.group import Assignment, group_member
from breakdesk_services.sink.leader import LEADERS_PARTITION, Leader, leading
from breakdesk_services.sink.ownership import FolderClaim, check_database
from breakdesk_services.sink.projector import Projector
from breakdesk_services.sink.throttle import Throttle

_RETRY_SECONDS, _REMINDER_SECONDS = 0.5, 30
_LOST = (
    "the book's records in %s are lost, as when a topic is deleted, so the files stay as they are; "
    "start `breakdesk processor`, which refills the topics, and this sink will then go on"
)

log = logging.getLogger(__name__)


def run_sink(settings: Settings, output: Output, db: Location, take_over: bool = False) -> None:
    gc.set_threshold(100_000)  # at the default, the garbage collector would scan each batch many times
    claim = FolderClaim(output.path, settings.topic_prefix, take_over)
    with Service("sink", settings) as service:
        while not service.stopping:
            try:
                with open_store(db) as store, ExitStack() as stack:
                    if isinstance(db, Path):
                        stack.enter_context(as_only_sink(db))
                        metrics.BOOK.measure(store)  # shown even while Kafka is down
                    else:
                        service.broker_up("PostgreSQL")
                    if not take_over:
                        check_database(store, db, book_topics(Topics(settings)))
                    _follow_topics(settings, service, output, claim, store, db)
            except DatabaseUnavailableError as error:
                service.broker_down("PostgreSQL", error)
                service.heartbeat()
                service.pause(_RETRY_SECONDS)


def _follow_topics(
    settings: Settings, service: Service, output: Output, claim: FolderClaim, store: Store, db: Location
) -> None:
    topics, is_shared = Topics(settings), not isinstance(db, Path)
    with ClusterWatch(service, settings, [topics.raw, *book_topics(topics)]):
        check_firms_file(service, settings, output.firms)
        while not service.stopping:
            try:
                with ExitStack() as stack:
                    reader = stack.enter_context(closing(service.wait_for("Kafka", lambda: TopicReader(settings))))
                    folder_id = stack.enter_context(claim.held(reader.raw_topic_id(), store, db))
                    partitions = Assignment(frozenset(range(topics.partitions)))
                    if is_shared:
                        locks = SinkLocks(store.database)
                        stack.enter_context(locks.released_at_the_end())
                        if not locks.share_folder(folder_id):
                            raise Refused(f"{db}: another sink of this database has another --out; they must share one")
                        partitions = stack.enter_context(group_member(service, settings, locks))
                    _Sink(settings, service, store, output, reader, is_shared).run(partitions)
            except BrokerUnavailableError as error:
                service.broker_down("Kafka", error)
                service.pause(_RETRY_SECONDS)
            except FencedError as error:
                log.warning("starting over: %s", error)


class _Sink:
    """Lasts as long as the connections to Kafka and the database do. After an outage a new one starts."""

    def __init__(
        self, settings: Settings, service: Service, store: Store, output: Output, reader: TopicReader, is_shared: bool
    ) -> None:
        self._settings, self._service, self._store, self._output = settings, service, store, output
        self._reader, self._is_shared = reader, is_shared
        self._projector = Projector(store, reader.topics, reader.topic_ids)
        self._held: frozenset[int] | None = None
        self._leader: Leader | None = None
        self._leadership = ExitStack()
        self._is_prepared, self._remind_at, self._probe_throttle = False, 0.0, Throttle(0.1)

    def run(self, partitions: Assignment) -> None:
        with self._leadership:
            try:
                while not self._service.stopping:
                    self._service.heartbeat()
                    if (assigned := partitions.assigned) is not None and assigned != self._held:
                        self._change_partitions(partitions, assigned)
                    self._take_turn()
                if self._leader:
                    self._leader.archiver.drain()
            except BrokerUnavailableError:
                self._write_files()
                raise
            finally:
                self._service.ready = False
                metrics.PARTITIONS.set(0)
                metrics.LAG.set(0)
            self._write_files()

    def _change_partitions(self, partitions: Assignment, assigned: frozenset[int]) -> None:
        if LEADERS_PARTITION not in assigned:
            self._leadership.close()
            self._leader = None
        partitions.hold(assigned)
        self._held = assigned
        if self._is_prepared:
            self._seek()
        if LEADERS_PARTITION in assigned and not self._leader:
            duties = leading(self._settings, self._store, self._output, self._reader, self._is_shared)
            self._leader = self._leadership.enter_context(duties)
        metrics.PARTITIONS.set(len(assigned))
        log.info("working on partitions %s", sorted(assigned))

    def _take_turn(self) -> None:
        is_archive_behind = bool(self._leader and self._leader.archiver.is_behind)
        if self._held and (self._is_prepared or self._prepare()):
            self._service.ready = True
            self._read(wait_ms=0 if is_archive_behind else 200)
            if self._leader:
                self._leader.poll(self._projector)
        else:
            self._service.ready = self._held == frozenset()  # a sink with no partition stands by
            self._service.pause(0 if is_archive_behind else 0.2)
            self._check_connections()
        if self._leader:
            self._leader.archiver.poll()

    def _prepare(self) -> bool:
        """False while the topics lack what the processors have published. Meanwhile only the archive goes on."""
        published = self._reader.published_notes()
        if lost := self._reader.lost_topics(published):
            if time.monotonic() >= self._remind_at:
                self._remind_at = time.monotonic() + _REMINDER_SECONDS
                log.error(_LOST, " and ".join(lost))
            return False
        pruned = (partition.pruned_until for partition in published.values() if partition.pruned_until)
        self._projector.prepare(refilled_after=max(pruned, default=None))
        self._seek()
        self._is_prepared = True
        return True

    def _seek(self) -> None:
        self._reader.assign(self._held or (), self._projector.resume(self._held or ()))

    def _read(self, wait_ms: int) -> None:
        fetched = self._reader.poll(wait_ms)
        if not self._projector.apply(fetched, self._reader.positions()):
            self._seek()
        elif newest_put := self._projector.newest_put:
            metrics.observe_delay(newest_put)
        if not fetched:
            self._check_connections()
        metrics.LAG.set(self._reader.lag())

    def _check_connections(self) -> None:
        """A sink with nothing to do would not notice an outage: a consumer whose broker is down just finds nothing."""
        if self._probe_throttle.is_due():
            with self._probe_throttle:
                probe(self._settings)
                self._store.offsets.all()

    def _write_files(self) -> None:
        if self._leader:
            self._leader.write_files()
