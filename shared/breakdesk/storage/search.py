"""Searches of the book: by reference or terms, by position in a stream, and among the rejections."""

from collections.abc import Collection, Iterator
from datetime import date
from functools import cache
from typing import Any

from sqlalchemy import ColumnElement, Select, Text, bindparam, exists, func, select, tuple_

from breakdesk.book.keys import identity_of, keys_of, trade_key
from breakdesk.book.rows import Row
from breakdesk.book.trades import END_OF_SESSION, Trade
from breakdesk.exports.book_csv import line_of
from breakdesk.feeds.registry import FEED_OF_PRODUCT
from breakdesk.storage.database import KEYS_PER_STATEMENT, Condition, Repository, has_prefix, of_firms
from breakdesk.storage.records import decode_row, decode_trade, firm_of
from breakdesk.storage.summaries import COMPARED, search_word, terms_of, terms_prefix
from breakdesk.storage.tables import clock, open_rows, rejections, revisions, trade_index, trades
from breakdesk.storage.timing import stream_of

Place = tuple[str, int]
"""A session, and a position in its stream."""

_first_place = tuple_(trades.c.first_session, trades.c.first_position)
_last_place = tuple_(trades.c.last_session, trades.c.last_position)
_FIRST_POSITION_AFTER = select(func.min(clock.c.position)).where(
    clock.c.stream == bindparam("stream", ""),
    clock.c.session == bindparam("session", ""),
    clock.c.minute > bindparam("minute", ""),
)
_KEY_FROM = select(func.min(trades.c.key)).where(trades.c.key >= bindparam("start", ""))
_HAS_WORD = trade_index.c.trade_date == bindparam("day", ""), trade_index.c.word == bindparam("word", "")
_KEYS_WITH_WORD = select(trade_index.c.trade).where(*_HAS_WORD)
_DAY_BEFORE = select(func.max(trade_index.c.trade_date)).where(trade_index.c.trade_date < bindparam("day", ""))
_MINUTE_AT = select(func.max(clock.c.minute)).where(
    clock.c.stream == bindparam("stream", ""),
    clock.c.session == bindparam("session", ""),
    clock.c.position <= bindparam("position", 0),
)


def in_range(key: ColumnElement[str], product: str, firm: str | None = None) -> Condition:
    """The key is of that product and firm."""
    first, end = keys_of(product, firm) if firm else (f"{product}/", f"{product}0")
    return (key >= first) & (key < end)


