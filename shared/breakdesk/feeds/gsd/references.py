"""Which comparisons close which advisories. They are different trades, tied only by the contra and its reference."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterator
from datetime import datetime
from typing import NamedTuple

from breakdesk.book.trades import Entries
from breakdesk.feeds.gsd.entries import AdvisoryClosure, Confirmation
from breakdesk.feeds.gsd.record_types import TYPES_WITH_TERMS

_COMPARING = frozenset({"01", "02", "32"})
_SETTING_CONTRA = TYPES_WITH_TERMS | {"03", "24"}


class AdvisoryReference(NamedTuple):
    """A record (type 22 or 06) that gives an advisory a reference. A later record may take it away."""

    sent_at: datetime
    number: int
    transaction_id: str
    contra: str
    reference: str


def closures_in(entries: Entries, start: int) -> list[AdvisoryClosure]:
    """The closures that a transaction's comparisons cause, from the entry at `start` on."""
    closures = []
    for index, entry in _confirmations(entries, start, _COMPARING):
        values, contra = entry.values(), _contra_at(entries, index, _SETTING_CONTRA)
        references = {values["contra_reference"], values.get("additional_contra_reference", "")} - {""}
        if contra is not None:
            by = values["transaction_id"]
            closures += [AdvisoryClosure(entry.sent_at, entry.number, by, contra, name) for name in sorted(references)]
    return closures


def references_in(entries: Entries, start: int) -> Iterator[AdvisoryReference]:
    for index, entry in _confirmations(entries, start, frozenset({"22", "06"})):
        if (contra := _contra_at(entries, index, frozenset({"22"}))) is not None:
            values = entry.values()
            yield AdvisoryReference(entry.sent_at, entry.number, values["transaction_id"], contra, values["reference"])


def _confirmations(entries: Entries, start: int, types: frozenset[str]) -> Iterator[tuple[int, Confirmation]]:
    for index, entry in enumerate(entries[start:], start):
        if isinstance(entry, Confirmation) and entry.record_type in types:
            yield index, entry


def _contra_at(entries: Entries, index: int, types: frozenset[str]) -> str | None:
    """The contra in the latest record of those types up to `index`. None if there is none, or it removed the row."""
    for earlier in range(index, -1, -1):
        if isinstance(entry := entries[earlier], Confirmation) and entry.record_type in types:
            return str(entry.values()["contra"]) if entry.record_type in TYPES_WITH_TERMS else None
    return None


class ReferenceIndex:
    """One firm's advisory references and closures, each in GSD's order.

    Contras use a reference again and again, so each use is tied only to the first closure after it.
    """

    def __init__(self) -> None:
        self._references: defaultdict[tuple[str, str], list[AdvisoryReference]] = defaultdict(list)
        self._closures: defaultdict[tuple[str, str], list[AdvisoryClosure]] = defaultdict(list)

    def add_reference(self, reference: AdvisoryReference) -> None:
        references = self._references[reference.contra, reference.reference]
        at = bisect_left(references, reference)
        if references[at : at + 1] != [reference]:
            references.insert(at, reference)

    def add_closure(self, closure: AdvisoryClosure) -> None:
        closures = self._closures[closure.contra, closure.reference]
        at = bisect_left(closures, closure.order(), key=AdvisoryClosure.order)
        if closures[at : at + 1] != [closure]:
            closures.insert(at, closure)

    def remove_closure(self, closure: AdvisoryClosure) -> list[AdvisoryReference]:
        """Returns every reference that it may have been tied to."""
        name = closure.contra, closure.reference
        self._closures[name] = [other for other in self._closures[name] if other != closure]
        return [reference for reference in self._references[name] if _place(reference) < _place(closure)]

    def closure_of(self, reference: AdvisoryReference) -> AdvisoryClosure | None:
        closures = self._closures.get((reference.contra, reference.reference), [])
        at = bisect_left(closures, _place(reference), key=_place)
        return closures[at] if at < len(closures) else None

    def references_of(self, closure: AdvisoryClosure) -> list[AdvisoryReference]:
        """The references that were given between the previous closure and this one."""
        name = closure.contra, closure.reference
        closures, references = self._closures[name], self._references.get(name, [])
        at = bisect_left(closures, _place(closure), key=_place)
        first = bisect_left(references, _place(closures[at - 1]), key=_place) if at else 0
        return references[first : bisect_left(references, _place(closure), key=_place)]


def _place(record: AdvisoryReference | AdvisoryClosure) -> tuple[datetime, int]:
    return record.sent_at, record.number
