"""The desk's way to OCS and to the live book: Kafka's `outbound` and `raw` topics."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime

from breakdesk.book.sequences import WriteOff
from breakdesk.desk.sitting import Adoptions, MayHaveGone
from breakdesk.records.findings import Refused
from breakdesk_services.messaging import bookings, outbound
from breakdesk_services.messaging.kafka import abandon, new_producer
from breakdesk_services.messaging.service import BrokerAway
from breakdesk_services.messaging.settings import Settings
from breakdesk_services.messaging.topics import ensure_topics


@dataclass(frozen=True)
class KafkaLine:
    """It connects for each act. They are few, and so the desk needs no broker in order to start or to be read."""

    settings: Settings

    def send(self, firm: str, text: str, not_after: datetime) -> None:
        try:
            topics, producer = ensure_topics(self.settings), new_producer(self.settings)
        except BrokerAway as away:
            raise Refused(f"Kafka does not answer: {away}") from None
        try:
            outbound.publish(producer, topics, firm, text, not_after)
        except (BrokerAway, Refused) as error:
            raise MayHaveGone(str(error)) from None
        finally:
            abandon(producer)

    def book(self, adoptions: Adoptions, write_offs: Iterable[WriteOff]) -> None:
        entries = [*(bookings.adoption(*adoption) for adoption in adoptions), *map(bookings.write_off, write_offs)]
        try:
            bookings.publish(self.settings, entries, "desk")
        except BrokerAway as away:
            raise MayHaveGone(f"Kafka does not answer ({away}); it is safe to try again") from None


def line_for(settings: Settings) -> KafkaLine | None:
    return KafkaLine(settings) if settings.kafka else None
