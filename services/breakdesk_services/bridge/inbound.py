"""MQ to Kafka, a batch at a time. A message leaves its queue only after Kafka has it."""

import logging
import time
from collections import Counter
from collections.abc import Sequence
from functools import partial

from breakdesk.reference import Firms
from breakdesk_services.bridge import metrics
from breakdesk_services.bridge.publisher import Publisher
from breakdesk_services.bridge.routing import ODDITIES, Router
from breakdesk_services.kafka.firm_numbers import NumberUse, guard_firms, record_uses
from breakdesk_services.kafka.raw import now_ms
from breakdesk_services.kafka.topics import Topics
from breakdesk_services.mq.interface import Message
from breakdesk_services.mq.reconnecting import ReconnectingReader
from breakdesk_services.mq.text import forced_codec
from breakdesk_services.runtime.reloading import Reloading
from breakdesk_services.runtime.service import Service
from breakdesk_services.runtime.settings import Settings

_IDLE_SECONDS = 0.25
_SHORTEST_TURN_SECONDS = 0.005  # without it, a trickle costs a request to Kafka for each message
_ODDITY_LOG_SECONDS = 60

log = logging.getLogger(__name__)


def carry_inbound(service: Service, settings: Settings, firms: Reloading[Firms]) -> None:
    router, tally = Router(Topics(settings), forced_codec(settings)), _Tally(settings.inbound_queues)
    with Publisher(service, settings) as kafka, ReconnectingReader(service, settings, settings.inbound_queues) as mq:
        guard_firms(service, settings, firms)
        recorded: set[NumberUse] = set()
        service.ready = True
        log.info("carrying %s to %s", ", ".join(settings.inbound_queues), Topics(settings).raw)
        while not service.stopping:
            service.beat()
            firms.refresh()
            if not (messages := mq.get(_IDLE_SECONDS)):
                kafka.watch()
                continue
            started = time.monotonic()
            records, oddities = router.route(messages, firms.value, now_ms())
            if new_uses := router.number_uses - recorded:
                service.wait_for("Kafka", partial(record_uses, settings, new_uses))
                recorded |= new_uses
            kafka.publish(records, while_waiting=mq.keep_alive)
            mq.acknowledge()
            took = time.monotonic() - started
            tally.add(messages, oddities, took)
            time.sleep(max(_SHORTEST_TURN_SECONDS - took, 0))


class _Tally:
    def __init__(self, queues: Sequence[str]) -> None:
        self._carried = {queue: metrics.MESSAGES.labels(queue) for queue in queues}
        self._odd = {oddity: metrics.ODD_MESSAGES.labels(oddity) for oddity in ODDITIES}
        self._next_log = dict.fromkeys(ODDITIES, 0.0)

    def add(self, messages: Sequence[Message], oddities: Counter[str], seconds: float) -> None:
        for queue, count in Counter(message.queue for message in messages).items():
            self._carried[queue].inc(count)
        metrics.BATCH_SECONDS.observe(seconds)
        metrics.LAST_MESSAGE.set_to_current_time()
        for oddity, count in oddities.items():
            self._odd[oddity].inc(count)
            if time.monotonic() >= self._next_log[oddity]:
                self._next_log[oddity] = time.monotonic() + _ODDITY_LOG_SECONDS
                log.warning("carried a message that %s", ODDITIES[oddity])
