"""Backing up and pruning. Both are safe while a sink and a desk use the database."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing
from datetime import date
from pathlib import Path

from msgspec.structs import replace

from breakdesk.book.retention import prunable
from breakdesk.calendars import add_business_days
from breakdesk.findings import Refused
from breakdesk.fixedwidth.writing import replacing
from breakdesk.storage.disk import describe_sqlite_error
from breakdesk.storage.sessions import note_pruned
from breakdesk.storage.store import Store, decode_trade

_TRADES_A_STEP = 2_000


def back_up(connection: sqlite3.Connection, source: Path, copy: Path) -> None:
    """The database as it stood at one moment, checked. No more people can read the copy than the source."""
    with replacing(copy) as file:
        draft = Path(file.name)
        draft.chmod(source.stat().st_mode & 0o666 | 0o600)
        with closing(sqlite3.connect(draft)) as target:
            try:
                connection.backup(target)
            except sqlite3.OperationalError as error:
                raise Refused(describe_sqlite_error(copy, error, source.stat().st_size)) from None
            (verdict,) = target.execute("PRAGMA integrity_check(1)").fetchone()
        if verdict != "ok":
            raise Refused(f"{source}: the database is damaged, so no copy was kept: {verdict}")


def last_to_prune(store: Store, keep_days: int, today: date) -> date | None:
    """Counts back from the book's latest session. `today` only keeps a misdated message from emptying the book."""
    (latest,) = store.sql.execute("SELECT max(last_session) FROM trades").fetchone()
    if not latest:
        return None
    unfrozen = [date.fromisoformat(session) for (session,) in store.sql.execute("SELECT session FROM to_freeze")]
    return min([add_business_days(min(date.fromisoformat(latest), today), -keep_days), *unfrozen])


def prune(store: Store, until: date) -> Iterator[int]:
    """Deletes the closed trades last heard of in that session or before, and yields how many went at each step.

    Each step is a short transaction of its own. A trade that the processor still holds is left.
    """
    last, after = until.isoformat(), 0
    query = """SELECT rowid, key, entries FROM trades NOT INDEXED
               WHERE rowid > ? AND last_session <= ? AND NOT mirrored ORDER BY rowid LIMIT ?"""
    has_begun = False
    while candidates := store.sql.execute(query, (after, last, _TRADES_A_STEP)).fetchall():
        after = candidates[-1][0]
        trades = {key: decode_trade(entries) for _, key, entries in candidates}
        closed = set(prunable(trades, until, store.gaps()))
        with store.transaction():
            keys = [key for _, key, entries in candidates if key in closed and _is_unchanged(store, key, entries)]
            if keys and not has_begun:
                _retire(store, until)
                has_begun = True
            store.delete_trades(keys)
        yield len(keys)
    if has_begun:
        with store.transaction():
            store.sql.execute("DELETE FROM clock WHERE session <= ?", (last,))
            for table in "tallies", "half_hours":
                store.sql.execute(f"DELETE FROM {table} WHERE trade_date <= ? AND NOT rows", (last,))


def _is_unchanged(store: Store, key: str, entries: str) -> bool:
    query = "SELECT 1 FROM trades WHERE key = ? AND entries = ? AND NOT mirrored"
    return bool(store.sql.execute(query, (key, entries)).fetchone())


def _retire(store: Store, until: date) -> None:
    """The sessions' numbers stay, and are what tells `replay` that a pruned trade's message is a repeat."""
    note_pruned(store, until)
    for sequence in store.sequences():
        if sequence.session <= until and not sequence.ledger.retired:
            store.put_sequence(replace(sequence, ledger=replace(sequence.ledger, retired=True)))
