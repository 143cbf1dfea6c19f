"""Queues over AMQP 1.0.

Each delivery is handled through `cproton`, Proton's C interface: its Python wrappers would double the bridge's work.
"""

import itertools
import time
from collections.abc import Sequence
from typing import Any

import cproton as pn

from breakdesk.findings import Refused
from breakdesk_services.kafka.raw import now_ms
from breakdesk_services.mq.amqp_connection import AmqpConnection
from breakdesk_services.mq.amqp_sections import decode_message, encode_message
from breakdesk_services.mq.interface import Message
from breakdesk_services.runtime.service import BrokerUnavailableError
from breakdesk_services.runtime.settings import Settings

_BATCH = 1000
_CREDIT = 2 * _BATCH  # the broker sends the next batch while we work on this one


class AmqpReader(AmqpConnection):
    def __init__(self, settings: Settings, queues: Sequence[str]) -> None:
        super().__init__(settings, queues, sending=False)
        self._unacknowledged: list[Any] = []

    def get(self, wait_seconds: float) -> list[Message]:
        deadline = time.monotonic() + wait_seconds
        self._give_credit()
        while self.exchange():
            pass
        while not (messages := self._take()) and (left := deadline - time.monotonic()) > 0:
            self.exchange(left)
        return messages

    def acknowledge(self) -> None:
        for delivery in self._unacknowledged:
            pn.pn_delivery_update(delivery, pn.PN_ACCEPTED)
            pn.pn_delivery_settle(delivery)
        self._unacknowledged.clear()
        self._give_credit()
        self.exchange()

    def _give_credit(self) -> None:
        for link in self.links.values():
            if (used := _CREDIT - link.credit) >= _BATCH // 2:
                link.flow(used)

    def _take(self) -> list[Message]:
        messages = []
        for queue, link in self.links.items():
            handle = link._impl
            for _ in range(min(link.queued, _BATCH)):
                delivery = pn.pn_link_current(handle)
                if pn.pn_delivery_aborted(delivery):
                    pn.pn_delivery_settle(delivery)
                    continue
                if pn.pn_delivery_partial(delivery):
                    break
                _, data = pn.pn_link_recv(handle, pn.pn_delivery_pending(delivery))
                pn.pn_link_advance(handle)
                self._unacknowledged.append(delivery)
                messages.append(decode_message(bytes(data), queue))
        return messages


class AmqpWriter(AmqpConnection):
    def __init__(self, settings: Settings, queue: str) -> None:
        super().__init__(settings, [queue], sending=True)
        self._queue, self._tags = queue, itertools.count()

    def put(self, messages: Sequence[Message]) -> None:
        handle, now, deliveries = self.links[self._queue]._impl, now_ms(), []
        for message in messages:
            if pn.pn_link_credit(handle) <= 0:
                self.wait_until(lambda: pn.pn_link_credit(handle) > 0, f"has no room on {self._queue}")
            deliveries.append(pn.pn_delivery(handle, b"%x" % next(self._tags)))
            pn.pn_link_send(handle, encode_message(message, now))
            pn.pn_link_advance(handle)
        for delivery in deliveries:
            self._await_acceptance(delivery)

    def _await_acceptance(self, delivery: Any) -> None:
        self.wait_until(lambda: bool(pn.pn_delivery_settled(delivery)), f"does not confirm a put to {self._queue}")
        outcome = pn.pn_delivery_remote_state(delivery)
        if outcome == pn.PN_REJECTED:
            condition = pn.pn_disposition_condition(pn.pn_delivery_remote(delivery))
            name, why = pn.pn_condition_get_name(condition), pn.pn_condition_get_description(condition)
            kind = BrokerUnavailableError if name == "amqp:resource-limit-exceeded" else Refused
            raise kind(f"{self.address} rejected a message for {self._queue}: {why} ({name})")
        if outcome != pn.PN_ACCEPTED:
            raise BrokerUnavailableError(f"{self.address} handed back a message for {self._queue}")
        pn.pn_delivery_settle(delivery)
