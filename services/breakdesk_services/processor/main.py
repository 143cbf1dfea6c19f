"""Runs the processor until it is told to stop, or must start over."""

import asyncio
import gc
import logging
import os
import sys
import tempfile
import time
from collections.abc import Sequence
from contextlib import suppress
from typing import NoReturn

from aiokafka import errors

from breakdesk.ocs.reference import Firms
from breakdesk.records.findings import Refused
from breakdesk_services.messaging import bookings
from breakdesk_services.messaging.kafka import probe
from breakdesk_services.messaging.reloading import Reloading
from breakdesk_services.messaging.service import BrokerAway, Service
from breakdesk_services.messaging.settings import Settings
from breakdesk_services.messaging.topics import Topics, ensure_topics
from breakdesk_services.processor.worker import StartOver, Worker

_PROBE_SECONDS = 2
_DRAIN_SECONDS = 20
_ANOTHER_OWNER = (errors.ProducerFenced, errors.InvalidProducerEpoch, errors.CommitFailedError, errors.InvalidTxnState)

log = logging.getLogger(__name__)


def run_processor(settings: Settings, firms: Reloading[Firms], opening: Sequence[str]) -> NoReturn:
    """Ends the process itself: faust's threads do not always end with its app."""
    status = 0
    gc.set_threshold(100_000, 50, 1000)  # the tables hold no cycles, and a full collection walks all of them
    with Service("processor", settings) as service:
        topics = service.wait_for("Kafka", lambda: ensure_topics(settings))
        if opening:
            service.wait_for("Kafka", lambda: bookings.publish(settings, map(bookings.opening, opening), "opening"))
        try:
            with tempfile.TemporaryDirectory(prefix="breakdesk-") as folder:
                asyncio.new_event_loop().run_until_complete(_serve(settings, topics, firms, service, folder))
        except Exception as error:
            if _will_pass(error):
                _start_over(error, settings, service)
            log.critical("cannot go on safely: %s", _cause(error), exc_info=not isinstance(error, _EXPECTED))
            status = 2
    logging.shutdown()
    os._exit(status)


async def _serve(settings: Settings, topics: Topics, firms: Reloading[Firms], service: Service, folder: str) -> None:
    worker = Worker(settings, topics, lambda: firms.value, folder)
    worker.app.start()
    tasks = [asyncio.ensure_future(task) for task in (_tend(worker), _watch_kafka(settings))]
    while not service.stopping:
        _raise_failure(worker, tasks)
        service.ready = worker.ready
        service.beat()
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


async def _tend(worker: Worker) -> NoReturn:
    while True:
        await worker.tend()
        await asyncio.sleep(0.1)


async def _watch_kafka(settings: Settings) -> NoReturn:
    """aiokafka waits for ever without a word, and can stay silent once Kafka is back."""
    while True:
        await asyncio.sleep(_PROBE_SECONDS)
        await asyncio.to_thread(probe, settings)


_EXPECTED = (Refused, errors.KafkaError)


def _will_pass(error: Exception) -> bool:
    passing = (StartOver, BrokerAway, TimeoutError, errors.KafkaConnectionError, *_ANOTHER_OWNER)
    return isinstance(error, passing) or (isinstance(error, errors.KafkaError) and error.retriable)


def _cause(error: Exception) -> str:
    return str(error) or type(error).__name__


def _start_over(error: Exception, settings: Settings, service: Service) -> NoReturn:
    """As a new process with the same id, which recovers as after any crash. There is no second way to be safe."""
    service.ready = False
    log.warning("starting over: %s", _cause(error))
    service.wait_for("Kafka", lambda: probe(settings))
    time.sleep(0.5)
    os.execv(sys.executable, [sys.executable, *sys.orig_argv[1:]])
