"""All that a partition's tables hold, as records for `trades`, `sequences` and `days` after one of them was lost."""

from collections.abc import Iterator
from itertools import islice

from breakdesk.book.keys import identity_of
from breakdesk.feeds.ocs.fold import rows_of
from breakdesk_services.kafka.payloads import FORMAT, TradeValue, encode
from breakdesk_services.kafka.topics import Topics
from breakdesk_services.processor.partition import Pair, Partition, day_record

_TRADES_A_TRANSACTION = 4_000


def refill_records(partition: Partition, topics: Topics) -> Iterator[dict[str, list[Pair]]]:
    """One transaction's records at a time, by topic. No version is below one that has been published."""
    book, version = partition.book, max(partition.published_to, partition.committed)
    trades = (
        (key.encode(), encode(TradeValue(FORMAT, version, *identity_of(key), rows_of(trade), trade)))
        for key, trade in book.trades.items()
    )
    while some := list[Pair](islice(trades, _TRADES_A_TRANSACTION)):
        yield {topics.trades: some}
    partition.published.clear()
    days = [day_record(session, indicator, partition.number) for session, indicator in sorted(book.closings.items())]
    if (sequences := partition.to_publish(book.sequences())) or days:
        yield {topics.sequences: sequences, topics.days: days}
