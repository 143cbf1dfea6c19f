"""The book in a database: trades, their rows, sequences and closings."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from datetime import date
from hashlib import blake2b

import msgspec
from sqlalchemy import bindparam, func, select, union

from breakdesk.book.feed import Unreadable
from breakdesk.book.rows import Row
from breakdesk.book.sequences import GOOD_NIGHT, Gap, SessionNumbers
from breakdesk.book.trades import END_OF_SESSION, NO_TRADE, Trade
from breakdesk.exports.book_csv import COLUMNS, Line
from breakdesk.feeds.ocs.snapshots import FILE_NAMES
from breakdesk.reference import Firms
from breakdesk.storage.database import Condition, Database, has_prefix
from breakdesk.storage.day_revisions import DayRevisions
from breakdesk.storage.location import Location
from breakdesk.storage.opening import open_database
from breakdesk.storage.records import Folded, decode_sequence, decode_trade
from breakdesk.storage.search import Rejections, Search, in_range
from breakdesk.storage.sessions import Sessions
from breakdesk.storage.sink_state import Freezing, Offsets, OnTopic, Progress
from breakdesk.storage.summaries import decode_lines
from breakdesk.storage.tables import (
    BOOK,
    closings,
    facts,
    open_rows,
    rejections,
    revisions,
    sequences,
    tallies,
    trades,
    unreadable,
)
from breakdesk.storage.totals import Totals
from breakdesk.storage.trade_writer import TradeWriter

_OCS_PRODUCTS = tuple(FILE_NAMES)


# These run for each trade or batch, so they are built once.
_TRADE = select(trades.c.entries).where(trades.c.key == bindparam("wanted", ""))
_HAD_TRADE = _TRADE.where(trades.c.first_session <= bindparam("session", ""))
_SEQUENCE = select(sequences.c.sequence).where(*(key == bindparam(key.name, "") for key in sequences.primary_key))
_FACT = select(facts.c.value).where(facts.c.name == bindparam("name", ""))
_REVISIONS = select(revisions).order_by(revisions.c.stream)
_CONTRA = COLUMNS.index("contra")

_encode = msgspec.json.Encoder().encode


@contextmanager
def open_store(location: Location, create: bool = True) -> Iterator["Store"]:
    with open_database(location, BOOK, create) as database:
        yield Store(database)


class Store:
    def __init__(self, database: Database) -> None:
        self.database, self.transaction = database, database.transaction
        self.search, self.rejections, self.totals = Search(database), Rejections(database), Totals(database)
        self.offsets, self.on_topic, self.freezing = Offsets(database), OnTopic(database), Freezing(database)
        self.sessions, self.progress, self._writer = Sessions(database), Progress(database), TradeWriter(database)
        self.day_revisions = DayRevisions(database)

    def trade(self, key: str) -> Trade:
        found = self.database.execute_prepared(_TRADE, wanted=key).fetchone()
        return decode_trade(found[0]) if found else NO_TRADE

    def had_trade(self, key: str, session: date) -> bool:
        """Whether the database has anything of that trade from that session or before."""
        return bool(self.database.execute_prepared(_HAD_TRADE, wanted=key, session=str(session)).fetchone())

    def trades_of(self, product: str) -> Iterator[tuple[str, Trade]]:
        return self.trades_with_prefix(f"{product}/")

    def trades_with_prefix(self, prefix: str) -> Iterator[tuple[str, Trade]]:
        """With their keys, in order."""
        return self.search.trades(select(trades).where(has_prefix(trades.c.key, prefix)).order_by("key"))

    def put_trades(self, changed: Iterable[Folded]) -> None:
        """Each key at most once."""
        self._writer.put(changed)

    def put_clock_readings(self, readings: Iterable[tuple[str, str, str, int]]) -> None:
        self._writer.put_clock_readings(readings)

    def delete_trades(self, keys: list[str]) -> None:
        self._writer.delete(keys)

    def revision(self, firm: str | None = None) -> str:
        """Changes whenever a trade of that firm does, or without a firm any trade, and when the book is made again."""
        found = [revision for stream, revision in self.revisions().items() if firm in (None, stream[1])]
        return blake2b("".join(found).encode(), digest_size=8).hexdigest() if found else ""

    def revisions(self) -> dict[tuple[str, ...], str]:
        """By product and firm."""
        found = self.database.execute_prepared(_REVISIONS).fetchall()
        return {tuple(stream.split("/")): revision for stream, revision in found}

    def lines(self, firms: Firms | None = None) -> Iterator[Line]:
        """A contra that was stored by number has the alpha that `firms` gives it."""
        alpha = (firms or Firms()).alpha
        for (summary,) in self.database.stream(select(trades.c.summary).order_by(trades.c.key)):
            for line in decode_lines(summary).lines:
                if line[_CONTRA][:1].isdigit() and line[0] in _OCS_PRODUCTS:
                    yield *line[:_CONTRA], alpha(line[_CONTRA]), *line[_CONTRA + 1 :]
                else:
                    yield line

    def open_rows(self, product: str, firm: str) -> Iterator[Row]:
        return (row for _, row in self.search.open_rows(in_range(open_rows.c.trade, product, firm)))

    def open_rows_as_of(self, session: date, product: str, firm: str, position: int = END_OF_SESSION) -> list[Row]:
        """The rows that were open after that position in that session, by all that is known now."""
        place = session.isoformat(), position
        rows = self.search.open_rows_unchanged_since(f"{product}/{firm}", place)
        for _, trade in self.search.trades_under_way(f"{product}/{firm}", place):
            rows += [row for row in trade.as_of(session, position).rows if row.is_open]
        return sorted(rows, key=lambda row: (row.trade_date, row.control_number))

    def tallies(self) -> list[tuple[str, str, str, int]]:
        """Product, firm, status and the number of rows."""
        group = tallies.c.product, tallies.c.firm, tallies.c.status
        found = self.database.rows(select(*group, func.sum(tallies.c.rows)).group_by(*group).order_by(*group))
        return [(product, firm, status, int(count)) for product, firm, status, count in found]

    def firms(self) -> set[str]:
        """Every firm that OCS has told of anything."""
        others = (select(table.c.firm).where(table.c.product.in_(_OCS_PRODUCTS)) for table in (tallies, rejections))
        return set(self.database.column(union(select(sequences.c.firm), *others)))

    def firms_of_any_product(self) -> set[str]:
        """Those that only another feed knows, too."""
        return set(self.database.column(union(*(select(table.c.firm) for table in (sequences, tallies, rejections)))))

    def forget_firm(self, firm: str) -> None:
        """Deletes the sequences and tallies that OCS's messages left under that name."""
        for table in sequences, tallies:
            self.database.execute(table.delete().where(table.c.firm == firm, table.c.product.in_(_OCS_PRODUCTS)))

    def sequences(self, *conditions: Condition) -> list[SessionNumbers]:
        query = select(sequences.c.sequence).where(*conditions).order_by(*sequences.primary_key)
        return list(map(decode_sequence, self.database.column(query)))

    def gaps(self) -> list[Gap]:
        return [gap for sequence in self.sequences(sequences.c.gaps != 0) for gap in sequence.open_gaps()]

    def put_sequence(self, sequence: SessionNumbers) -> bool:
        """True if its numbers differ from what was stored."""
        name = {"product": sequence.product, "firm": sequence.firm, "session": sequence.session.isoformat()}
        found = self.database.execute_prepared(_SEQUENCE, **name).fetchone()
        counts = {"gaps": len(sequence.gaps), "conflicts": len(sequence.conflicts)}
        self.database.put(sequences, **name, **counts, sequence=_encode(sequence).decode())
        if not found:
            return True
        old = decode_sequence(found[0])
        return (old.seen, old.gaps, old.conflicts) != (sequence.seen, sequence.gaps, sequence.conflicts)

    def closings(self) -> dict[date, str]:
        return {date.fromisoformat(session): indicator for session, indicator in self.database.rows(select(closings))}

    def put_closing(self, session: date, indicator: str) -> None:
        """No later indicator replaces Good Night."""
        upsert = self.database.upsert(closings, where=closings.c.indicator != GOOD_NIGHT)
        self.database.execute(upsert, {"session": session.isoformat(), "indicator": indicator})

    def put_unreadable(self, record: Unreadable) -> None:
        name = blake2b(record.source.encode(errors="replace") + record.content, digest_size=12).hexdigest()
        values = record._asdict() | {"id": name, "session": record.session.isoformat() if record.session else None}
        self.database.execute(self.database.insert(unreadable).on_conflict_do_nothing(), values)

    def fact(self, name: str) -> str | None:
        found = self.database.execute_prepared(_FACT, name=name).fetchone()
        return found[0] if found else None

    def facts_with_prefix(self, prefix: str) -> list[str]:
        return self.database.column(select(facts.c.value).where(facts.c.name.startswith(prefix, autoescape=True)))

    def put_fact(self, name: str, value: str) -> None:
        self.database.put(facts, name=name, value=value)
