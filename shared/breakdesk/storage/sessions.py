"""Which sessions the database reaches to, and which of them it no longer has whole."""

from datetime import date

from sqlalchemy import ColumnElement, func, select

from breakdesk.storage.database import Repository
from breakdesk.storage.records import decode_sequence
from breakdesk.storage.tables import closings, facts, sequences, trades

_PRUNED_UNTIL = "pruned_until"


class Sessions(Repository):
    def latest(self) -> date | None:
        return self._latest(trades.c.last_session, closings.c.session)

    def latest_with_trades(self) -> date | None:
        return self._latest(trades.c.last_session)

    def latest_with_messages(self) -> date | None:
        return self._latest(sequences.c.session, closings.c.session)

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
        return max((sequence.session for sequence in later if sequence.ledger.retired), default=None)

    def _latest(self, *columns: ColumnElement[str]) -> date | None:
        found = (self.database.value(select(func.max(column))) for column in columns)
        return max(map(date.fromisoformat, filter(None, found)), default=None)
