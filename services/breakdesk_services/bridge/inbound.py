"""MQ to Kafka, a batch at a time. A message leaves its queue only after Kafka has it."""

import logging
import time
from collections import Counter
from collections.abc import Sequence
from functools import partial

import prometheus_client
from prometheus_client import Gauge, Histogram

from breakdesk.reference import Firms
from breakdesk_services.bridge.publisher import RawPublisher
from breakdesk_services.bridge.router import ANOMALIES, Router
from breakdesk_services.kafka.firm_numbers import NumberUse, check_firms_file, record_uses
from breakdesk_services.kafka.raw import now_ms
from breakdesk_services.kafka.topics import Topics
from breakdesk_services.mq.clients import ReconnectingReader
from breakdesk_services.mq.interface import QueueMessage, configured_codec, execution_queues
from breakdesk_services.runtime.reference_file import ReferenceFile
from breakdesk_services.runtime.service import Service
from breakdesk_services.runtime.settings import Settings

_IDLE_SECONDS = 0.25
_MIN_BATCH_SECONDS = 0.005  # lets a slow feed gather into batches, to save a Kafka request for each message
_ANOMALY_LOG_SECONDS = 60

MESSAGES = prometheus_client.Counter(
    "breakdesk_bridge_messages", "Messages from MQ that Kafka has acknowledged.", ["queue"]
)
ODD_MESSAGES = prometheus_client.Counter(
    "breakdesk_bridge_odd_messages", "Those that were nameless, oversized or undated.", ["oddity"]
)
LAST_MESSAGE = Gauge("breakdesk_bridge_last_message_timestamp_seconds", "When the last was carried; 0 if none yet.")
BATCH_SECONDS = Histogram("breakdesk_bridge_batch_seconds", "From getting a batch to acknowledging it.")
log = logging.getLogger(__name__)


def run_inbound(service: Service, settings: Settings, firms: ReferenceFile[Firms]) -> None:
    firm_of_queue = execution_queues(settings)
    queues = (*settings.inbound_queues, *firm_of_queue)
    router, metrics = Router(Topics(settings), configured_codec(settings), firm_of_queue), _InboundMetrics(queues)
    with RawPublisher(service, settings) as kafka, ReconnectingReader(service, settings, queues) as mq:
        check_firms_file(service, settings, firms)
        recorded: set[NumberUse] = set()
        service.ready = True
        log.info("carrying %s to %s", ", ".join(queues), Topics(settings).raw)
        while not service.stopping:
            service.heartbeat()
            firms.refresh()
            if not (messages := mq.get(_IDLE_SECONDS)):
                kafka.check_connection()
                continue
            started = time.monotonic()
            records, anomalies = router.route(messages, firms.value, now_ms())
            if new_uses := router.number_uses - recorded:
                service.wait_for("Kafka", partial(record_uses, settings, new_uses))
                recorded |= new_uses
            kafka.publish(records, while_waiting=mq.keep_alive)
            mq.acknowledge()
            elapsed = time.monotonic() - started
            metrics.record_batch(messages, anomalies, elapsed)
            time.sleep(max(_MIN_BATCH_SECONDS - elapsed, 0))


class _InboundMetrics:
    def __init__(self, queues: Sequence[str]) -> None:
        self._forwarded = {queue: MESSAGES.labels(queue) for queue in queues}
        self._anomalies = {anomaly: ODD_MESSAGES.labels(anomaly) for anomaly in ANOMALIES}
        self._next_log = dict.fromkeys(ANOMALIES, 0.0)

    def record_batch(self, messages: Sequence[QueueMessage], anomalies: Counter[str], seconds: float) -> None:
        for queue, count in Counter(message.queue for message in messages).items():
            self._forwarded[queue].inc(count)
        BATCH_SECONDS.observe(seconds)
        LAST_MESSAGE.set_to_current_time()
        for anomaly, count in anomalies.items():
            self._anomalies[anomaly].inc(count)
            if time.monotonic() >= self._next_log[anomaly]:
                self._next_log[anomaly] = time.monotonic() + _ANOMALY_LOG_SECONDS
                log.warning("carried a message that %s", ANOMALIES[anomaly])
