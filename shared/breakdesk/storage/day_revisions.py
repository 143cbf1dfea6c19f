"""Tells which firms' trade dates have changed, without reading their trades. The desk then ties out only those."""

import secrets
from collections.abc import Iterable
from datetime import date
from functools import cache
from typing import Any

from sqlalchemy import select

from breakdesk.feeds.executions.entries import PRODUCT, affects_other_days
from breakdesk.feeds.executions.stored import days_around
from breakdesk.storage.database import Repository, has_prefix
from breakdesk.storage.records import DayRevision
from breakdesk.storage.tables import facts

_TIED_OUT = f"{PRODUCT}/", "equity/"
_DAY, _CHANGES = "revision/", "revision/changes/"


class DayRevisions(Repository):
    def note_changed(self, keys: Iterable[str]) -> None:
        """Gives a new revision to the trade date of each of these trades."""
        names, revision = set(), secrets.token_hex(8)
        for key in keys:
            if key.startswith(_TIED_OUT):
                day = "/".join(key.split("/", 3)[:3])
                names.add(_DAY + day)
                if affects_other_days(key):
                    names.add(_CHANGES + day)
        values = [{"name": name, "value": revision} for name in names]
        self.database.execute_prepared_many(_upsert(self.database.insert), values)

    def days_with_executions(self, firm: str = "") -> dict[tuple[str, date], DayRevision]:
        """By firm and trade date. A bust or a correction ties its day to the days around it."""
        if not (executions := self._by_day(f"{_DAY}{PRODUCT}/", firm)):
            return {}
        changes, books = self._by_day(f"{_CHANGES}{PRODUCT}/", firm), self._by_day(f"{_DAY}equity/", firm)
        found = {}
        for (of_firm, day), own in executions.items():
            others = executions if (of_firm, day) in changes else changes
            around = (others.get((of_firm, str(other)), "") for other in days_around(date.fromisoformat(day)))
            revision = " ".join(filter(None, (own, *around)))
            found[of_firm, date.fromisoformat(day)] = DayRevision(revision, books.get((of_firm, day), ""))
        return found

    def _by_day(self, prefix: str, firm: str) -> dict[tuple[str, str], str]:
        start = f"{prefix}{firm}/" if firm else prefix
        found = self.database.rows(select(facts).where(has_prefix(facts.c.name, start)))
        return {(name.split("/")[-2], name.split("/")[-1]): revision for name, revision in found}


@cache
def _upsert(insert: Any) -> Any:
    """Built once, since it runs for each batch of trades."""
    statement = insert(facts)
    return statement.on_conflict_do_update(index_elements=[facts.c.name], set_={"value": statement.excluded.value})
