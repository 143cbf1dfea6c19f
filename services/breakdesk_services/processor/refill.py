"""All that a partition's tables hold, as records for `trades`, `sequences` and `days` after one of them was lost."""

from collections.abc import Iterator
from itertools import islice

from breakdesk_services.kafka.topics import Topics
from breakdesk_services.processor.partition import KeyValue, Partition, day_record, trade_record

_TRADES_A_TRANSACTION = 4_000


def refill_records(partition: Partition, topics: Topics) -> Iterator[dict[str, list[KeyValue]]]:
    """One transaction's records at a time, by topic. No version is below one that has been published."""
    book, version = partition.book, max(partition.published_to, partition.committed)
    trades = (trade_record(key, trade, version) for key, trade in book.trades.with_prefix(""))
    while some := list[KeyValue](islice(trades, _TRADES_A_TRANSACTION)):
        yield {topics.trades: some}
    partition.published.clear()
    days = [day_record(session, indicator, partition.number) for session, indicator in sorted(book.closings.items())]
    if (sequences := partition.to_publish(book.sequences())) or days:
        yield {topics.sequences: sequences, topics.days: days}
