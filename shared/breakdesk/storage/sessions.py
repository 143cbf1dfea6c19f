"""Which sessions the database reaches to, and which of them it no longer has whole."""

from datetime import date
from typing import Any

from sqlalchemy import Select, func, select

from breakdesk.storage.database import Repository
from breakdesk.storage.records import decode_sequence
from breakdesk.storage.tables import closings, facts, revisions, sequences, trades

_PRUNED_UNTIL = "pruned_until"

# Asked of each stream in turn, since the index of the trades' sessions begins with the stream.
_LAST_OF_STREAM = select(func.max(trades.c.last_session)).where(trades.c.stream == revisions.c.stream)
_LAST_OF_TRADES = select(func.max(_LAST_OF_STREAM.scalar_subquery())).select_from(revisions)
_LAST_CLOSED, _LAST_NUMBERED = select(func.max(closings.c.session)), select(func.max(sequences.c.session))


class Sessions(Repository):
    def latest(self) -> date | None:
        return self._latest(_LAST_OF_TRADES, _LAST_CLOSED)

    def latest_with_trades(self) -> date | None:
        return self._latest(_LAST_OF_TRADES)

    def latest_with_messages(self) -> date | None:
        return self._latest(_LAST_NUMBERED, _LAST_CLOSED)

    def pruned_until(self) -> date:
        """The database lacks trades that closed in this session or before. What was open at its end is all there."""
        found = self.database.value(select(facts.c.value).where(facts.c.name == _PRUNED_UNTIL))
        return date.fromisoformat(found) if found else date.min

    def note_pruned(self, until: date) -> None:
        self.database.put(facts, name=_PRUNED_UNTIL, value=max(until, self.pruned_until()).isoformat())

    def latest_retired_after(self, session: date) -> date | None:
        """The latest session after this one whose closed trades the processor no longer holds, though the sink may."""
        query = select(sequences.c.sequence).where(sequences.c.session > session.isoformat())
        later = map(decode_sequence, self.database.column(query))
        return max((sequence.session for sequence in later if sequence.state.retired), default=None)

    def _latest(self, *queries: Select[Any]) -> date | None:
        found = (self.database.value(query) for query in queries)
        return max(map(date.fromisoformat, filter(None, found)), default=None)
