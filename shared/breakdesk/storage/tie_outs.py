"""The desk's stored tie-outs, and the profiles that users have saved."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from datetime import date
from typing import Any

from sqlalchemy import and_, bindparam, func, select

from breakdesk.storage.database import Condition, Repository, has_prefix, of_firms
from breakdesk.storage.records import BreakColumns
from breakdesk.storage.tables import owners, profiles, tie_out_resolutions, tie_out_rows, tie_outs
from breakdesk.storage.tables import tie_out_breaks as breaks

_SUBJECTS_IN_A_QUERY = 500
_resolutions = tie_out_resolutions
_LAST_NUMBER = select(func.max(tie_outs.c.number))
_OWNER = func.coalesce(select(owners.c.owner).where(owners.c.subject == breaks.c.subject).scalar_subquery(), "")
_REASON = select(_resolutions.c.reason).where(_resolutions.c.subject == breaks.c.subject).scalar_subquery()
_ITEMS = select(breaks.c.document, breaks.c.is_resolved, func.coalesce(_REASON, ""), _OWNER)
_EXECUTIONS = select(tie_out_rows.c.executions).where(tie_out_rows.c.subject == bindparam("subject"))


class TieOuts(Repository):
    def last_number(self) -> int:
        """Grows whenever a tie-out is stored, and is 0 until executions have been loaded."""
        return self.database.value(_LAST_NUMBER) or 0

    def revisions(self, **columns: str) -> dict[tuple[str, date], tuple[str, ...]]:
        """For each firm and trade date, the revisions of the executions, book and firms file that were used."""
        query = select(*tie_outs.c["firm", "trade_date", "executions_revision", "book_revision", "firms_revision"])
        found = self.database.rows(query.filter_by(**columns))
        return {(firm, date.fromisoformat(day)): tuple(revisions) for firm, day, *revisions in found}

    def days(self) -> list[tuple[str, date]]:
        """The firms and trade dates that have executions."""
        found = self.database.rows(select(tie_outs.c.firm, tie_outs.c.trade_date).where(tie_outs.c.summary != ""))
        return [(firm, date.fromisoformat(day)) for firm, day in found]

    def summaries(self, firms: Collection[str] | None, limit: int, **columns: str) -> list[str]:
        """The latest trade date first."""
        query = (
            select(tie_outs.c.summary).filter_by(**columns).where(of_firms(tie_outs, firms), tie_outs.c.summary != "")
        )
        return self.database.column(query.order_by(tie_outs.c.trade_date.desc(), tie_outs.c.firm).limit(limit))

    def put(self, firm: str, day: date, revisions: tuple[str, str, str], summary: str) -> None:
        """The summary is empty if the day has no executions any more."""
        values = firm, str(day), *revisions, self.last_number() + 1, summary
        self.database.put(tie_outs, **dict(zip(tie_outs.c.keys(), values, strict=True)))

    def documents(self, prefix: str) -> list[str]:
        return self.database.column(
            select(breaks.c.document).where(has_prefix(breaks.c.subject, prefix)).order_by(breaks.c.subject)
        )

    def replace_breaks(self, subjects: Sequence[str], new: Iterable[BreakColumns]) -> None:
        for start in range(0, len(subjects), _SUBJECTS_IN_A_QUERY):
            some = subjects[start : start + _SUBJECTS_IN_A_QUERY]
            self.database.execute(breaks.delete().where(breaks.c.subject.in_(some)))
        self.database.insert_many(breaks, new)

    def replace_executions(self, prefix: str, by_row: Mapping[str, str]) -> None:
        self.database.execute(tie_out_rows.delete().where(has_prefix(tie_out_rows.c.subject, prefix)))
        self.database.insert_many(tie_out_rows, by_row.items())

    def executions_of(self, row_id: str) -> str | None:
        found: str | None = self.database.execute(_EXECUTIONS, {"subject": row_id}).scalar()
        return found

    def first_found(self, prefix: str) -> dict[str, tuple[str, int]]:
        """Each break's digests, and the audit entry after which it was found."""
        query = select(*breaks.c["subject", "digests", "found_after"]).where(has_prefix(breaks.c.subject, prefix))
        return {subject: (digests, after) for subject, digests, after in self.database.rows(query)}

    def resolved_digests(self, prefix: str) -> dict[str, str]:
        query = select(*_resolutions.c["subject", "digests"]).where(has_prefix(_resolutions.c.subject, prefix))
        return dict(self.database.rows(query))

    def resolve(self, subject: str, digests: str, reason: str) -> None:
        self.database.put(_resolutions, subject=subject, digests=digests, reason=reason)
        self.database.execute(breaks.update().filter_by(subject=subject).values(is_resolved=1))

    def reopen(self, subject: str, found_after: int) -> None:
        self.database.execute(_resolutions.delete().filter_by(subject=subject))
        self.database.execute(breaks.update().filter_by(subject=subject).values(is_resolved=0, found_after=found_after))

    def matching(
        self,
        firms: Collection[str] | None,
        source: str = "",
        owner: str | None = None,
        words: Sequence[str] = (),
        day: date | None = None,
        **columns: object,
    ) -> Condition:
        """A condition for `items` and `totals`. An empty owner is nobody."""
        return and_(
            of_firms(breaks, firms),
            *(breaks.c[name] == value for name, value in columns.items()),
            *([(breaks.c.trade_date == str(day)) | (breaks.c.their_date == str(day))] if day else []),
            *([breaks.c.sources.contains(source)] if source else []),
            *([] if owner is None else [_OWNER.in_([owner])]),
            *(self.database.contains(breaks.c.words, word) for word in words),
        )

    def items(self, matching: Condition, offset: int = 0, limit: int | None = None) -> Sequence[Any]:
        """The document, whether it is resolved, the last reason given, and the owner. The most at stake first."""
        order = breaks.c.at_stake_cents.desc(), breaks.c.subject
        page = select(breaks.c.subject).where(matching).order_by(*order).offset(offset).limit(limit)
        return self.database.rows(_ITEMS.where(breaks.c.subject.in_(page.correlate(None))).order_by(*order))

    def totals(self, matching: Condition, *group: str) -> Sequence[Any]:
        """The group's columns, then the number of breaks, their cents at stake, and the highest `found_after`."""
        by, cents = [breaks.c[name] for name in group], breaks.c.at_stake_cents
        # A plain sum could pass 64 bits, so the high and the low digits are added up apart.
        sums = (func.coalesce(func.sum(part), 0) for part in (cents // 10**9, cents % 10**9))
        figures = func.count(), *sums, func.coalesce(func.max(breaks.c.found_after), 0)
        rows = self.database.rows(select(*by, *figures).select_from(breaks).where(matching).group_by(*by))
        return [(*names, count, int(high) * 10**9 + int(low), after) for *names, count, high, low, after in rows]


class Profiles(Repository):
    def of(self, firm: str) -> dict[str, str]:
        """Each one's TOML, by its name."""
        query = select(profiles.c.name, profiles.c.profile).filter_by(firm=firm).order_by(profiles.c.name)
        return dict(self.database.rows(query))

    def put(self, firm: str, name: str, toml: str) -> None:
        self.database.put(profiles, firm=firm, name=name, profile=toml)
