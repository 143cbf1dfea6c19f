"""The `firm-numbers` topic, which keeps a change of the firms file from splitting a firm in two.

A firm's trades are filed under the name that its clearing number had when they came, and cannot move to another
partition. So once the feed has used a number, a service may not change how it reads that number. The topic has the
numbers that were used, and the table that each service last accepted. All its records are on partition 0.
"""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import msgspec

from breakdesk.book.payloads import FORMAT, ValueReader, encode
from breakdesk.findings import Refused
from breakdesk.reference import Firms
from breakdesk_services.kafka.records import read_topic, write_to_first_partition
from breakdesk_services.kafka.topics import Topics, ensure_topics
from breakdesk_services.runtime.reference_file import ReferenceFile
from breakdesk_services.runtime.service import Service
from breakdesk_services.runtime.settings import Settings

_BRIDGE = "bridge"


class NumberUse(NamedTuple):
    number: str
    name: str
    """The name that the number was mapped to: an alpha, or the number itself."""
    is_owner: bool
    """Whether trades were filed under that name. Otherwise it was only a contra."""


class _UseValue(msgspec.Struct, tag="use", tag_field="kind"):
    format: int
    use: NumberUse


class _TableValue(msgspec.Struct, tag="table", tag_field="kind"):
    format: int
    service: str
    alphas: dict[str, str]
    """Each firm's alpha, by clearing number."""


_read = ValueReader[_UseValue | _TableValue]("firm-numbers", _UseValue | _TableValue)


def check_firms_file(service: Service, settings: Settings, firms: ReferenceFile[Firms]) -> None:
    """Refuses a firms file that would split a firm: now, and whenever it is read again. Waits for Kafka."""
    service.wait_for("Kafka", lambda: _check_and_record_table(settings, service.name, firms.value))
    firms.check = lambda changed: _check_and_record_table(settings, service.name, changed)


def uses_of(names: Iterable[str], owner: str, firms: Firms) -> Iterator[NumberUse]:
    """One for each clearing number among the firms that a record names."""
    for written in filter(str.isdigit, names):
        number = written.zfill(4)
        yield NumberUse(number, firms.alphas.get(number, number), is_owner=firms.alpha(written) == owner)


def record_uses(settings: Settings, uses: Iterable[NumberUse]) -> None:
    """Call it before writing the records that use these numbers to `raw`."""
    values = {encode(use): encode(_UseValue(FORMAT, use)) for use in uses}
    write_to_first_partition(settings, Topics(settings).firm_numbers, values)


def check_table(uses: Iterable[NumberUse], old: dict[str, str], new: dict[str, str], bridge: dict[str, str]) -> None:
    """Refuses a change from `old` to `new` that renames a firm which is already in the book.

    Each table maps clearing numbers to alphas. A change that agrees with the bridge's table is always allowed.
    """
    for number, name, is_owner in sorted(uses):
        was, now = old.get(number, number), new.get(number, number)
        is_in_the_book = is_owner or name == was != number  # a contra that had no alpha may be given one
        if is_in_the_book and now not in (was, bridge.get(number, number)):
            raise Refused(
                f"the book has clearing number {number} as {was}, but the firms file makes it {now}, which would "
                f'split that firm in two; put the file back as it was, or see "Changing the firms file" in '
                "docs/operations/running.md"
            )


def _check_and_record_table(settings: Settings, service: str, firms: Firms) -> None:
    topics = ensure_topics(settings)
    values = [_read(record.value) for record in read_topic(settings, topics.firm_numbers) if record.value]
    uses = {value.use for value in values if isinstance(value, _UseValue)}
    tables = {value.service: value.alphas for value in values if isinstance(value, _TableValue)}
    if tables.get(service) == firms.alphas:
        return
    if service in tables:
        check_table(uses, tables[service], firms.alphas, tables.get(_BRIDGE, tables[service]))
    elif service == _BRIDGE:
        found = set(_owners_known_by_number(settings, topics, firms))
        known = {use.number: use.name for use in uses | found}
        check_table(uses | found, known, firms.alphas, known)
        record_uses(settings, found)
    table = encode(_TableValue(FORMAT, service, firms.alphas))
    write_to_first_partition(settings, topics.firm_numbers, {service.encode(): table})


def _owners_known_by_number(settings: Settings, topics: Topics, firms: Firms) -> Iterator[NumberUse]:
    """Release 0.1.0 recorded no uses, so this finds the firms that `sequences` still keys by clearing number."""
    last_sessions: dict[str, str] = {}
    for record in read_topic(settings, topics.sequences, topics.partitions):
        _, firm, session = record.key.decode().split("/")
        last_sessions[firm] = max(session, last_sessions.get(firm, ""))
    for firm, session in last_sessions.items():
        if firm.isdigit() and (firms.alpha(firm) == firm or last_sessions.get(firms.alpha(firm), "") < session):
            yield NumberUse(firm.zfill(4), firm.zfill(4), is_owner=True)
