"""Which sessions the database reaches to, and which of them it no longer has whole."""

from datetime import date

from breakdesk.storage.store import Store

_PRUNED_UNTIL = "pruned_until"


def latest_session(store: Store) -> date | None:
    query = "SELECT max(session) FROM (SELECT max(last_session) session FROM trades UNION SELECT session FROM closings)"
    found = store.sql.execute(query).fetchone()[0]
    return date.fromisoformat(found) if found else None


def pruned_until(store: Store) -> date:
    """The database lacks trades that closed in this session or before. What was open at its Good Night is all there."""
    return date.fromisoformat(store.fact(_PRUNED_UNTIL) or date.min.isoformat())


def let_go_after(store: Store, session: date) -> date | None:
    """The latest session after this one whose closed trades the processor no longer holds, though the sink may."""
    query = "SELECT max(session) FROM sequences WHERE session > ? AND json_extract(sequence, '$.ledger.retired')"
    found = store.sql.execute(query, (session.isoformat(),)).fetchone()[0]
    return date.fromisoformat(found) if found else None


def note_pruned(store: Store, until: date) -> None:
    store.put_fact(_PRUNED_UNTIL, max(until, pruned_until(store)).isoformat())
