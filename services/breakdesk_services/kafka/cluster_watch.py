"""Checks the cluster while a service runs, since Kafka's clients do not report a deleted or repartitioned topic."""

import logging
import threading
from collections.abc import Collection
from typing import Self

from kafka import KafkaAdminClient

from breakdesk.findings import Refused
from breakdesk_services.kafka.clients import is_hung, kafka_errors, new_admin
from breakdesk_services.kafka.cluster import Cluster, describe_cluster
from breakdesk_services.kafka.doctor import topic_faults
from breakdesk_services.kafka.topics import Topics, check_topics, ensure_topics
from breakdesk_services.runtime.service import BrokerUnavailableError, Service
from breakdesk_services.runtime.settings import Settings

_CHECK_SECONDS = 2

log = logging.getLogger(__name__)


class ClusterWatch:
    """Waits for Kafka and the topics, then fails the service if one in `used` is deleted or any becomes unsafe."""

    def __init__(self, service: Service, settings: Settings, used: Collection[str]) -> None:
        self._service, self._settings, self._used = service, settings, sorted(used)
        self._admin: KafkaAdminClient | None = None
        self._lock, self._ended = threading.Lock(), threading.Event()
        self.hung_broker = ""
        """The address of a broker that has left the cluster and does not answer, once there has been one."""

    def __enter__(self) -> Self:
        self._last = self._service.wait_for("Kafka", self._first_check)
        for fault in topic_faults(self._settings, self._last):
            log.warning("%s", fault.text)
        threading.Thread(target=self._run, name="cluster watch", daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self._ended.set()

    def _first_check(self) -> Cluster:
        ensure_topics(self._settings)
        cluster = self._describe()
        if missing := [name for name in self._used if name not in cluster.topics]:
            raise BrokerUnavailableError(f"a broker has yet to hear of {missing[0]}")
        return cluster

    def _run(self) -> None:
        while not self._ended.wait(_CHECK_SECONDS):
            self.check()
        with self._lock:
            self._disconnect()

    def check(self) -> None:
        with self._lock:
            try:
                cluster = self._describe()
            except (BrokerUnavailableError, Refused):
                return  # the service's own clients report an outage or a lost login
            try:
                self._check_for_deletion(cluster)
                check_topics(self._settings, cluster)
            except BrokerUnavailableError:
                pass  # the next check tries again
            except Refused as refusal:
                self._service.failure = self._service.failure or refusal
                return
            for host, port in self._last.live_brokers - cluster.live_brokers:
                if is_hung(self._settings, (host, port)):
                    self.hung_broker = f"{host}:{port}"
            self._last = cluster

    def _check_for_deletion(self, cluster: Cluster) -> None:
        for name in self._used:
            if name not in cluster.topics or cluster.topics[name].id != self._last.topics[name].id:
                raise Refused(
                    f"topic {name} was deleted while the {self._service.name} ran, and its records are gone; "
                    'see "A deleted topic" in docs/operations/kafka.md'
                )

    def _describe(self) -> Cluster:
        try:
            with kafka_errors():
                self._admin = self._admin or new_admin(self._settings)
                return describe_cluster(self._admin, Topics(self._settings).retentions)
        except (BrokerUnavailableError, Refused):
            self._disconnect()
            raise

    def _disconnect(self) -> None:
        if self._admin:
            self._admin.close()
        self._admin = None
