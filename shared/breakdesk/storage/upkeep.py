"""Backing up, copying and pruning. Each is safe while a sink and a desk use the database."""

import sqlite3
from collections.abc import Iterator
from contextlib import ExitStack, closing
from datetime import date
from pathlib import Path

from msgspec.structs import replace
from sqlalchemy import func, select

from breakdesk.book.retention import prunable
from breakdesk.calendars import add_business_days
from breakdesk.findings import Refused
from breakdesk.fixedwidth.output import replacing
from breakdesk.storage.database import Database
from breakdesk.storage.disk import describe_sqlite_error
from breakdesk.storage.location import Location, journal_path
from breakdesk.storage.opening import open_database
from breakdesk.storage.records import decode_trade
from breakdesk.storage.sqlite import open_sqlite
from breakdesk.storage.store import Store
from breakdesk.storage.tables import BOOK, DESK, Schema, clock, half_hours, tallies, trades

_TRADES_A_STEP = 2_000


def back_up(schema: Schema, source: Path, copy: Path) -> None:
    """The database as it stood at one moment, checked. No more people can read the copy than the source.

    An earlier format is not migrated, so a backup before an upgrade is one that the earlier release can open.
    """
    with open_sqlite(source, schema, create=False, migrate=False) as database, replacing(copy) as file:
        draft = Path(file.name)
        draft.chmod(source.stat().st_mode & 0o666 | 0o600)
        with closing(sqlite3.connect(draft)) as target:
            try:
                database.driver.backup(target)
            except sqlite3.OperationalError as error:
                raise Refused(describe_sqlite_error(copy, error, source.stat().st_size)) from None
            (verdict,) = target.execute("PRAGMA integrity_check(1)").fetchone()
        if verdict != "ok":
            raise Refused(f"{source}: the database is damaged, so no copy was kept: {verdict}")


def copy_database(source: Location, target: Location) -> None:
    """The book and the desk's tables, each as it stood at one moment. The target must have nothing in it."""
    has_desk = not isinstance(source, Path) or journal_path(source).exists()
    with ExitStack() as transactions:
        pairs = []
        for schema in BOOK, DESK:
            reader = None
            if schema is BOOK or has_desk:
                reader = transactions.enter_context(open_database(source, schema, create=schema is DESK))
                transactions.enter_context(reader.transaction(write=False))
            writer = transactions.enter_context(open_database(target, schema))
            transactions.enter_context(writer.transaction())
            if any(writer.rows(select(table).limit(1)) for table in schema.metadata.tables.values()):
                raise Refused(f"{writer.name}: the database is not empty, and a copy replaces nothing")
            pairs += [(reader, writer)] if reader else []
        for reader, writer in pairs:
            _copy_tables(reader, writer)


def _copy_tables(source: Database, target: Database) -> None:
    for table in source.schema.metadata.tables.values():
        query = select(*(column for column in table.c if not column.system))
        in_order = query.order_by(*(column for column in table.c if column.system))
        target.insert_many(table, source.stream(in_order))


def last_to_prune(store: Store, keep_days: int, today: date) -> date | None:
    """Counts back from the book's latest session. `today` only keeps a misdated message from emptying the book."""
    if not (latest := store.sessions.latest_with_trades()):
        return None
    unfrozen = [date.fromisoformat(session) for session, _ in store.freezing.due()]
    return min([add_business_days(min(latest, today), -keep_days), *unfrozen])


def prune(store: Store, until: date) -> Iterator[int]:
    """Deletes the closed trades last heard of in that session or before, and yields how many went at each step.

    Each step is a short transaction of its own. A trade that the processor still holds is left.
    """
    database, last, after, has_begun = store.database, until.isoformat(), "", False
    query = select(trades.c.key, trades.c.entries).where(trades.c.last_session <= last, trades.c.mirrored == 0)
    while candidates := dict(database.rows(query.where(trades.c.key > after).order_by("key").limit(_TRADES_A_STEP))):
        after = max(candidates)
        decoded = {key: decode_trade(entries) for key, entries in candidates.items()}
        closed = [key for key, _ in prunable(decoded.items(), until, store.gaps())]
        with store.transaction():
            current = database.rows(query.where(trades.c.key.in_(closed)))  # the sink may have changed some meanwhile
            keys = [key for key, entries in current if entries == candidates[key]]
            if keys and not has_begun:
                _retire(store, until)
                has_begun = True
            store.delete_trades(keys)
        yield len(keys)
    if has_begun:
        with store.transaction():
            database.execute(clock.delete().where(clock.c.session <= last))
            for table in tallies, half_hours:
                database.execute(table.delete().where(table.c.trade_date <= last, table.c.rows == 0))


def count_held_by_processor(store: Store, until: date) -> int:
    """The trades of that age that `prune` passes over because they are still on the `trades` topic."""
    query = select(func.count()).select_from(trades)
    return int(store.database.value(query.where(trades.c.last_session <= until.isoformat(), trades.c.mirrored != 0)))


def _retire(store: Store, until: date) -> None:
    """The sessions' numbers stay, and are what tells `replay` that a pruned trade's message is a repeat."""
    store.sessions.note_pruned(until)
    for sequence in store.sequences():
        if sequence.session <= until and not sequence.state.retired:
            store.put_sequence(replace(sequence, state=replace(sequence.state, retired=True)))
