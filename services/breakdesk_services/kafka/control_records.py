"""What changes the book besides OCS's messages. It goes through `raw` too, so the book can be made again from there."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from breakdesk.book.entries import Adopted
from breakdesk.book.keys import identity_of
from breakdesk.book.sequences import WriteOff
from breakdesk.feeds.ocs.snapshots import row_of_record
from breakdesk_services.kafka.clients import abandon, kafka_errors, new_producer
from breakdesk_services.kafka.payloads import FORMAT, AdoptedValue, WriteOffValue, encode
from breakdesk_services.kafka.raw import Envelope, Kind, now_ms
from breakdesk_services.kafka.topics import ensure_topics
from breakdesk_services.runtime.settings import Settings

_ANSWER_SECONDS = 30
_BYTES_IN_FLIGHT = 1 << 20


class ControlRecord(NamedTuple):
    firm: str
    kind: Kind
    value: bytes


def opening(record: str) -> ControlRecord:
    return ControlRecord(row_of_record(record).firm, Kind.OPENING, record.encode())


def adoption(key: str, adopted: Adopted) -> ControlRecord:
    return ControlRecord(identity_of(key).firm, Kind.ADOPTED, encode(AdoptedValue(FORMAT, key, adopted)))


def write_off(written_off: WriteOff) -> ControlRecord:
    return ControlRecord(written_off.gap.firm, Kind.WRITE_OFF, encode(WriteOffValue(FORMAT, written_off)))


def publish(settings: Settings, bookings: Iterable[ControlRecord], origin: str) -> int:
    """Returns how many there were, once Kafka has them all. After an error it is safe to publish them again."""
    topics, producer = ensure_topics(settings), new_producer(settings)
    published = 0
    try:
        with kafka_errors():
            for some in _a_few_at_a_time(bookings):
                sent = [
                    producer.send(
                        topics.raw,
                        key=firm.encode(),
                        value=value,
                        partition=topics.partition_for(firm),
                        headers=Envelope(origin, now_ms(), "utf-8", kind).headers(),
                    )
                    for firm, kind, value in some
                ]
                for answer in sent:
                    answer.get(_ANSWER_SECONDS)
                published += len(sent)
    finally:
        abandon(producer)
    return published


def _a_few_at_a_time(bookings: Iterable[ControlRecord]) -> Iterator[list[ControlRecord]]:
    """So that a file of any size is published in flat memory."""
    some, size = [], 0
    for booking in bookings:
        some.append(booking)
        if (size := size + len(booking.value)) >= _BYTES_IN_FLIGHT:
            yield some
            some, size = [], 0
    yield some
