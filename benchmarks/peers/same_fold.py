"""breakdesk's own fold, a message at a time, for a framework that holds the state.

The peers do less than the processor: they keep no sequences table, and publish without a transaction.
"""

import sys
from collections.abc import Callable, Iterable
from typing import NamedTuple

from breakdesk.book.keys import identity_of
from breakdesk.book.payloads import encode
from breakdesk.book.trades import Trade, TradesInMemory
from breakdesk.feeds.registry import new_book
from breakdesk.storage.records import decode_trade
from breakdesk_services.kafka.raw import raw_record, read_envelope
from breakdesk_services.processor.batch import events_of
from breakdesk_services.processor.partition import trade_record

Stored = Callable[[str], bytes | None]


class Outputs(NamedTuple):
    key: str
    state: bytes
    trade: bytes
    events: list[bytes]


class FrameworkTrades(TradesInMemory):
    stored: Stored | None = None

    def __missing__(self, key: str) -> Trade:
        return decode_trade(self.stored(key) or b"[]")


class Fold:
    def __init__(self) -> None:
        self._trades = FrameworkTrades()
        self._book = new_book(trades=self._trades)

    def __call__(self, value: bytes, headers: Iterable, offset: int, stored: Stored) -> Outputs | None:
        if self._trades.stored is None:
            print("working on partitions", file=sys.stderr, flush=True)
        self._trades.stored = stored
        result = self._book.take(raw_record(None, value, read_envelope(headers, 0), offset))
        self._trades.clear()
        if not result.changes:
            return None
        (change,) = result.changes
        identity = identity_of(change.key)
        events = list(map(encode, events_of(change, offset + 1, result.record.put_at, identity)))
        _, trade = trade_record(change.key, change.after, offset + 1, identity)
        return Outputs(change.key, encode(change.after.entries), trade, events)