class Search(Repository):
    def open_rows(self, *conditions: Condition) -> Iterator[tuple[str, Row]]:
        """With their trades' keys, in order."""
        query = select(open_rows.c.trade, open_rows.c.row).where(*conditions).order_by(*open_rows.primary_key)
        return ((key, decode_row(row)) for key, row in self.database.stream(query))

    def keys_with_open_rows(self, products: Collection[str]) -> list[str]:
        return self.database.column(select(open_rows.c.trade).distinct().where(open_rows.c.product.in_(products)))

    def keys_with_word(
        self, text: str, firms: Collection[str] | None = None, trade_date: date | None = None
    ) -> Iterator[str]:
        """The trades, open or not, that have this symbol or reference. The latest trade date comes first."""
        for day in [trade_date.isoformat()] if trade_date else self._indexed_days():
            found = self.database.execute_prepared(_KEYS_WITH_WORD, day=day, word=search_word(text)).fetchall()
            yield from sorted({key for (key,) in found if firms is None or firm_of(key) in firms})

    def _indexed_days(self) -> Iterator[str]:
        day = "~"
        while day := self.database.execute_prepared(_DAY_BEFORE, day=day).fetchone()[0]:
            yield day

    def keys_with_terms(self, row: Row) -> list[str]:
        """The firm's trades that have or had a row with this one's date, symbol, price and quantity."""
        terms, prefix = trade_index.c.terms, terms_prefix(row)
        query = select(trade_index.c.trade).distinct().where(*_HAS_WORD, has_prefix(terms, prefix))
        query = query.where(in_range(trade_index.c.trade, row.product, row.firm))
        return [key for (key,) in self.database.rows(query, _day_and_symbol(row))]

    def keys_compared_like(self, row: Row, limit: int) -> list[str]:
        """The firm's trades that have a closed row with this one's terms, the nearest in control number first."""
        prefix = trade_key(row.product, row.firm, row.trade_date, "")
        values = {"terms": terms_of(line_of(row), COMPARED), "prefix": prefix, "end": f"{prefix}~"}
        values |= {"number": row.control_number, **_day_and_symbol(row)}
        query = _compared_like(self.database.leading_number, limit)
        return [key for (key,) in self.database.execute_prepared(query, **values).fetchall()]

    def prefixes(self, depth: int) -> Iterator[str]:
        """The distinct first `depth` parts of the trades' keys, found by skipping through the index."""
        after = ""
        while key := self._first_key_from(after):
            yield (prefix := "/".join(key.split("/")[:depth]))
            after = f"{prefix}0"  # the character after the slash

    def has_keys_with_prefix(self, prefix: str) -> bool:
        return self._first_key_from(prefix).startswith(prefix)

    def _first_key_from(self, start: str) -> str:
        return self.database.execute_prepared(_KEY_FROM, start=start).fetchone()[0] or ""

    def last_place(self, stream: str) -> Place:
        """Of the stream's latest numbered message."""
        query = select(*_last_place.clauses).where(trades.c.stream == stream, trades.c.last_position < END_OF_SESSION)
        found = self.database.rows(query.order_by(*(column.desc() for column in _last_place.clauses)).limit(1))
        return tuple(found[0]) if found else ("", 0)

    def first_position_after(self, stream: str, session: date, minute: str) -> int | None:
        values = {"stream": stream, "session": session.isoformat(), "minute": minute}
        position: int | None = self.database.execute_prepared(_FIRST_POSITION_AFTER, **values).fetchone()[0]
        return position

    def minute_at(self, stream: str, session: date, position: int) -> str:
        """HHMM: the latest minute that had begun by that position. Empty if none is known to have."""
        found = self.database.execute_prepared(_MINUTE_AT, stream=stream, session=str(session), position=position)
        return found.fetchone()[0] or ""

    def open_rows_unchanged_since(self, stream: str, place: Place) -> list[Row]:
        is_unchanged = exists().where(trades.c.key == open_rows.c.trade, _last_place <= place)
        return [row for _, row in self.open_rows(in_range(open_rows.c.trade, *stream.split("/")), is_unchanged)]

    def trades_under_way(self, stream: str, place: Place) -> Iterator[tuple[str, Trade]]:
        """Those that had begun at that place, and have changed since."""
        return self._changed_since(stream, place, _first_place <= place)

    def trades_begun_after(self, stream: str, place: Place, containing: str) -> Iterator[tuple[str, Trade]]:
        has_text = trades.c.entries.contains(containing, autoescape=True)
        return self._changed_since(stream, place, (_first_place > place) & has_text)

    def has_put_times(self, session: date) -> bool:
        """Whether the session's messages came from a queue, to judge by one of its trades."""
        of_session = trades.c.stream.in_(select(revisions.c.stream)), trades.c.last_session == str(session)
        return '"put_at":' in (self.database.value(select(trades.c.entries).where(*of_session).limit(1)) or "")

    def clock_of(self, stream: str, session: str) -> list[tuple[int, str]]:
        """The first position of each minute that is known, with that minute, in order."""
        query = select(clock.c.position, clock.c.minute).filter_by(stream=stream, session=session)
        return [(position, minute) for position, minute in self.database.rows(query.order_by(clock.c.position))]

    def trades_with_adoptions(self, product: str, firm: str, since: date) -> Iterator[tuple[str, Trade]]:
        conditions = trades.c.last_session >= since.isoformat(), trades.c.entries.contains('"adopted"')
        return self.trades(select(trades).where(in_range(trades.c.key, product, firm), *conditions).order_by("key"))

    def trades_with_firm_numbers(self) -> Iterator[tuple[str, Trade]]:
        """Those with a message in which a clearing number was replaced by an alpha."""
        return self.trades(select(trades).where(trades.c.entries.contains('"as_sent":')))

    def trades_changed_after(self, prefix: str, session: date) -> Iterator[tuple[str, Trade]]:
        """Those with that beginning of the key which a later session has touched."""
        is_later = trades.c.stream == stream_of(prefix), trades.c.last_session > session.isoformat()
        return self.trades(select(trades).where(*is_later, has_prefix(trades.c.key, prefix)))

    def days_with_files(self) -> Iterator[tuple[str, date]]:
        """Each firm and day that has had a file, from a feed whose days end that way and not with Good Night."""
        for product, feed in FEED_OF_PRODUCT.items():
            if feed.day_marker:
                is_marker = in_range(trades.c.key, product), trades.c.key.endswith(f"/{feed.day_marker}")
                markers = map(identity_of, self.database.column(select(trades.c.key).where(*is_marker)))
                yield from ((one.firm, one.trade_date) for one in markers if one.trade_date)

    def keys(self, product: str, firm: str) -> list[str]:
        return self.database.column(select(trades.c.key).where(in_range(trades.c.key, product, firm)))

    def _changed_since(self, stream: str, place: Place, condition: Condition) -> Iterator[tuple[str, Trade]]:
        query = select(trades).where(trades.c.stream == stream, _last_place > place, condition)
        return self.trades(query.with_hint(trades, "INDEXED BY trades_by_span", "sqlite"))

    def trades(self, query: Select[Any]) -> Iterator[tuple[str, Trade]]:
        found = self.database.stream(query.with_only_columns(trades.c.key, trades.c.entries))
        return ((key, decode_trade(entries)) for key, entries in found)


