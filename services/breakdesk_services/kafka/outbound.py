"""The `outbound` topic: messages for the bridge to put to OCS, each with a time after which it must not be sent."""

from collections.abc import Iterable
from datetime import datetime

from kafka import KafkaProducer

from breakdesk.feeds.ocs.header import MESSAGE_LENGTH
from breakdesk_services.kafka.clients import kafka_errors
from breakdesk_services.kafka.topics import Topics

CHARSET = "iso8859-1"
_NOT_AFTER = "not-after"
_PUBLISH_SECONDS = 15


def publish(producer: KafkaProducer, topics: Topics, firm: str, text: str, not_after: datetime) -> None:
    """Returns once Kafka has the message. After BrokerUnavailableError it may still arrive."""
    if len(text) != MESSAGE_LENGTH or not_after.tzinfo is None:
        raise ValueError(f"an outbound message has {MESSAGE_LENGTH} characters, and its time limit a time zone")
    value, headers = text.encode(CHARSET), [(_NOT_AFTER, b"%d" % (not_after.timestamp() * 1000))]
    with kafka_errors():
        future = producer.send(topics.outbound, value, firm.encode(), headers, topics.partition_for(firm))
        future.get(_PUBLISH_SECONDS)


def not_after_ms(headers: Iterable[tuple[str, bytes | None]]) -> int | None:
    """Milliseconds since 1970, or None if the record does not say."""
    written = dict(headers).get(_NOT_AFTER) or b""
    return int(written) if written.isdigit() and len(written) < 20 else None
