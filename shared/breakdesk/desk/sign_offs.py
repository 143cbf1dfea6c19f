"""Which days have been signed off, by the audit trail."""

from __future__ import annotations

from collections import defaultdict
from datetime import date
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from breakdesk.storage.journal import Journal

SIGNED_OFF = "signed off"


def session_in(subject: str) -> date:
    """The subject of an entry about a day is a word, the firm and the session, and then perhaps more."""
    return date.fromisoformat(subject.split("/")[2])


def signed_sessions(journal: Journal) -> dict[str, set[date]]:
    """For each firm that has ever signed a day off, those days, even if they have been reopened since."""
    sessions = defaultdict(set)
    for subject in journal.audit.latest(SIGNED_OFF):
        sessions[subject.split("/")[1]].add(session_in(subject))
    return dict(sessions)


def last_signed(journal: Journal, until: date) -> dict[str, date]:
    """For each firm that has one, the latest day up to that one which has been signed off."""
    earlier = {firm: [day for day in days if day <= until] for firm, days in signed_sessions(journal).items()}
    return {firm: max(days) for firm, days in earlier.items() if days}
