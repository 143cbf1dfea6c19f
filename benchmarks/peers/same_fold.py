"""breakdesk's own fold, a message at a time, for a framework that holds the state.

The peers do less than the processor: they keep no sequences table, and publish without a transaction.
"""

import sys
from collections.abc import Callable, Iterable
from datetime import UTC, datetime
from typing import NamedTuple

from breakdesk.book.book import Book, Outcome, Receipt
from breakdesk.book.events import transitions
from breakdesk.book.keys import identity_of
from breakdesk.feeds.ocs.fold import rows_of
from breakdesk.storage.records import decode_trade
from breakdesk_services.kafka.payloads import FORMAT, TradeValue, encode
from breakdesk_services.kafka.raw import read_envelope, text_of
from breakdesk_services.processor.events import event_value

Stored = Callable[[str], bytes | None]


class Outputs(NamedTuple):
    key: str
    state: bytes
    trade: bytes
    events: list[bytes]


class Fold:
    def __init__(self) -> None:
        self._stored: Stored | None = None
        self._book = Book(recall=lambda key: decode_trade(self._stored(key) or b"[]") if self._stored else ())

    def __call__(self, value: bytes, headers: Iterable, offset: int, stored: Stored) -> Outputs | None:
        if self._stored is None:
            print("working on partitions", file=sys.stderr, flush=True)
        self._stored, envelope = stored, read_envelope(headers, 0)
        put_at = datetime.fromtimestamp(envelope.put_time_ms / 1000, UTC)
        receipt = self._book.receive(text_of(value, envelope.charset), envelope.session, put_at=put_at)
        self._book.trades.clear()
        if not isinstance(receipt, Receipt):
            return None
        rows, events = rows_of(receipt.after), []
        if receipt.outcome is not Outcome.REPEAT:
            steps = enumerate(transitions(rows_of(receipt.before), rows, receipt.entry))
            events = [encode(event_value(receipt, step, number, offset + 1)) for number, step in steps]
        trade = TradeValue(FORMAT, offset + 1, *identity_of(receipt.key), rows, receipt.after)
        return Outputs(receipt.key, encode(receipt.after), encode(trade), events)
