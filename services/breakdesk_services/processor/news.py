"""What a batch tells subscribers: each trade that it touched, even if only by a repeat, and the events."""

from collections import Counter

from breakdesk.book.book import Outcome, Receipt
from breakdesk.book.entries import Trade
from breakdesk.book.events import transitions
from breakdesk.book.keys import identity_of
from breakdesk.book.rows import AnyRow
from breakdesk.feeds.ocs.fold import rows_of
from breakdesk_services.kafka.payloads import FORMAT, TradeValue, encode
from breakdesk_services.processor.events import event_value
from breakdesk_services.processor.partition import Pair

Taken = tuple[Receipt, int]
"""With the version that it gives its trade: the offset after its record."""


class BatchOutput:
    def __init__(self, taken: list[Taken]) -> None:
        self._latest: dict[str, tuple[int, list[AnyRow], Trade]] = {}
        self._changes: list[tuple[Receipt, int, list[AnyRow], list[AnyRow]]] = []
        repeat = Outcome.REPEAT
        for receipt, version in taken:
            latest = self._latest.get(receipt.key)
            before = latest[1] if latest else rows_of(receipt.before) if receipt.before else []
            after = before if receipt.after is receipt.before else rows_of(receipt.after)
            self._latest[receipt.key] = version, after, receipt.after
            if receipt.outcome is not repeat or after != before:
                self._changes.append((receipt, version, before, after))

    def trades(self, published_to: int) -> list[Pair]:
        """No version is below one that has been published."""
        return [
            (key.encode(), encode(TradeValue(FORMAT, max(version, published_to), *identity_of(key), rows, entries)))
            for key, (version, rows, entries) in self._latest.items()
        ]

    def events(self, counts: Counter[tuple[str, str]]) -> list[Pair]:
        steps = [
            (receipt, transition, number, version)
            for receipt, version, before, after in self._changes
            for number, transition in enumerate(transitions(before, after, receipt.entry))
        ]
        events = [event_value(*step) for step in steps]
        counts.update([("event", event.kind) for event in events])
        counts.update(("rejection", event.rejection.error_code) for event in events if event.rejection)
        return [(step[0].key.encode(), encode(event)) for step, event in zip(steps, events, strict=True)]
