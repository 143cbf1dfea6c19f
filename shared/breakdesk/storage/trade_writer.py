"""Writes trades, and keeps the tables that are made from them in step: open rows, tallies and the search index."""

import secrets
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from datetime import date
from functools import cache
from itertools import islice
from typing import Any

import msgspec
from sqlalchemy import Table, bindparam, select

from breakdesk.book.keys import identity_of
from breakdesk.book.rows import OPEN_STATUSES, Row
from breakdesk.storage.database import KEYS_PER_STATEMENT, Repository
from breakdesk.storage.day_revisions import DayRevisions
from breakdesk.storage.records import Folded, decode_trade
from breakdesk.storage.summaries import Summary, decode_summary, summary_of
from breakdesk.storage.tables import clock, half_hours, open_rows, rejections, revisions, tallies, trade_index, trades
from breakdesk.storage.timing import clock_readings, stream_of

_MAX_CENTS = 2**53  # only for ranking and sums, which must stay within 64 bits
_SET_SUMMARY = trades.update().where(trades.c.key == bindparam("wanted", "")).values(summary=bindparam("summary", ""))

_encode = msgspec.json.Encoder().encode


class TradeWriter(Repository):
    """Each row that it writes belongs to one firm, so writers of different firms never wait for each other's rows."""

    def put(self, changed: Iterable[Folded]) -> None:
        """Each key at most once."""
        changed, database = iter(changed), self.database
        while batch := list(islice(changed, KEYS_PER_STATEMENT)):
            summaries = {trade.key: summary_of(trade) for trade in batch}
            with database.transaction():
                former = self._delete_returning_summaries(list(summaries))
                database.insert_many(trades, map(_trade_columns, batch, summaries.values()))
                database.insert_many(open_rows, _open_row_columns(batch))
                database.insert_many(rejections, {row[:2]: row for row in _rejection_columns(batch)}.values())
                self._upsert(clock, clock_readings((one.key, one.trade) for one in batch))
                self._replace_summaries(former, summaries)

    def put_clock_readings(self, readings: Iterable[tuple[str, str, str, int]]) -> None:
        self._upsert(clock, readings)

    def delete(self, keys: Sequence[str]) -> None:
        with self.database.transaction():
            for start in range(0, len(keys), KEYS_PER_STATEMENT):
                self._replace_summaries(self._delete_returning_summaries(keys[start : start + KEYS_PER_STATEMENT]), {})

    def summarise_all(self) -> None:
        """For a migration: makes the summaries, open rows, tallies and index again from the trades' entries."""
        database, after = self.database, ""
        for table in open_rows, trade_index:
            database.execute(table.delete())
        for table in tallies, half_hours:
            database.execute(table.update().values(rows=0))
        query = select(trades.c.key, trades.c.entries).order_by(trades.c.key).limit(KEYS_PER_STATEMENT)
        while found := database.rows(query.where(trades.c.key > after)):
            batch = [Folded(key, trade := decode_trade(entries), trade.rows) for key, entries in found]
            summaries, after = {trade.key: summary_of(trade) for trade in batch}, batch[-1].key
            values = [{"wanted": key, "summary": _encode(summary).decode()} for key, summary in summaries.items()]
            database.execute_prepared_many(_SET_SUMMARY, values)
            database.insert_many(open_rows, _open_row_columns(batch))
            self._replace_summaries({}, summaries)

    def _delete_returning_summaries(self, keys: Sequence[str]) -> dict[str, Summary]:
        """Deletes those trades that exist, with their open rows and rejections, and returns their summaries."""
        found = self.database.delete_returning(trades.c.key, keys, trades.c.summary)
        for table in open_rows, rejections:
            self.database.delete_many([table.c.trade], [(key,) for key, _ in found])
        return {key: decode_summary(summary) for key, summary in found}

    def _replace_summaries(self, former: dict[str, Summary], current: dict[str, Summary]) -> None:
        """Writes only the difference, since most messages leave most of a trade's index entries as they were."""
        old, new = _index_entries(former), _index_entries(current)
        self.database.delete_many(list(trade_index.c), [entry for entry in old if entry not in new])
        self.database.insert_many(trade_index, [entry for entry in new if entry not in old])

        by_half_hour, by_day = _count_rows(current), Counter[tuple[str, ...]]()
        by_half_hour.subtract(_count_rows(former))
        for (trade_date, product, firm, _, status), rows in by_half_hour.items():
            by_day[product, firm, trade_date, status] += rows
        for table, counts in (half_hours, by_half_hour), (tallies, by_day):
            self._upsert(table, ((*group, rows) for group, rows in counts.items() if rows))

        streams = set(map(stream_of, former.keys() | current.keys()))
        self._upsert(revisions, ((stream, secrets.token_hex(8)) for stream in streams))
        DayRevisions(self.database).note_changed(former.keys() | current.keys())

    def _upsert(self, table: Table, rows: Iterable[Sequence[Any]]) -> None:
        names = table.c.keys()
        values = [dict(zip(names, row, strict=True)) for row in rows]
        self.database.execute_prepared_many(_upserts(self.database.insert)[table], values)


@cache
def _upserts(insert: Any) -> dict[Table, Any]:
    """Counts are added to, the clock keeps its earliest position, and a revision is replaced."""
    statements = {}
    for table in tallies, half_hours, clock, revisions:
        statement, column = insert(table), list(table.c)[-1]
        value = statement.excluded[column.name]
        statements[table] = statement.on_conflict_do_update(
            index_elements=list(table.primary_key),
            set_={column.name: column + value if table in (tallies, half_hours) else value},
            where=column > value if table is clock else None,
        )
    return statements


def _index_entries(summaries: dict[str, Summary]) -> dict[tuple[str, ...], None]:
    return {(one.trade_date, *words, key): None for key, one in summaries.items() for words in one.words}


def _count_rows(summaries: dict[str, Summary]) -> Counter[tuple[str, ...]]:
    """By trade date, product, firm, half hour and status."""
    return Counter(
        (line[2], line[0], line[1], half_hour, line[4])
        for summary in summaries.values()
        for line, half_hour in zip(summary.lines, summary.half_hours, strict=True)
    )


def _trade_columns(folded: Folded, summary: Summary) -> tuple[str | int, ...]:
    key, trade, _, is_on_topic = folded
    first, last, last_session = trade.entries[0], trade.entries[-1], trade.last_session
    return (
        key,
        _session_text(first.session),
        _session_text(last_session),
        int(is_on_topic),
        stream_of(key),
        first.position,
        last.position,
        _encode(trade.entries).decode(),
        _encode(summary).decode(),
    )


@cache
def _session_text(session: date | None) -> str:
    return session.isoformat() if session and session > date.min else ""


def _open_row_columns(batch: list[Folded]) -> Iterator[tuple[str | int, ...]]:
    for key, _, rows, _ in batch:
        for part, row in enumerate(rows):
            if row.status in OPEN_STATUSES:
                day = row.trade_date.isoformat()
                yield key, part, row.product, row.firm, day, row.status, _cents(row), _encode(row).decode()


def _cents(row: Row) -> int:
    return min(round(row.exposure * 100), _MAX_CENTS)


def _rejection_columns(batch: list[Folded]) -> Iterator[tuple[str, ...]]:
    for key, trade, _, _ in batch:
        for entry in trade.entries:
            if rejection := entry.rejection():
                product, firm, _, _ = identity_of(key)
                code = rejection.error_code.removeprefix(f"{product}-")
                yield key, entry.fingerprint(key), product, firm, entry.session.isoformat(), code, rejection.text
