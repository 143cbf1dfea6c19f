"""The desk's actions. Each is stored as a JSON document, beside the columns that it is searched by."""

from collections.abc import Collection, Iterable, Mapping, Sequence

from sqlalchemy import ColumnElement, and_, bindparam, exists, func, select

from breakdesk.storage.database import Condition, Repository, among, of_firms
from breakdesk.storage.tables import acts, dispute_rows

_TO_APPROVE, _UNKNOWN = "awaiting approval", "outcome unknown"
_ACCEPTED, _FAILED = "accepted", ("rejected", "not sent")
_SEARCHED_FIELDS = "reference", "summary", "outcome", "trade"
_ON_SUBJECT = select(acts.c.act).where(acts.c.subject == bindparam("subject", "")).order_by(acts.c.number.desc())


class Acts(Repository):
    def add(self, number: int, once: str, firm: str, subject: str, state: str, document: str) -> None:
        self.database.insert_many(acts, [(number, once, firm, subject, state, document)])

    def update(self, number: int, state: str, document: str) -> None:
        self.database.execute(acts.update().where(acts.c.number == number).values(state=state, act=document))

    def last_number(self) -> int:
        return self.database.value(select(func.max(acts.c.number))) or 0

    def firms(self) -> list[str]:
        return self.database.column(select(acts.c.firm).distinct())

    def find(self, firms: Collection[str] | None = None, **columns: object) -> list[str]:
        """Oldest first."""
        query = select(acts.c.act).filter_by(**columns).where(of_firms(acts, firms))
        return self.database.column(query.order_by(acts.c.number))

    def on(self, subject: str) -> list[str]:
        """Newest first."""
        return [document for (document,) in self.database.execute_prepared(_ON_SUBJECT, subject=subject)]

    def latest_on(self, subjects: Iterable[str]) -> dict[str, str]:
        """By subject, for those that have an action."""
        query = select(acts.c.subject, acts.c.act).order_by(acts.c.number)
        parts = among(acts.c.subject, subjects)
        return {subject: document for part in parts for subject, document in self.database.rows(query.where(part))}

    def count_needing_attention(self, firms: Collection[str] | None) -> int:
        return self._count(of_firms(acts, firms) & self._needs_attention())

    def search(
        self, firms: Collection[str] | None, fields: Mapping[str, str], words: Sequence[str], offset: int, limit: int
    ) -> tuple[list[str], list[str], int]:
        """All that need attention, oldest first; a page of the others, newest first; and the number of the others."""
        field = self.database.json_field
        matches = and_(
            of_firms(acts, firms),
            *(acts.c.get(name, field(acts.c.act, name)) == value for name, value in fields.items()),
            *(self.database.contains(self._searched_text(), word) for word in words),
        )
        needs_attention = self._needs_attention()
        urgent, others = matches & needs_attention, matches & ~needs_attention
        page = select(acts.c.act).where(others).order_by(acts.c.number.desc()).offset(offset).limit(limit)
        on_top = self.database.column(select(acts.c.act).where(urgent).order_by(acts.c.number))
        return on_top, self.database.column(page), self._count(others)

    def _searched_text(self) -> ColumnElement[str]:
        text: ColumnElement[str] = acts.c.subject
        for name in _SEARCHED_FIELDS:
            text = text.concat(" ").concat(func.coalesce(self.database.json_field(acts.c.act, name), ""))
        return text

    def _needs_attention(self) -> Condition:
        """It awaits approval, its outcome is unknown and nobody has checked it, or it is half done."""
        is_unchecked = func.coalesce(self.database.json_field(acts.c.act, "checked"), "") == ""
        return (acts.c.state == _TO_APPROVE) | ((acts.c.state == _UNKNOWN) & is_unchecked) | self._is_failed_half()

    def _is_failed_half(self) -> Condition:
        """The delete of an "accept theirs" that left our side open beside the stamped trade.

        Its stamp is the action with the number before its own.
        """
        stamp, field = acts.alias(), self.database.json_field
        is_its_stamp = (
            stamp.c.number == acts.c.number - 1,
            field(stamp.c.act, "reference") == field(acts.c.act, "other_half"),
        )
        return and_(
            acts.c.state.in_(_FAILED),
            exists().where(*is_its_stamp, stamp.c.state == _ACCEPTED),
            exists().where(dispute_rows.c.id == acts.c.subject, dispute_rows.c.resolution.is_(None)),
        )

    def _count(self, condition: Condition) -> int:
        return int(self.database.value(select(func.count()).select_from(acts).where(condition)))
