"""Publishes to Kafka: actions to the `outbound` topic, and adoptions and write-offs to `raw`."""

import logging
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime

from kafka.errors import KafkaError

from breakdesk.book.feed import RawRecord
from breakdesk.desk.context import DeliveryUnknownError
from breakdesk.findings import Refused
from breakdesk_services.kafka import outbound, raw_publisher
from breakdesk_services.kafka.clients import abandon, new_producer
from breakdesk_services.kafka.topics import ensure_topics
from breakdesk_services.runtime.service import BrokerUnavailableError
from breakdesk_services.runtime.settings import Settings

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class KafkaPublisher:
    """Connects anew for each action. Actions are rare, and this lets the desk start and be read without a broker."""

    settings: Settings

    def send(self, firm: str, text: str, not_after: datetime) -> None:
        try:
            topics, producer = ensure_topics(self.settings), new_producer(self.settings)
        except (BrokerUnavailableError, Refused) as error:
            raise Refused(_in_plain_words(error, "Nothing went to OCS.")) from None
        try:
            outbound.publish(producer, topics, firm, text, not_after)
        except (BrokerUnavailableError, Refused) as error:
            raise DeliveryUnknownError(_in_plain_words(error, "The message may have gone.")) from None
        finally:
            abandon(producer)

    def publish(self, records: Iterable[RawRecord]) -> None:
        try:
            raw_publisher.publish(self.settings, records, "desk")
        except BrokerUnavailableError as away:
            raise DeliveryUnknownError(_in_plain_words(away, "It is safe to try again.")) from None
        except Refused as refused:
            # Kafka may have taken some records before the one that it refused.
            failure = DeliveryUnknownError if isinstance(refused.__context__, KafkaError) else Refused
            raise failure(_in_plain_words(refused, "It is safe to try again.")) from None


def _in_plain_words(error: BrokerUnavailableError | Refused, consequence: str) -> str:
    """The Kafka client's own errors mean nothing to an analyst, so they go to the log."""
    log.info("Kafka failed: %s", error)
    if isinstance(error, BrokerUnavailableError):
        cause = "Kafka does not answer"
    else:
        cause = "Kafka refused the desk" if isinstance(error.__context__, KafkaError) else str(error)
    return f"{cause}. {consequence} Whoever runs the desk can find the cause with `breakdesk doctor`."


def publisher_for(settings: Settings) -> KafkaPublisher | None:
    return KafkaPublisher(settings) if settings.kafka else None
