"""Which partitions are this sink's. Sinks that share a PostgreSQL database divide them as a Kafka consumer group."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

from kafka import KafkaConsumer
from kafka.structs import MemberState

from breakdesk.storage.sink_locks import SinkLocks
from breakdesk_services.kafka.clients import kafka_errors, new_consumer, subscribe
from breakdesk_services.kafka.topics import Topics
from breakdesk_services.runtime.service import BrokerUnavailableError, Service
from breakdesk_services.runtime.settings import Settings

_POLL_MS, _HEARTBEAT_MS = 250, 500


class Assignment:
    """All of them, for the one sink of a SQLite database. A number stands for that partition of every topic."""

    def __init__(self, assigned: frozenset[int] | None) -> None:
        self.assigned = assigned
        """None until the group has answered."""

    def hold(self, partitions: frozenset[int]) -> None:
        """Once it returns, no other sink can write these partitions to the database, and another may write the rest."""


class _GroupAssignment(Assignment):
    def __init__(self, locks: SinkLocks) -> None:
        super().__init__(None)
        self._locks, self._held = locks, frozenset[int]()

    def hold(self, partitions: frozenset[int]) -> None:
        for partition in self._held - partitions:  # first, or two sinks that swap partitions would wait for each other
            self._locks.release(partition)
        for partition in sorted(partitions - self._held):
            self._locks.take(partition)
        self._held = partitions


@contextmanager
def group_member(service: Service, settings: Settings, locks: SinkLocks) -> Iterator[Assignment]:
    """The group only assigns partitions: the offsets are in the database, and other consumers read the records.

    Its name has the database's in it, since sinks of different databases must each read every partition.
    """
    partitions, leaving = _GroupAssignment(locks), threading.Event()

    def follow_assignments(consumer: KafkaConsumer) -> None:
        """On a thread, because kafka-python joins all over again if the group's answer comes between two polls."""
        while not leaving.is_set():
            try:
                with kafka_errors():
                    consumer.poll(timeout_ms=_POLL_MS)
                if consumer.group_metadata().state == MemberState.STABLE:
                    partitions.assigned = frozenset(one.partition for one in consumer.assignment())
            except BrokerUnavailableError:  # the main loop finds the outage too, and reports it
                leaving.wait(_POLL_MS / 1000)
            except Exception as error:
                service.failure = service.failure or error
                return

    consumer = new_consumer(
        settings,
        group_id=f"{settings.topic_prefix}sink-{locks.server_id()}",
        session_timeout_ms=settings.session_timeout * 1000,
        heartbeat_interval_ms=_HEARTBEAT_MS,
        auto_offset_reset="latest",
    )
    subscribe(consumer, Topics(settings).days)  # every topic has the same partitions, and this one has few records
    thread = threading.Thread(target=follow_assignments, args=(consumer,), name="group", daemon=True)
    thread.start()
    try:
        yield partitions
    finally:
        leaving.set()
        thread.join()
        consumer.close(timeout_ms=1000)
