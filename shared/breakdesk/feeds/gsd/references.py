"""Which comparisons close which advisories. They are different trades, tied only by the contra and its reference."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterator
from datetime import datetime
from typing import NamedTuple

from breakdesk.book.trades import Entries
from breakdesk.feeds.gsd.entries import Closing, Confirmation
from breakdesk.feeds.gsd.record_types import WITH_TERMS

_COMPARING = frozenset({"01", "02", "32"})
_SETTING_CONTRA = WITH_TERMS | {"03", "24"}


class Mention(NamedTuple):
    """From this record on, an advisory may have this reference. The fold decides whether it does."""

    sent_at: datetime
    number: int
    transaction_id: str
    contra: str
    reference: str


def closings_in(entries: Entries, start: int) -> list[Closing]:
    """Those that a transaction's records make, from that entry on."""
    closings = []
    for index, entry in _confirmations(entries, start, _COMPARING):
        values, contra = entry.values(), _contra_at(entries, index, _SETTING_CONTRA)
        references = {values["contra_reference"], values.get("additional_contra_reference", "")} - {""}
        if contra is not None:
            by = values["transaction_id"]
            closings += [Closing(entry.sent_at, entry.number, by, contra, name) for name in sorted(references)]
    return closings


def mentions_in(entries: Entries, start: int) -> Iterator[Mention]:
    for index, entry in _confirmations(entries, start, frozenset({"22", "06"})):
        if (contra := _contra_at(entries, index, frozenset({"22"}))) is not None:
            values = entry.values()
            yield Mention(entry.sent_at, entry.number, values["transaction_id"], contra, values["reference"])


def _confirmations(entries: Entries, start: int, types: frozenset[str]) -> Iterator[tuple[int, Confirmation]]:
    for index, entry in enumerate(entries[start:], start):
        if isinstance(entry, Confirmation) and entry.record_type in types:
            yield index, entry


def _contra_at(entries: Entries, index: int, types: frozenset[str]) -> str | None:
    """By the latest record of those types, up to that entry. None if there is none, or it removed the row."""
    for earlier in range(index, -1, -1):
        if isinstance(entry := entries[earlier], Confirmation) and entry.record_type in types:
            return str(entry.values()["contra"]) if entry.record_type in WITH_TERMS else None
    return None


class References:
    """One firm's mentions and closings, each in GSD's order.

    Contras use a reference again and again, so a mention is tied only to the first closing after it.
    """

    def __init__(self) -> None:
        self._mentions: defaultdict[tuple[str, str], list[Mention]] = defaultdict(list)
        self._closings: defaultdict[tuple[str, str], list[Closing]] = defaultdict(list)

    def add_mention(self, mention: Mention) -> None:
        mentions = self._mentions[mention.contra, mention.reference]
        at = bisect_left(mentions, mention)
        if mentions[at : at + 1] != [mention]:
            mentions.insert(at, mention)

    def add_closing(self, closing: Closing) -> None:
        closings = self._closings[closing.contra, closing.reference]
        at = bisect_left(closings, closing.order(), key=Closing.order)
        if closings[at : at + 1] != [closing]:
            closings.insert(at, closing)

    def remove_closing(self, closing: Closing) -> list[Mention]:
        """Returns every mention that it may have been tied to."""
        name = closing.contra, closing.reference
        self._closings[name] = [other for other in self._closings[name] if other != closing]
        return [mention for mention in self._mentions[name] if _place(mention) < _place(closing)]

    def closing_of(self, mention: Mention) -> Closing | None:
        closings = self._closings.get((mention.contra, mention.reference), [])
        at = bisect_left(closings, _place(mention), key=_place)
        return closings[at] if at < len(closings) else None

    def mentions_of(self, closing: Closing) -> list[Mention]:
        """Those since the closing before it."""
        name = closing.contra, closing.reference
        closings, mentions = self._closings[name], self._mentions.get(name, [])
        at = bisect_left(closings, _place(closing), key=_place)
        first = bisect_left(mentions, _place(closings[at - 1]), key=_place) if at else 0
        return mentions[first : bisect_left(mentions, _place(closing), key=_place)]


def _place(record: Mention | Closing) -> tuple[datetime, int]:
    return record.sent_at, record.number
