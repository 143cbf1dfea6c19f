"""The open rows of the whole book, each with its suggestions, largest first."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from functools import partial
from typing import TYPE_CHECKING

import msgspec

from breakdesk.book.rows import Row
from breakdesk.calendars import business_days_between
from breakdesk.desk.row_ids import id_of
from breakdesk.reconciliation.candidates import FindCompared
from breakdesk.reconciliation.suggestions import Suggestion, suggest

if TYPE_CHECKING:
    from breakdesk.storage.store import Store

_MAX_TWINS = 20

Stream = tuple[str, str]
"""Product and firm."""


class Break(msgspec.Struct, frozen=True, gc=False):
    id: str
    """The trade's key, then `/U` for our side or `/A` for the contra's."""
    row: Row
    exposure: Decimal
    age: int
    """In business days, up to the book's latest session."""
    suggestions: tuple[Suggestion, ...]
    words: str
    """What a search looks through, in lower case."""


@dataclass(frozen=True)
class BreakList:
    revision: str | None = None
    session: date | None = None
    streams: Mapping[Stream, list[Break]] = field(default_factory=dict)
    ranked: list[Break] = field(default_factory=list)
    """Largest exposure first. A product with a section of its own follows the others."""
    by_id: Mapping[str, Break] = field(default_factory=dict)
    incomplete: str = ""
    """Why rows may be missing from a list of the past. Empty if none is."""


def read_breaks(store: Store, last: BreakList | None = None) -> BreakList:
    """Firms whose open rows are the same as in `last` keep their suggestions."""
    with store.transaction(write=False):
        revision, session = store.revision(), store.sessions.latest()
        if last and (last.revision, last.session) == (revision, session):
            return last
        return rank_breaks(store.search.all_open_rows(), partial(compared_like, store), revision, session, last)


def rank_breaks(
    rows: Iterable[Row], compared: FindCompared, revision: str, session: date | None, last: BreakList | None = None
) -> BreakList:
    by_stream: defaultdict[Stream, list[Row]] = defaultdict(list)
    for row in rows:
        by_stream[row.product, row.firm].append(row)
    known = last.streams if last and last.session == session else {}
    streams = {}
    for stream, its_rows in by_stream.items():
        if [one.row for one in known.get(stream, [])] == its_rows:
            streams[stream] = known[stream]
        else:
            explained = zip(its_rows, suggest(its_rows, compared), strict=True)
            streams[stream] = [_break(row, suggestions, session) for row, suggestions in explained]
    ranked = [one for breaks in streams.values() for one in breaks]
    ranked.sort(key=lambda one: (one.row.section, -one.exposure))
    return BreakList(revision, session, streams, ranked, {one.id: one for one in ranked})


def compared_like(store: Store, row: Row) -> list[Row]:
    """The firm's compared parts with this row's terms, those nearest to it in control number first."""
    keys = store.search.keys_compared_like(row, _MAX_TWINS)
    return [part for key in keys for part in store.trade(key).rows if not part.is_open]


def _break(row: Row, suggestions: tuple[Suggestion, ...], session: date | None) -> Break:
    age = business_days_between(row.trade_date, session, row.market) if session else 0
    values = [f"{value}" for value in msgspec.structs.astuple(row) if value and not isinstance(value, int)]
    return Break(id_of(row), row, row.exposure, age, suggestions, " ".join((*values, suggestions[0].cause)).lower())
