"""Kafka to MQ. An offset is committed only after MQ has stored the message, so a crash can repeat one."""

import logging
from collections.abc import Sequence
from contextlib import closing
from typing import Any

from kafka import KafkaConsumer, errors
from prometheus_client import Counter, Gauge

from breakdesk.feeds.ocs.header import MESSAGE_LENGTH
from breakdesk_services.kafka.clients import kafka_errors, new_consumer, subscribe
from breakdesk_services.kafka.outbound import CHARSET, not_after_ms
from breakdesk_services.kafka.topics import ensure_topics
from breakdesk_services.mq.clients import ReconnectingWriter
from breakdesk_services.mq.interface import configured_codec, text_message
from breakdesk_services.runtime.service import BrokerUnavailableError, Service
from breakdesk_services.runtime.settings import Settings

OUTBOUND_ENABLED = Gauge("breakdesk_bridge_outbound_enabled", "1 if the bridge may put messages to OCS.")
OUTBOUND = Counter("breakdesk_bridge_outbound_messages", "Outbound records: sent, expired or malformed.", ["outcome"])
log = logging.getLogger(__name__)


def run_outbound(service: Service, settings: Settings) -> None:
    codec = configured_codec(settings)
    for outcome in ("sent", "expired", "malformed"):
        OUTBOUND.labels(outcome)
    with (
        closing(service.wait_for("Kafka", lambda: _subscribe(settings))) as consumer,
        ReconnectingWriter(service, settings, settings.outbound_queue) as mq,
    ):
        log.info("outbound is on: putting messages to %s", settings.outbound_queue)
        while not service.stopping:
            mq.keep_alive()
            if records := _poll(consumer, service):
                _put(records, mq, codec)
                _commit(consumer)


def _subscribe(settings: Settings) -> KafkaConsumer:
    topic = ensure_topics(settings).outbound
    group = {"group_id": f"{settings.topic_prefix}bridge", "session_timeout_ms": 10_000, "heartbeat_interval_ms": 2000}
    consumer = new_consumer(settings, fetch_max_wait_ms=250, **group)
    subscribe(consumer, topic)
    return consumer


def _poll(consumer: KafkaConsumer, service: Service) -> list[Any]:
    try:
        with kafka_errors():
            return [record for fetched in consumer.poll(timeout_ms=250).values() for record in fetched]
    except BrokerUnavailableError:  # the consumer connects again by itself, and the inbound side reports the outage
        service.pause(0.25)
        return []


def _put(records: Sequence[Any], mq: ReconnectingWriter, codec: str) -> None:
    messages = []
    for record in records:
        if (expires_ms := not_after_ms(record.headers)) and len(record.value or b"") == MESSAGE_LENGTH:
            messages.append(text_message(record.value.decode(CHARSET), codec, expires_ms=expires_ms))
        else:
            place = f"{record.topic}, partition {record.partition}, offset {record.offset}"
            log.error("%s: not sent: it needs %d bytes and a not-after header", place, MESSAGE_LENGTH)
            OUTBOUND.labels("malformed").inc()
    sent = mq.put(messages)
    OUTBOUND.labels("sent").inc(sent)
    if expired := len(messages) - sent:
        OUTBOUND.labels("expired").inc(expired)
        log.warning("outbound messages not sent, because their time had passed: %d", expired)


def _commit(consumer: KafkaConsumer) -> None:
    try:
        with kafka_errors():
            try:
                consumer.commit(timeout_ms=5000)
            except (errors.CommitFailedError, errors.RebalanceInProgressError) as error:
                raise BrokerUnavailableError(str(error)) from error
    except BrokerUnavailableError as error:
        log.warning("could not record what was put to MQ, so it may be put again: %s", error)
