"""A dispute's owner and notes. They are recorded on its rows, so they follow rows that are paired or parted."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from typing import TYPE_CHECKING, NamedTuple

from breakdesk.desk.search_words import words_of_work
from breakdesk.reconciliation.disputes import DisputeRow
from breakdesk.storage.records import NOTED, AuditEntry

if TYPE_CHECKING:
    from breakdesk.storage.disputes import Disputes
    from breakdesk.storage.journal import Journal


class Work(NamedTuple):
    owner: str
    entries: list[AuditEntry]
    """The thread, oldest first."""

    @classmethod
    def of(cls, dispute_id: str, members: Iterable[DisputeRow], by_row: Mapping[str, Work]) -> Work:
        """If the rows had different owners before they were paired, that of the dispute's first row stays."""
        names = sorted((member.id for member in members), key=lambda name: name != dispute_id)
        parts = [by_row[name] for name in names if name in by_row]
        entries = sorted((entry for part in parts for entry in part.entries), key=lambda entry: entry.number)
        return cls(next((part.owner for part in parts if part.owner), ""), entries)

    @property
    def is_begun(self) -> bool:
        return bool(self.entries)

    @property
    def note(self) -> str:
        return next((entry.detail for entry in reversed(self.entries) if entry.what == NOTED), "")

    def words(self) -> str:
        return words_of_work([self.owner, *(entry.detail for entry in self.entries if entry.what == NOTED)])


def work_on(journal: Journal, row_ids: Collection[str]) -> dict[str, Work]:
    """For those of the rows that anyone has worked on."""
    entries = defaultdict(list)
    for entry in journal.audit.on_subjects(row_ids):
        entries[entry.subject].append(entry)
    owners = journal.owners.of(row_ids)
    return {name: Work(owners.get(name, ""), entries[name]) for name in {*entries, *owners}}


def work_of(journal: Journal, dispute_id: str, members: Collection[DisputeRow]) -> Work:
    return Work.of(dispute_id, members, work_on(journal, [member.id for member in members]))


def copy_work(journal: Journal, stored: Disputes, subject: str) -> None:
    """Puts the owner and notes on the subject's dispute, if it has one, where lists can be filtered by them."""
    if dispute := stored.of_row(subject):
        work = work_of(journal, dispute.id, stored.rows_of([dispute.id])[dispute.id])
        stored.set_work(dispute.id, work.owner, work.note, work.words())
