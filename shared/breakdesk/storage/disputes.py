"""The stored disputes and their rows. They lie with the desk's tables, so they outlast a rebuild of the book."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import date
from decimal import Decimal
from pathlib import Path
from typing import Any, NamedTuple

import msgspec
from sqlalchemy import Column, ColumnElement, Select, Table, and_, bindparam, case, exists, func, literal, or_, select

from breakdesk.feeds.registry import ROW_TYPES
from breakdesk.reconciliation.disputes import Dispute, DisputeRow
from breakdesk.reconciliation.settlement import settlement_date
from breakdesk.storage.database import Condition, Repository, among, of_firms
from breakdesk.storage.records import DisputeQuery, IndexedRow, Tally
from breakdesk.storage.sqlite import open_sqlite
from breakdesk.storage.tables import DESK, dispute_progress, dispute_rows, disputes, row_links

_MAX_CENTS = 2**62  # only for ranking, which must stay within 64 bits
_FIELDS = Dispute.__struct_fields__
_IS_OPEN, _ROW_IS_OPEN = disputes.c.resolution.is_(None), dispute_rows.c.resolution.is_(None)
_PROGRESS = select(dispute_progress.c.revision, dispute_progress.c.session)
_VERSIONS = select(dispute_rows.c.id, dispute_rows.c.version, dispute_rows.c.dispute).where(
    _ROW_IS_OPEN, dispute_rows.c.product == bindparam("product", ""), dispute_rows.c.firm == bindparam("firm", "")
)

_decode_row = msgspec.json.Decoder(DisputeRow).decode


class DisputeProgress(NamedTuple):
    """The state of the book that the disputes agree with."""

    revision: str | None = None
    session: date | None = None


class Disputes(Repository):
    def named(self, ids: Iterable[str]) -> dict[str, Dispute]:
        found = (one for part in among(disputes.c.id, ids) for one in self._disputes(select(disputes).where(part)))
        return {dispute.id: dispute for dispute in found}

    def of_row(self, row_id: str) -> Dispute | None:
        """The row may have closed. A dispute's own ID is that of one of its rows."""
        query = select(disputes).join(dispute_rows, dispute_rows.c.dispute == disputes.c.id)
        return next(iter(self._disputes(query.where(dispute_rows.c.id == row_id))), None)

    def all_open(self, firms: Collection[str] | None = None) -> list[Dispute]:
        return self._disputes(select(disputes).where(_IS_OPEN, of_firms(disputes, firms)).order_by("id"))

    def between(self, firms: Collection[str] | None, first: date, last: date) -> list[Dispute]:
        """Those that were open at some time in these sessions, resolved since or not."""
        lasted = _IS_OPEN | (disputes.c.resolved_session >= str(first))
        query = select(disputes).where(of_firms(disputes, firms), disputes.c.opened_session <= str(last), lasted)
        return self._disputes(query.order_by("id"))

    def rows_named(self, ids: Iterable[str]) -> dict[str, DisputeRow]:
        return {member.id: member for member in self._members_with(dispute_rows.c.id, ids)}

    def rows_of(self, dispute_ids: Iterable[str]) -> dict[str, list[DisputeRow]]:
        """Open and closed, by dispute. Ours come first."""
        found: dict[str, list[DisputeRow]] = {}
        members = self._members_with(dispute_rows.c.dispute, dispute_ids)
        for member in sorted(members, key=lambda member: (not member.id.endswith("/U"), member.id)):
            found.setdefault(member.dispute, []).append(member)
        return found

    def streams(self) -> set[tuple[str, str]]:
        """Each product and firm that has an open row."""
        query = select(dispute_rows.c.product, dispute_rows.c.firm).where(_ROW_IS_OPEN).distinct()
        return {(product, firm) for product, firm in self.database.rows(query)}

    def versions(self, product: str, firm: str) -> list[tuple[str, str, str]]:
        """The ID, version and dispute of each open row."""
        return list(self.database.execute_prepared(_VERSIONS, product=product, firm=firm))

    def replace(self, old: Collection[str], new: Iterable[tuple[Dispute, str]], rows: Iterable[IndexedRow]) -> None:
        """Deletes the old disputes with their rows. Each new one comes with the words of its owner and notes."""
        for column in disputes.c.id, dispute_rows.c.dispute:
            self.database.delete_many([column], [(name,) for name in old])
        self.database.insert_many(disputes, [_dispute_columns(*one) for one in new])
        self.database.insert_many(dispute_rows, [_row_columns(*one) for one in rows])

    def set_work(self, dispute_id: str, owner: str, note: str, words: str) -> None:
        self._update(dispute_id, owner=owner, note=note, words=words)

    def set_follow_up(self, dispute_id: str, day: date | None) -> None:
        self._update(dispute_id, follow_up=str(day) if day else None)

    def open_trade_dates(self) -> list[tuple[str, date]]:
        """Each with its product."""
        query = select(dispute_rows.c.product, dispute_rows.c.trade_date).where(_ROW_IS_OPEN).distinct()
        return [(product, date.fromisoformat(day)) for product, day in self.database.rows(query)]

    def set_age(self, product: str, trade_date: date, age: int) -> None:
        for table in disputes, dispute_rows:
            update = table.update().filter_by(product=product, trade_date=str(trade_date), resolution=None)
            self.database.execute(update.values(age=age))

    def progress(self) -> DisputeProgress:
        found = self.database.execute_prepared(_PROGRESS).fetchone()
        return (
            DisputeProgress(found[0], date.fromisoformat(found[1]) if found[1] else None)
            if found
            else DisputeProgress()
        )

    def stream_revisions(self) -> dict[tuple[str, ...], str]:
        """By product and firm, the revision of the book that its disputes agree with."""
        found = msgspec.json.decode(self.database.value(select(dispute_progress.c.streams)) or "[]")
        return {tuple(stream): revision for stream, revision in found}

    def set_progress(self, revision: str, session: date | None, streams: Mapping[tuple[str, ...], str]) -> None:
        encoded = msgspec.json.encode(list(streams.items())).decode()
        self.database.execute(dispute_progress.delete())
        self.database.insert_many(dispute_progress, [(revision, str(session or ""), encoded)])

    def links(self, product: str, firm: str) -> list[tuple[str, str, bool]]:
        """Two rows that a user has paired or parted, and True if paired."""
        found = self.database.rows(select(row_links).where(row_links.c.one.startswith(f"{product}/{firm}/")))
        return [(one, other, bool(paired)) for one, other, paired in found]

    def link(self, pairs: Collection[tuple[str, str]], paired: bool) -> None:
        """These rows lose any pairing that they had."""
        ids = [row_id for pair in pairs for row_id in pair]
        has_one = row_links.c.one.in_(ids) | row_links.c.other.in_(ids)
        self.database.execute(row_links.delete().where(has_one, row_links.c.paired == 1))
        for one, other in map(sorted, pairs):
            self.database.put(row_links, one=one, other=other, paired=int(paired))

    def page(self, query: DisputeQuery, order: str, offset: int = 0, limit: int | None = None) -> list[Dispute]:
        chosen = select(disputes).where(self._passes(disputes, query)).order_by(*_order(disputes, order))
        return self._disputes(chosen.offset(offset).limit(limit))

    def page_of_rows(
        self, query: DisputeQuery, order: str, offset: int = 0, limit: int | None = None
    ) -> list[DisputeRow]:
        chosen = select(dispute_rows.c.document).where(self._passes(dispute_rows, query))
        chosen = chosen.order_by(*_order(dispute_rows, order)).offset(offset).limit(limit)
        return list(map(_decode_row, self.database.column(chosen)))

    def count(self, firms: Collection[str] | None) -> tuple[int, int]:
        """The open disputes and the open rows."""
        query = select(func.count(dispute_rows.c.dispute.distinct()), func.count())
        [(in_dispute, rows)] = self.database.rows(query.where(_ROW_IS_OPEN, of_firms(dispute_rows, firms)))
        return in_dispute, rows

    def count_passing(self, query: DisputeQuery, of_rows: bool) -> int:
        table = dispute_rows if of_rows else disputes
        return int(self.database.value(select(func.count()).select_from(table).where(self._passes(table, query))))

    def count_by_cause(self, query: DisputeQuery, of_rows: bool) -> dict[str, int]:
        table = dispute_rows if of_rows else disputes
        counts = select(table.c.cause, func.count()).where(self._passes(table, query))
        return dict(self.database.rows(counts.group_by(table.c.cause).order_by(table.c.cause)))

    def tally(self, query: DisputeQuery, *by: str) -> dict[tuple[Any, ...], Tally]:
        """The disputes and their money at stake. One whose rows name two contras counts under both."""
        chosen = select(disputes.c.id, disputes.c.at_stake).where(self._passes(disputes, query))
        if by != ("contra",):
            return _tallied(row[1:] for row in self.database.rows(chosen.add_columns(*disputes.c[by])))
        chosen = chosen.join(dispute_rows, (dispute_rows.c.dispute == disputes.c.id) & _ROW_IS_OPEN)
        return _tallied(row[1:] for row in self.database.rows(chosen.add_columns(dispute_rows.c.contra).distinct()))

    def tally_rows(self, query: DisputeQuery, *by: str) -> dict[tuple[Any, ...], Tally]:
        """The rows and their exposure."""
        chosen = select(dispute_rows.c.exposure, *dispute_rows.c[by]).where(self._passes(dispute_rows, query))
        return _tallied(self.database.rows(chosen))

    def save(self) -> bytes:
        """Only for disputes in memory."""
        return bytes(self.database.driver.serialize())

    def _passes(self, table: Table, query: DisputeQuery) -> Condition:
        """The condition on `disputes` or on `dispute_rows`."""
        rows, parent = dispute_rows.alias(), disputes.alias()

        def of_rows(column: str, test: Any) -> Condition:
            is_member = (rows.c.dispute == disputes.c.id) & rows.c.resolution.is_(None)
            passes: Condition = test(dispute_rows.c[column])
            return passes if table is dispute_rows else exists().where(is_member, test(rows.c[column]))

        def of_dispute(column: str, test: Any) -> Condition:
            passes: Condition = test(disputes.c[column])
            is_parent = parent.c.id == dispute_rows.c.dispute
            return passes if table is disputes else exists().where(is_parent, test(parent.c[column]))

        def has_word(word: str) -> Condition:
            def test(words: Column[str]) -> Condition:
                return self.database.contains(words, word)

            return or_(of_dispute("words", test), of_rows("words", test))

        conditions = [table.c.resolution.is_(None), of_firms(table, query.firms), *map(has_word, query.words)]
        for name, values in query.row_values.items():
            conditions.append(of_rows(name, lambda column, values=values: column.in_(list(values))))
        if query.products is not None:
            conditions.append(table.c.product.in_(list(query.products)))
        if query.cause:
            conditions.append(table.c.cause == str(query.cause))
        if query.min_age:
            conditions.append(table.c.age >= query.min_age)
        if query.max_age is not None:
            conditions.append(table.c.age <= query.max_age)
        if query.settles_from:
            conditions.append(table.c.settlement_date >= str(query.settles_from))
        if query.settles_until:
            conditions.append(table.c.settlement_date <= str(query.settles_until))
        if query.owner is not None:
            conditions.append(of_dispute("owner", lambda owner: owner == query.owner))
        if query.follow_up_until:
            conditions.append(of_dispute("follow_up", lambda day: day <= str(query.follow_up_until)))
        if query.opened_by:
            conditions.append(of_dispute("opened_session", _session_of_firm(table, *query.opened_by).__ge__))
        if query.opened_since:
            conditions.append(of_dispute("opened_session", _session_of_firm(table, *query.opened_since).__lt__))
        return and_(*conditions)

    def _update(self, dispute_id: str, **columns: object) -> None:
        self.database.execute(disputes.update().where(disputes.c.id == dispute_id).values(columns))

    def _disputes(self, query: Select[Any]) -> list[Dispute]:
        return msgspec.convert(
            [dict(zip(_FIELDS, row, strict=False)) for row in self.database.rows(query)], list[Dispute]
        )

    def _members_with(self, column: Column[str], ids: Iterable[str]) -> Iterator[DisputeRow]:
        for part in among(column, ids):
            yield from map(_decode_row, self.database.column(select(dispute_rows.c.document).where(part)))


