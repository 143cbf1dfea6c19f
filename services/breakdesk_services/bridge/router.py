"""Finds the firm that owns each message, which gives its key and partition. Damaged messages are routed too."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping

from msgspec.structs import replace

from breakdesk.feeds.ocs.header import MESSAGE_LENGTH
from breakdesk.feeds.ocs.message_key import read_message_key
from breakdesk.feeds.ocs.ownership import firms_named, owner_of
from breakdesk.feeds.ocs.status import StatusMessage
from breakdesk.findings import BadRecord
from breakdesk.reference import Firms, is_firm_name
from breakdesk_services.bridge.executions import fix_values
from breakdesk_services.kafka.firm_numbers import NumberUse, uses_of
from breakdesk_services.kafka.raw import PART_BYTES, Envelope, ProducerRecord, is_put_time, text_of
from breakdesk_services.kafka.topics import Topics
from breakdesk_services.mq.interface import QueueMessage

ANOMALIES = {
    "nameless": "names no firm",
    "oversized": f"is over {PART_BYTES >> 20} MB, and goes in parts",
    "undated": "has no put time, and is dated by its arrival",
}
NAMELESS_PARTITION = 0
_MAX_DESTINATIONS = 20_000


class Router:
    def __init__(self, topics: Topics, configured_charset: str, firm_of_queue: Mapping[str, str] = {}) -> None:
        """`firm_of_queue` names the queues that carry executions, and not OCS's messages."""
        self._firm_of_queue = firm_of_queue
        self._topics, self._configured_charset = topics, configured_charset
        self.number_uses: set[NumberUse] = set()
        """Each clearing number seen so far, with the firm that it was taken for."""
        self._firms: Firms | None = None
        self._destinations: dict[tuple[str, ...], tuple[int, bytes]] = {}
        """The partition and key for the firms that a message names, as `_firms` has them."""

    def route(
        self, messages: Iterable[QueueMessage], firms: Firms, now_ms: int
    ) -> tuple[list[ProducerRecord], Counter[str]]:
        """Returns the records, in the messages' order, and how often each of ANOMALIES occurred."""
        if firms is not self._firms or len(self._destinations) > _MAX_DESTINATIONS:
            self._firms, self._destinations = firms, {}
        records: list[ProducerRecord] = []
        anomalies: Counter[str] = Counter()
        for message in messages:
            body, put_time_ms = message.body, message.put_time_ms
            if not is_put_time(put_time_ms):
                anomalies["undated"] += 1
                put_time_ms = now_ms
            if message.queue in self._firm_of_queue:
                owner = firms.alpha(self._firm_of_queue[message.queue])
                values = fix_values(body, Envelope(message.queue, put_time_ms, message.charset))
                records += (ProducerRecord(self._topics.partition_for(owner), owner.encode(), *one) for one in values)
                continue
            envelope = Envelope(message.queue, put_time_ms, self._configured_charset or message.charset)
            if len(body) > PART_BYTES:
                anomalies["oversized"] += 1
                records += _split_into_parts(body, envelope)
                continue
            text, headers = text_of(body, envelope.charset), envelope.headers()
            names = tuple(firms_named(text))
            if destination := self._destinations.get(names) or self._find_destination(text, names, firms):
                records.append(ProducerRecord(destination[0], destination[1], body, headers))
            elif is_status(text):
                records += (
                    ProducerRecord(partition, None, body, headers) for partition in range(self._topics.partitions)
                )
            else:
                anomalies["nameless"] += 1
                records.append(ProducerRecord(NAMELESS_PARTITION, None, body, headers))
        return records, anomalies

    def _find_destination(self, text: str, names: tuple[str, ...], firms: Firms) -> tuple[int, bytes] | None:
        if not (firm := owner_of(text, firms)) or not is_firm_name(firm):
            return None
        self.number_uses.update(uses_of(names, firm, firms))
        self._destinations[names] = self._topics.partition_for(firm), firm.encode()
        return self._destinations[names]


def is_status(text: str) -> bool:
    """A status message goes to every partition. A damaged one does not count, or each would report it."""
    try:
        return len(text) == MESSAGE_LENGTH and isinstance(read_message_key(text), StatusMessage)
    except BadRecord:
        return False


def _split_into_parts(body: bytes, envelope: Envelope) -> Iterator[ProducerRecord]:
    starts = range(0, len(body), PART_BYTES)
    for number, start in enumerate(starts, 1):
        headers = replace(envelope, part=f"{number}/{len(starts)}").headers()
        yield ProducerRecord(NAMELESS_PARTITION, None, body[start : start + PART_BYTES], headers)
