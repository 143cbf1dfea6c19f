"""Runs the processor until it is text to stop, or must start over."""

import asyncio
import gc
import logging
import os
import shutil
import sys
import tempfile
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import NoReturn

from aiokafka import errors

from breakdesk.feeds.ocs import control_records
from breakdesk.feeds.ocs.snapshots import row_of_record
from breakdesk.findings import Refused
from breakdesk.reference import Firms
from breakdesk_services.kafka.clients import probe
from breakdesk_services.kafka.cluster_watch import ClusterWatch
from breakdesk_services.kafka.firm_numbers import check_firms_file, record_uses, uses_of
from breakdesk_services.kafka.raw_publisher import publish
from breakdesk_services.kafka.topics import Topics
from breakdesk_services.processor.disk import claim_folder
from breakdesk_services.processor.tables import Partitions
from breakdesk_services.processor.worker import Worker
from breakdesk_services.runtime.reference_file import ReferenceFile
from breakdesk_services.runtime.service import (
    STUCK_SECONDS,
    BrokerUnavailableError,
    RestartRequired,
    Service,
    block_stop_signals,
)
from breakdesk_services.runtime.settings import Settings

_PROBE_SECONDS = 2
_SLOW_SECONDS = 15
_DRAIN_SECONDS = 8
_LIBRARIES = ("aiokafka", "asyncio", "faust", "mode")
_EXPECTED = (Refused, OSError, errors.KafkaError)
_OWNERSHIP_LOST = (
    *(errors.ProducerFenced, errors.InvalidProducerEpoch, errors.InvalidProducerIdMapping, errors.InvalidTxnState),
    *(errors.CommitFailedError, errors.IllegalStateError),
)
_TRANSIENT = (
    RestartRequired,
    BrokerUnavailableError,
    TimeoutError,
    errors.KafkaConnectionError,
    errors.KafkaTimeoutError,
    *_OWNERSHIP_LOST,
)

log = logging.getLogger(__name__)


def run_processor(settings: Settings, firms: ReferenceFile[Firms], opening: Sequence[str]) -> NoReturn:
    """Ends the process itself: faust's threads do not always end with its app."""
    gc.set_threshold(100_000, 50, 1000)  # the tables hold no cycles, and a full collection walks all of them
    topics = Topics(settings)
    used = topics.retentions.keys() - {topics.outbound, topics.partition_counts, topics.firm_numbers}
    folder = claim_folder(Path(settings.state_dir or tempfile.gettempdir()))
    with Service("processor", settings) as service, ClusterWatch(service, settings, used) as watch:
        for library in _LIBRARIES:  # they log each retry and rebalance; what matters comes to us as an exception
            logging.getLogger(library).setLevel(logging.CRITICAL)
        check_firms_file(service, settings, firms)
        if opening:
            uses = {use for row in map(row_of_record, opening) for use in uses_of([row.firm], row.firm, firms.value)}
            service.wait_for("Kafka", lambda: record_uses(settings, uses))
            service.wait_for("Kafka", lambda: publish(settings, map(control_records.opening, opening), "opening"))
        try:
            asyncio.new_event_loop().run_until_complete(_serve(settings, watch, firms, service, folder))
        except Exception as raised:
            error = _unwrapped(raised)
            if not isinstance(error, BrokerUnavailableError):
                watch.check()  # a deleted topic makes the clients fail in many ways, and a new process would not know
            error = service.failure or error
            if not _is_transient(error):
                log.critical("cannot go on safely: %s", _cause(error), exc_info=not isinstance(error, _EXPECTED))
                _exit(2, settings, folder)
            _start_over(error, service)
    _exit(0, settings, folder)


def _exit(status: int, settings: Settings, folder: Path) -> NoReturn:
    if not settings.state_dir:
        shutil.rmtree(folder, ignore_errors=True)
    logging.shutdown()
    os._exit(status)


async def _serve(
    settings: Settings, watch: ClusterWatch, firms: ReferenceFile[Firms], service: Service, folder: Path
) -> None:
    partitions = Partitions(settings, folder)
    partitions.open_kept_disks()
    worker = Worker(settings, lambda: firms.value, partitions, folder)
    worker.app.start()
    tasks = [asyncio.ensure_future(task) for task in (_poll(worker), _watch_kafka(settings))]
    while not service.stopping:
        _raise_failure(worker, tasks)
        if watch.hung_broker:  # aiokafka would wait on it for a minute or more, and then perhaps again
            raise RestartRequired(f"the broker at {watch.hung_broker} hangs, and has left the cluster")
        _watch_progress(worker, service)
        service.ready = worker.ready
        service.heartbeat()
        firms.refresh()
        await asyncio.sleep(0.1)
    with suppress(TimeoutError):  # what is not committed by then, the next owner does again
        async with asyncio.timeout(_DRAIN_SECONDS):
            await worker.app.working.acquire()
            _raise_failure(worker, tasks)
            await worker.app.leave()


def _raise_failure(worker: Worker, tasks: list[asyncio.Task[NoReturn]]) -> None:
    if failure := worker.app.failure:
        raise failure
    for task in tasks:
        if task.done():
            task.result()


def _watch_progress(worker: Worker, service: Service) -> None:
    """A Kafka that takes connections may still not answer, and faust can hang in a rebalance."""
    if worker.seconds_without_progress > STUCK_SECONDS:
        raise RestartRequired(f"no progress in {STUCK_SECONDS} seconds")
    if worker.seconds_without_progress > _SLOW_SECONDS:
        service.broker_down("Kafka", "it has not answered a batch" if worker.ready else "the group has not settled")
    else:
        service.broker_up("Kafka")


async def _poll(worker: Worker) -> NoReturn:
    while True:
        await worker.poll()
        await asyncio.sleep(0.1)


async def _watch_kafka(settings: Settings) -> NoReturn:
    """aiokafka waits for ever without an error when Kafka is down, and may not resume once it is back."""
    while True:
        await asyncio.sleep(_PROBE_SECONDS)
        await asyncio.to_thread(probe, settings)


def _unwrapped(error: Exception) -> Exception:
    """aiokafka's producer hides most of Kafka's answers, fencing among them, behind "Unexpected error"."""
    cause = error.__cause__
    if type(error) is not errors.KafkaError or not isinstance(cause, Exception):
        return error
    for note in getattr(error, "__notes__", ()):
        cause.add_note(note)
    return _unwrapped(cause)


def _is_transient(error: Exception) -> bool:
    return isinstance(error, _TRANSIENT) or (isinstance(error, errors.KafkaError) and error.retriable)


def _cause(error: Exception) -> str:
    if isinstance(error, _OWNERSHIP_LOST):
        return f"Kafka no longer takes this processor for a partition's owner ({type(error).__name__})"
    text = str(error) if isinstance(error, _EXPECTED + _TRANSIENT) else repr(error)
    return " ".join([text or type(error).__name__, *getattr(error, "__notes__", ())])


def _start_over(error: Exception, service: Service) -> None:
    """Replaces this process with a new one of the same id, so that every failure takes the recovery path of a crash."""
    service.ready = False
    log.warning("starting over: %s", _cause(error))
    service.pause(0.5)
    block_stop_signals()
    if not service.stopping:
        os.execv(sys.executable, [sys.executable, *_without_opening(sys.orig_argv[1:])])


def _without_opening(arguments: list[str]) -> list[str]:
    """Those rows are on `raw` by now, and their file may be gone."""
    pairs = zip(["", *arguments], arguments, strict=False)
    return [word for before, word in pairs if "--opening" not in (before, word.partition("=")[0])]
