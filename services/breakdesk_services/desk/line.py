"""The desk's way to OCS and to the live book: Kafka's `outbound` and `raw` topics."""

import logging
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime

from kafka.errors import KafkaError

from breakdesk.book.sequences import WriteOff
from breakdesk.desk.sitting import Adoptions, MayHaveGone
from breakdesk.records.findings import Refused
from breakdesk_services.messaging import bookings, outbound
from breakdesk_services.messaging.kafka import abandon, new_producer
from breakdesk_services.messaging.service import BrokerAway
from breakdesk_services.messaging.settings import Settings
from breakdesk_services.messaging.topics import ensure_topics

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class KafkaLine:
    """It connects for each act. They are few, and so the desk needs no broker in order to start or to be read."""

    settings: Settings

    def send(self, firm: str, text: str, not_after: datetime) -> None:
        try:
            topics, producer = ensure_topics(self.settings), new_producer(self.settings)
        except (BrokerAway, Refused) as error:
            raise Refused(_in_plain_words(error, "Nothing went to OCS.")) from None
        try:
            outbound.publish(producer, topics, firm, text, not_after)
        except (BrokerAway, Refused) as error:
            raise MayHaveGone(_in_plain_words(error, "The message may have gone.")) from None
        finally:
            abandon(producer)

    def book(self, adoptions: Adoptions, write_offs: Iterable[WriteOff]) -> None:
        entries = [*(bookings.adoption(*adoption) for adoption in adoptions), *map(bookings.write_off, write_offs)]
        try:
            bookings.publish(self.settings, entries, "desk")
        except BrokerAway as away:
            raise MayHaveGone(_in_plain_words(away, "It is safe to try again.")) from None
        except Refused as refused:
            # Kafka may have taken some records before the one that it refused.
            failure = MayHaveGone if isinstance(refused.__context__, KafkaError) else Refused
            raise failure(_in_plain_words(refused, "It is safe to try again.")) from None


def _in_plain_words(error: BrokerAway | Refused, consequence: str) -> str:
    """The Kafka client's own errors mean nothing to an analyst, so they go to the log."""
    log.info("Kafka failed: %s", error)
    if isinstance(error, BrokerAway):
        cause = "Kafka does not answer"
    else:
        cause = "Kafka refused the desk" if isinstance(error.__context__, KafkaError) else str(error)
    return f"{cause}. {consequence} Whoever runs the desk can find the cause with `breakdesk doctor`."


def line_for(settings: Settings) -> KafkaLine | None:
    return KafkaLine(settings) if settings.kafka else None