class Rejections(Repository):
    """A rejection's ID is its trade's key, a slash, and its own `id`."""

    _ID = rejections.c.trade + "/" + rejections.c.id

    def ids(self, firms: Collection[str] | None) -> list[str]:
        """Newest first."""
        query = select(self._ID).where(of_firms(rejections, firms))
        return self.database.column(query.order_by(rejections.c.session.desc(), rejections.c.rowid.desc()))

    def count(self, firms: Collection[str] | None, leaving_out: Collection[str]) -> int:
        """Reads indexes and those left out, and never the whole list."""
        visible = of_firms(rejections, firms)
        count: int = self.database.value(select(func.count()).select_from(rejections).where(visible))
        keys = list({name.rpartition("/")[0] for name in leaving_out})
        for start in range(0, len(keys), KEYS_PER_STATEMENT):
            query = select(self._ID).where(visible, rejections.c.trade.in_(keys[start : start + KEYS_PER_STATEMENT]))
            count -= sum(name in leaving_out for name in self.database.column(query))
        return count

    def named(self, name: str) -> Any:
        """Its row of the table, or None."""
        trade, _, own_id = name.rpartition("/")
        return self.database.execute(select(rejections).filter_by(trade=trade, id=own_id)).first()


def _day_and_symbol(row: Row) -> dict[str, str]:
    return {"day": row.trade_date.isoformat(), "word": search_word(row.symbol)}


@cache
def _compared_like(leading_number: Any, limit: int) -> Select[Any]:
    """Built once, since it is run for each open row. A control number's digits begin at its second character."""
    key, prefix = trade_index.c.trade, bindparam("prefix", "", Text)
    theirs = leading_number(func.substr(key, func.length(prefix) + 2, 7))
    ours = leading_number(func.substr(bindparam("number", ""), 2, 7))
    return (
        select(key)
        .where(*_HAS_WORD, trade_index.c.terms == bindparam("terms", ""), key > prefix, key < bindparam("end", ""))
        .order_by(func.abs(theirs - ours), key)
        .limit(limit)
    )
