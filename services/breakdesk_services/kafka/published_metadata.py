"""The metadata that a processor stores with its published offset of `raw`: the ids of the topics that it wrote to.

A topic that is deleted and created again has a new id. From that the processor knows that it must refill the topic,
and the sink knows that the topic does not yet hold the whole book.
"""

from datetime import date

import msgspec

from breakdesk_services.kafka.clients import kafka_errors, new_admin
from breakdesk_services.kafka.topics import Topics
from breakdesk_services.runtime.settings import Settings


class PublishedMetadata(msgspec.Struct, frozen=True):
    topic_ids: dict[str, str] = {}
    """By name. Empty if no processor has stored any."""
    pruned_until: date | None = None
    """When the topics were last refilled, the trades that closed in this session or before had been pruned."""

    def text(self) -> str:
        return msgspec.json.encode(self).decode()

    def lost_topics(self, current_ids: dict[str, str]) -> list[str]:
        return [name for name, topic_id in self.topic_ids.items() if current_ids.get(name) != topic_id]


def parse_metadata(text: str | None) -> PublishedMetadata:
    """An offset that was set by an operator, or by release 0.1.0, has no metadata."""
    try:
        return msgspec.json.decode(text or "{}", type=PublishedMetadata)
    except ValueError:
        return PublishedMetadata()


def refillable_topic_ids(settings: Settings) -> dict[str, str]:
    """Of the topics that a processor can fill again from its tables."""
    topics = Topics(settings)
    with kafka_errors(), new_admin(settings) as admin:
        described = admin.describe_topics([topics.trades, topics.sequences, topics.days])
    return {topic["name"]: str(topic["topic_id"]) for topic in described}
