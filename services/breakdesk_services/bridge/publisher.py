"""Writes to `raw`, and returns only when Kafka has acknowledged every record."""

import time
from collections.abc import Callable, Sequence
from typing import Self

from kafka import KafkaProducer, errors

from breakdesk_services.kafka.clients import abandon, kafka_errors, new_producer, probe
from breakdesk_services.kafka.raw import ProducerRecord
from breakdesk_services.kafka.topics import Topics, ensure_topics
from breakdesk_services.runtime.service import BrokerUnavailableError, Service, StopRequested
from breakdesk_services.runtime.settings import Settings

_SLOW_SECONDS = 2
_STOP_SECONDS = 5
_PROBE_SECONDS = 5
# Well under the producer's delivery timeout of two minutes, at which it drops records and sends later ones.
_GIVE_UP_SECONDS = 30


class RawPublisher:
    def __init__(self, service: Service, settings: Settings) -> None:
        self._service, self._settings, self._topic = service, settings, Topics(settings).raw
        self._producer: KafkaProducer | None = None
        self._probed = time.monotonic()

    def __enter__(self) -> Self:
        self._service.wait_for("Kafka", self._ensure_producer)
        return self

    def __exit__(self, *_: object) -> None:
        self._disconnect()

    def publish(self, records: Sequence[ProducerRecord], while_waiting: Callable[[], None]) -> None:
        """Retries while Kafka is down. Raises Refused if Kafka refuses a record, and StopRequested if told to stop."""

        def attempt() -> None:
            while_waiting()
            try:
                self._deliver(self._ensure_producer(), records, while_waiting)
            except BrokerUnavailableError:
                self._disconnect()  # a new producer sends the whole batch again, so its order holds
                raise

        self._service.wait_for("Kafka", attempt)

    def check_connection(self) -> None:
        """Call it when idle: with nothing to publish, no other call would notice that Kafka is down."""
        if time.monotonic() - self._probed > _PROBE_SECONDS:
            try:
                probe(self._settings)
                self._service.broker_up("Kafka")
            except BrokerUnavailableError as error:
                self._service.broker_down("Kafka", error)
            self._probed = time.monotonic()

    def _ensure_producer(self) -> KafkaProducer:
        if self._producer is None:
            ensure_topics(self._settings)
            # With a long linger, the sending thread stays idle until we flush.
            self._producer = new_producer(self._settings, linger_ms=1000, max_block_ms=_STOP_SECONDS * 1000)
        return self._producer

    def _deliver(
        self, producer: KafkaProducer, records: Sequence[ProducerRecord], while_waiting: Callable[[], None]
    ) -> None:
        send, topic, started = producer.send, self._topic, time.monotonic()
        with kafka_errors():
            futures = [send(topic, value, key, headers, partition) for partition, key, value, headers in records]
            while not _try_flush(producer):
                waited = time.monotonic() - started
                if self._service.stopping and waited > _STOP_SECONDS:
                    raise StopRequested
                if waited > _GIVE_UP_SECONDS:
                    raise BrokerUnavailableError(f"no answer in {_GIVE_UP_SECONDS} seconds")
                if waited > _SLOW_SECONDS:
                    self._service.broker_down("Kafka", "it has not acknowledged a batch, which stays on the queue")
                self._service.heartbeat()
                while_waiting()
            for future in futures:  # `flush` also returns when a send has failed
                if not future.succeeded():
                    future.get(_STOP_SECONDS)

    def _disconnect(self) -> None:
        if self._producer is not None:
            abandon(self._producer)
        self._producer = None


def _try_flush(producer: KafkaProducer) -> bool:
    try:
        producer.flush(timeout=0.5)
    except (errors.KafkaTimeoutError, errors.UnknownError):  # the second, if a batch was split while it waited
        return False
    return True
