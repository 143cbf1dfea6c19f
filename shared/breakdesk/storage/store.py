"""The book in SQLite."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from datetime import date
from hashlib import blake2b
from itertools import islice
from pathlib import Path

import msgspec

from breakdesk.book.feed import Unreadable
from breakdesk.book.keys import identity_of, keys_of
from breakdesk.book.rows import Row
from breakdesk.book.sequences import GOOD_NIGHT, Gap, SessionNumbers
from breakdesk.book.trades import END_OF_SESSION, NO_TRADE, Trade
from breakdesk.exports.book_csv import COLUMNS, Line, line_of
from breakdesk.feeds.ocs.snapshots import FILE_NAMES
from breakdesk.reference import Firms
from breakdesk.storage.database import Database
from breakdesk.storage.records import Folded, decode_row, decode_sequence, decode_trade
from breakdesk.storage.search import Rejections, Search
from breakdesk.storage.sessions import Sessions
from breakdesk.storage.sink_state import Freezing, Mirrored, Offsets
from breakdesk.storage.sqlite import open_sqlite
from breakdesk.storage.tables import BOOK
from breakdesk.storage.timing import clock_readings, half_hour_of, stream_of
from breakdesk.storage.totals import Totals

_OCS_PRODUCTS = tuple(FILE_NAMES)
_MAX_CENTS = 2**53  # only for ranking and sums, which must stay within SQLite's integers

_encode = msgspec.json.Encoder().encode


@contextmanager
def open_store(path: Path, create: bool = True) -> Iterator["Store"]:
    with open_sqlite(path, BOOK, create) as database:
        yield Store(database)


class Store:
    def __init__(self, database: Database) -> None:
        self.database, self.transaction, self.sql = database, database.transaction, database.driver
        self.search, self.rejections, self.totals = Search(database), Rejections(database), Totals(database)
        self.offsets, self.mirrored, self.freezing = Offsets(database), Mirrored(database), Freezing(database)
        self.sessions = Sessions(database)

    def trade(self, key: str) -> Trade:
        found = self.sql.execute("SELECT entries FROM trades WHERE key = ?", (key,)).fetchone()
        return decode_trade(found[0]) if found else NO_TRADE

    def had_trade(self, key: str, session: date) -> bool:
        """Whether the database has anything of that trade from that session or before."""
        query = "SELECT 1 FROM trades WHERE key = ? AND first_session <= ?"
        return bool(self.sql.execute(query, (key, session.isoformat())).fetchone())

    def trades_of(self, product: str) -> Iterator[tuple[str, Trade]]:
        return self.trades_with_prefix(f"{product}/")

    def trades_with_prefix(self, prefix: str) -> Iterator[tuple[str, Trade]]:
        """With their keys, in order."""
        keys = prefix, f"{prefix}\U0010ffff"
        found = self.sql.execute("SELECT key, entries FROM trades WHERE key >= ? AND key < ? ORDER BY key", keys)
        return ((key, decode_trade(entries)) for key, entries in found)

    def put_trades(self, trades: Iterable[Folded]) -> None:
        """Each key at most once."""
        trades = iter(trades)
        while batch := list(islice(trades, 2_000)):
            self._delete(("rows", "open_rows", "rejections"), [trade.key for trade in batch])
            self.sql.executemany(f"INSERT OR REPLACE INTO trades VALUES (?{', ?' * 7})", map(_trade_columns, batch))
            self.sql.executemany(
                "INSERT INTO clock VALUES (?1, ?2, ?3, ?4) ON CONFLICT DO UPDATE SET position = min(position, ?4)",
                clock_readings((one.key, one.trade) for one in batch),
            )
            parts = [(trade.key, part, row) for trade in batch for part, row in enumerate(trade.rows)]
            self.sql.executemany(
                f"INSERT INTO rows VALUES (?, ?, ?{', ?' * len(COLUMNS)})",
                ((key, part, *line_of(row), half_hour_of(row)) for key, part, row in parts),
            )
            self.sql.executemany(
                "INSERT INTO open_rows VALUES (?, ?, ?, ?, ?, ?, ?, ?)",
                ((key, part, *_open_row_columns(row)) for key, part, row in parts if row.is_open),
            )
            self.sql.executemany(
                "INSERT OR REPLACE INTO rejections VALUES (?, ?, ?, ?, ?, ?, ?)",
                (columns for trade in batch for columns in _rejection_columns(trade)),
            )

    def delete_trades(self, keys: list[str]) -> None:
        self._delete(("rows", "open_rows", "rejections"), keys)
        self.sql.executemany("DELETE FROM trades WHERE key = ?", zip(keys))

    def _delete(self, tables: Iterable[str], keys: list[str]) -> None:
        for table in tables:
            self.sql.executemany(f"DELETE FROM {table} WHERE trade = ?", zip(keys))
        self.sql.execute("INSERT OR REPLACE INTO facts VALUES ('revision', hex(randomblob(8)))")

    def revision(self) -> str:
        """Changes whenever a trade does, and when the book is made again."""
        return self.fact("revision") or ""

    def lines(self, firms: Firms | None = None) -> Iterator[Line]:
        """A contra that was stored by number has the alpha that `firms` gives it."""
        self.sql.create_function("alpha", 1, (firms or Firms()).alpha)
        contra = f"CASE WHEN contra GLOB '[0-9]*' AND product IN {_OCS_PRODUCTS} THEN alpha(contra) ELSE contra END"
        columns = ", ".join(contra if name == "contra" else name for name in COLUMNS)
        lines: Iterator[Line] = self.sql.execute(f"SELECT {columns} FROM rows ORDER BY trade, part")
        return lines

    def open_rows(self, product: str, firm: str) -> Iterator[Row]:
        query = "SELECT row FROM open_rows WHERE trade >= ? AND trade < ? ORDER BY trade, part"
        return (decode_row(row) for (row,) in self.sql.execute(query, keys_of(product, firm)))

    def open_rows_as_of(self, session: date, product: str, firm: str, position: int = END_OF_SESSION) -> list[Row]:
        """The rows that were open after that position in that session, by all that is known now."""
        place = session.isoformat(), position
        rows = self.search.open_rows_unchanged_since(f"{product}/{firm}", place)
        for _, trade in self.search.trades_under_way(f"{product}/{firm}", place):
            rows += [row for row in trade.as_of(session, position).rows if row.is_open]
        return sorted(rows, key=lambda row: (row.trade_date, row.control_number))

    def tallies(self) -> list[tuple[str, str, str, int]]:
        """Product, firm, status and the number of rows."""
        return list(self.sql.execute("SELECT product, firm, status, sum(rows) FROM tallies GROUP BY 1, 2, 3"))

    def firms(self) -> set[str]:
        """Every firm that OCS has told of anything."""
        query = f"""SELECT firm FROM sequences UNION SELECT firm FROM tallies WHERE product IN {_OCS_PRODUCTS}
                    UNION SELECT firm FROM rejections WHERE product IN {_OCS_PRODUCTS}"""
        return {firm for (firm,) in self.sql.execute(query)}

    def firms_of_any_product(self) -> set[str]:
        """Those that only another feed knows, too."""
        query = "SELECT firm FROM sequences UNION SELECT firm FROM tallies UNION SELECT firm FROM rejections"
        return {firm for (firm,) in self.sql.execute(query)}

    def forget_firm(self, firm: str) -> None:
        """Deletes the sequences and tallies that OCS's messages left under that name."""
        self.sql.execute("DELETE FROM sequences WHERE firm = ?", (firm,))
        self.sql.execute(f"DELETE FROM tallies WHERE firm = ? AND product IN {_OCS_PRODUCTS}", (firm,))

    def sequences(self) -> list[SessionNumbers]:
        return self._sequences("")

    def gaps(self) -> list[Gap]:
        return [gap for sequence in self._sequences("WHERE gaps") for gap in sequence.open_gaps()]

    def _sequences(self, where: str) -> list[SessionNumbers]:
        query = f"SELECT sequence FROM sequences {where} ORDER BY product, firm, session"
        return [decode_sequence(sequence) for (sequence,) in self.sql.execute(query)]

    def put_sequence(self, sequence: SessionNumbers) -> bool:
        """True if its numbers differ from what was stored."""
        name = sequence.product, sequence.firm, sequence.session.isoformat()
        query = "SELECT sequence FROM sequences WHERE (product, firm, session) = (?, ?, ?)"
        stored = [decode_sequence(found) for (found,) in self.sql.execute(query, name)]
        values = len(sequence.gaps), len(sequence.conflicts), _encode(sequence).decode()
        self.sql.execute("INSERT OR REPLACE INTO sequences VALUES (?, ?, ?, ?, ?, ?)", (*name, *values))
        return [(old.seen, old.gaps, old.conflicts) for old in stored] != [
            (sequence.seen, sequence.gaps, sequence.conflicts)
        ]

    def closings(self) -> dict[date, str]:
        found = self.sql.execute("SELECT session, indicator FROM closings")
        return {date.fromisoformat(session): indicator for session, indicator in found}

    def put_closing(self, session: date, indicator: str) -> None:
        self.sql.execute(
            "INSERT INTO closings VALUES (?1, ?2) ON CONFLICT DO UPDATE SET indicator = ?2 WHERE indicator != ?3",
            (session.isoformat(), indicator, GOOD_NIGHT),
        )

    def put_unreadable(self, record: Unreadable) -> None:
        name = blake2b(record.source.encode(errors="replace") + record.content, digest_size=12).hexdigest()
        session = record.session.isoformat() if record.session else None
        self.sql.execute("INSERT OR IGNORE INTO unreadable VALUES (?, ?, ?, ?, ?)", (name, session, *record[1:]))

    def fact(self, name: str) -> str | None:
        found = self.sql.execute("SELECT value FROM facts WHERE name = ?", (name,)).fetchone()
        return found[0] if found else None

    def put_fact(self, name: str, value: str) -> None:
        self.sql.execute("INSERT OR REPLACE INTO facts VALUES (?, ?)", (name, value))


def _trade_columns(folded: Folded) -> tuple[str, str, str, bool, str, int, int, str]:
    entries, last = folded.trade.entries, folded.trade.last_session
    begins = entries[0].session.isoformat() if entries[0].session > date.min else ""
    span = stream_of(folded.key), entries[0].position, entries[-1].position
    return folded.key, begins, last.isoformat() if last else "", folded.mirrored, *span, _encode(entries).decode()


def _open_row_columns(row: Row) -> tuple[str, str, str, str, int, str]:
    cents = min(round(row.exposure * 100), _MAX_CENTS)
    return row.product, row.firm, row.trade_date.isoformat(), row.status, cents, _encode(row).decode()


def _rejection_columns(folded: Folded) -> Iterator[tuple[str, ...]]:
    for entry in folded.trade.entries:
        if rejection := entry.rejection():
            key, (product, firm, _, _) = folded.key, identity_of(folded.key)
            code = rejection.error_code.removeprefix(f"{product}-")
            yield key, entry.fingerprint(key), product, firm, entry.session.isoformat(), code, rejection.text