@contextmanager
def disputes_in_memory(saved: bytes | None) -> Iterator[Disputes]:
    with open_sqlite(Path(":memory:"), DESK, create=True) as database:
        if saved:
            database.driver.deserialize(saved)
        yield Disputes(database)


def _session_of_firm(table: Table, sessions: dict[str, date], otherwise: date) -> ColumnElement[str]:
    by_firm = {firm: str(session) for firm, session in sessions.items()}
    return case(by_firm, value=table.c.firm, else_=str(otherwise)) if by_firm else literal(str(otherwise))


def _order(table: Table, name: str) -> list[Any]:
    """A product with a section of its own follows the others."""
    first = {
        "at_stake": table.c.at_stake_cents.desc(),
        "exposure": table.c.exposure_cents.desc(),
        "age": table.c.age.desc(),
        "settlement": table.c.settlement_date,
        "symbol": table.c.symbol,
        "contra": table.c.contra,
    }[name]
    money = table.c.at_stake_cents if table is disputes else table.c.exposure_cents
    return [table.c.section, first, money.desc(), table.c.id]


def _tallied(rows: Iterable[Sequence[Any]]) -> dict[tuple[Any, ...], Tally]:
    """Each row is an amount and then its group. Amounts are text, so they are added here, exactly."""
    amounts: dict[tuple[Any, ...], list[str]] = {}
    for row in rows:
        amounts.setdefault(tuple(row[1:]), []).append(row[0])
    return {group: Tally(len(its), sum(map(Decimal, its), Decimal(0))) for group, its in amounts.items()}


def _cents(amount: Decimal) -> int:
    return min(round(amount * 100), _MAX_CENTS)


def _dispute_columns(dispute: Dispute, words: str) -> tuple[object, ...]:
    ranks = ROW_TYPES[dispute.product].section, _cents(dispute.at_stake), _cents(dispute.exposure)
    return *msgspec.to_builtins(dispute).values(), *ranks, words


def _row_columns(member: DisputeRow, version: str, age: int, words: str) -> tuple[object, ...]:
    row, first = member.row, member.suggestions[0]
    return (
        *(member.id, member.dispute, version, row.product, row.firm, row.status, row.side, row.symbol, row.contra),
        *(str(row.trade_date), str(settlement_date(row)), first.cause.value, f"{row.exposure:f}", row.section, words),
        *(age, _cents(first.at_stake), _cents(row.exposure), member.resolution.value if member.resolution else None),
        msgspec.json.encode(member).decode(),
    )
