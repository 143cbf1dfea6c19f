"""The venue's end of the queues: it reads the firms' outbound queue and writes their first inbound one."""

from collections.abc import Iterable

from prometheus_client import Counter

from breakdesk.feeds.ocs.hours import Sent
from breakdesk.matching.simulation.faults import Faults
from breakdesk_services.kafka.raw import text_of
from breakdesk_services.mq.address import parse_address
from breakdesk_services.mq.interface import QueueMessage, configured_codec, text_message
from breakdesk_services.runtime.settings import Settings

INPUTS = Counter("breakdesk_venue_inputs", "Messages got from firms.")
SENT = Counter("breakdesk_venue_messages", "Messages put to firms.")
DROPPED = Counter("breakdesk_venue_dropped", "Messages dropped on purpose.")


class VenueQueues:
    """Converts between the engine's text and queue messages, and drops or repeats messages as asked."""

    def __init__(self, settings: Settings, faults: Faults) -> None:
        parse_address(settings)  # refuses a bad address before anything waits for it
        self.from_firms, self.to_firms = settings.outbound_queue, settings.inbound_queues[0]
        self._codec, self._faults = configured_codec(settings), faults

    def incoming(self, messages: list[QueueMessage]) -> list[tuple[str, int]]:
        """The text and put time of each message."""
        INPUTS.inc(len(messages))
        return [(text_of(message.body, self._codec or message.charset), message.put_time_ms) for message in messages]

    def outgoing(self, sent: Iterable[Sent]) -> list[QueueMessage]:
        """The put time is the engine's time, since a firm dates a message by it."""
        messages, dropped = [], 0
        for at, text in sent:
            copies = self._faults.copies(text)
            messages += [text_message(text, self._codec, int(at.timestamp() * 1000))] * copies
            dropped += not copies
        SENT.inc(len(messages))
        DROPPED.inc(dropped)
        return messages
