"""All that a partition's tables hold, as records for `trades`, `sequences` and `days` after one of them was lost."""

from collections.abc import Iterator

from breakdesk.book.keys import identity_of
from breakdesk_services.kafka.topics import Topics
from breakdesk_services.processor.partition import KeyValue, Partition, day_record, pages, trade_record


def refill_records(partition: Partition, topics: Topics) -> Iterator[dict[str, list[KeyValue]]]:
    """One transaction's records at a time, by topic. No version is below one that has been published."""
    book, version = partition.book, max(partition.published_to, partition.committed)
    for page in pages(partition.trades.with_prefix("")):
        yield {topics.trades: [trade_record(key, trade, version, identity_of(key)) for key, trade in page.items()]}
    partition.published.clear()
    days: list[KeyValue] = [day_record(*closing, partition.number) for closing in sorted(book.closings.items())]
    if (sequences := partition.to_publish(book.sequences())) or days:
        yield {topics.sequences: sequences, topics.days: days}
