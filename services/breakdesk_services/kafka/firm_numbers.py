"""The `firm-numbers` topic, which keeps a change of the firms file from splitting a firm in two.

A firm's trades are filed under the name that its clearing number had when they came, and cannot move to another
partition. So once the feed has used a number, a service may not change how it reads that number. The topic has the
numbers that were used, and the table that each service last accepted. All its records are on partition 0.
"""

from collections.abc import Iterable, Iterator
from contextlib import closing
from typing import Any, NamedTuple

import msgspec
from kafka import TopicPartition

from breakdesk.findings import Refused
from breakdesk.reference import Firms
from breakdesk_services.kafka.clients import abandon, kafka_errors, new_consumer, new_producer
from breakdesk_services.kafka.payloads import FORMAT, Reader, encode
from breakdesk_services.kafka.topics import Topics, ensure_topics
from breakdesk_services.runtime.reloading import Reloading
from breakdesk_services.runtime.service import BrokerUnavailableError, Service
from breakdesk_services.runtime.settings import Settings

_ANSWER_SECONDS = 15
_BRIDGE = "bridge"


class NumberUse(NamedTuple):
    number: str
    name: str
    """What it was read as: an alpha, or the number itself."""
    is_owner: bool
    """Whether trades were filed under that name. Otherwise it was only a contra."""


class _UseValue(msgspec.Struct, tag="use", tag_field="kind"):
    format: int
    use: NumberUse


class _TableValue(msgspec.Struct, tag="table", tag_field="kind"):
    format: int
    service: str
    alphas: dict[str, str]
    """By number."""


_read: Reader[_UseValue | _TableValue] = Reader("firm-numbers", msgspec.json.Decoder(_UseValue | _TableValue).decode)


def guard_firms(service: Service, settings: Settings, firms: Reloading[Firms]) -> None:
    """Refuses a firms file that would split a firm: now, and whenever it is read again. Waits for Kafka."""
    service.wait_for("Kafka", lambda: _accept(settings, service.name, firms.value))
    firms.check = lambda changed: _accept(settings, service.name, changed)


def uses_of(names: Iterable[str], owner: str, firms: Firms) -> Iterator[NumberUse]:
    """For the numbers among the firms that a record names."""
    for written in filter(str.isdigit, names):
        number = written.zfill(4)
        yield NumberUse(number, firms.alphas.get(number, number), is_owner=firms.alpha(written) == owner)


def record_uses(settings: Settings, uses: Iterable[NumberUse]) -> None:
    """Call it before the records that use them go on `raw`."""
    _write(settings, {encode(use): _UseValue(FORMAT, use) for use in uses})


def check_table(uses: Iterable[NumberUse], old: dict[str, str], new: dict[str, str], bridge: dict[str, str]) -> None:
    """The three tables give alphas by number. To come into line with the bridge's is always right."""
    for number, name, is_owner in sorted(uses):
        was, now = old.get(number, number), new.get(number, number)
        is_in_the_book = is_owner or name == was != number  # a contra that had no alpha may be given one
        if is_in_the_book and now not in (was, bridge.get(number, number)):
            raise Refused(
                f"the book has clearing number {number} as {was}, but the firms file makes it {now}, which would "
                f'split that firm in two; put the file back as it was, or see "Changing the firms file" in '
                "docs/operations.md"
            )


def _accept(settings: Settings, service: str, firms: Firms) -> None:
    topics = ensure_topics(settings)
    values = [_read(record.value) for record in _records(settings, topics.firm_numbers, 1) if record.value]
    uses = {value.use for value in values if isinstance(value, _UseValue)}
    tables = {value.service: value.alphas for value in values if isinstance(value, _TableValue)}
    if tables.get(service) == firms.alphas:
        return
    if service in tables:
        check_table(uses, tables[service], firms.alphas, tables.get(_BRIDGE, tables[service]))
    elif service == _BRIDGE:
        found = set(_filed_by_number(settings, topics, firms))
        known = {use.number: use.name for use in uses | found}
        check_table(uses | found, known, firms.alphas, known)
        record_uses(settings, found)
    _write(settings, {service.encode(): _TableValue(FORMAT, service, firms.alphas)})


def _filed_by_number(settings: Settings, topics: Topics, firms: Firms) -> Iterator[NumberUse]:
    """For topics that release 0.1.0 filled: the firms that `sequences` still has under a number."""
    last_sessions: dict[str, str] = {}
    for record in _records(settings, topics.sequences, topics.partitions):
        _, firm, session = record.key.decode().split("/")
        last_sessions[firm] = max(session, last_sessions.get(firm, ""))
    for firm, session in last_sessions.items():
        if firm.isdigit() and (firms.alpha(firm) == firm or last_sessions.get(firms.alpha(firm), "") < session):
            yield NumberUse(firm.zfill(4), firm.zfill(4), is_owner=True)


def _records(settings: Settings, topic: str, partitions: int) -> Iterator[Any]:
    places = [TopicPartition(topic, number) for number in range(partitions)]
    with kafka_errors(), closing(new_consumer(settings, fetch_max_wait_ms=20)) as consumer:
        consumer.assign(places)
        ends = {place: end for place, end in consumer.end_offsets(places).items() if end}
        empty_polls = 0
        while any((consumer.position(place) or 0) < end for place, end in ends.items()):
            fetched = consumer.poll(timeout_ms=100, max_records=10_000)
            empty_polls = 0 if fetched else empty_polls + 1
            if empty_polls > _ANSWER_SECONDS * 10:
                raise BrokerUnavailableError(f"{topic} could not be read in {_ANSWER_SECONDS} seconds")
            for records in fetched.values():
                yield from records


def _write(settings: Settings, values: dict[bytes, object]) -> None:
    if not values:
        return
    topic, producer = Topics(settings).firm_numbers, new_producer(settings, max_block_ms=_ANSWER_SECONDS * 1000)
    try:
        with kafka_errors():
            for answer in [producer.send(topic, encode(value), key, partition=0) for key, value in values.items()]:
                answer.get(_ANSWER_SECONDS)
    finally:
        abandon(producer)
