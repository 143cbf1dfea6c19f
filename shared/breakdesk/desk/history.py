"""A trade's timeline: each message, decoded, with what it did to the rows."""

from datetime import date, datetime
from typing import Any

import msgspec

from breakdesk.book.events import Transition, transitions
from breakdesk.book.keys import identity_of
from breakdesk.book.rows import Rows
from breakdesk.book.trades import Entry
from breakdesk.desk.context import RequestContext
from breakdesk.desk.display import label, shown, terms_of
from breakdesk.desk.errors import NotFound
from breakdesk.desk.past import time_of
from breakdesk.desk.row_ids import named_rows
from breakdesk.feeds.registry import AnyRow
from breakdesk.storage.records import AuditEntry, firm_of

_NOT_WORTH_LISTING = frozenset({"status", "price_places", "incomplete"})


class HistoryStep(msgspec.Struct, frozen=True, kw_only=True):
    kind: str
    """Opened, changed, refused, compared, paired, deleted, rejected; or noted, if no row changed."""
    effects: tuple[str, ...] = msgspec.field(name="told")  # the released name
    """What it did, a sentence for each row."""
    source: str
    session: date | None = None
    sequence: int = 0
    at: datetime | None = None
    inferred_at: datetime | None = None
    """For a message from a file, which has no time, the minute that the messages around it show."""
    part: str = ""
    """Which part of a pair-off it is, such as `2 of 3`."""
    fields: dict[str, Any] = {}
    text: str = ""
    """The record as it was received."""


class History(msgspec.Struct, frozen=True):
    key: str
    product: str
    firm: str
    trade_date: date | None
    control_number: str
    rows: dict[str, AnyRow]
    """As they stand now, by ID."""
    steps: list[HistoryStep]
    audit_entries: list[AuditEntry] = msgspec.field(name="deeds")  # the released name


def find_trades(context: RequestContext, control_number: str) -> list[str]:
    """The keys of the trades that have this control number, or this key, in the firms that the user sees."""
    text, store = control_number.strip(), context.store
    keys = [text] if "/" in text else [f"{day}/{text.upper()}" for day in store.search.prefixes(3)]
    return [key for key in keys if context.user.sees(firm_of(key)) and store.trade(key)]


def history_of(context: RequestContext, key: str) -> History:
    trade = context.store.trade(key)
    if not trade or not context.user.sees(firm_of(key)):
        raise NotFound(f"the book has no trade {key}")
    steps: list[HistoryStep] = []
    before: Rows = ()
    for at, entry in enumerate(trade.entries):
        after = entry.apply(before, trade.entries[:at])
        steps.append(_step(entry, list(transitions(before, after, entry)), time_of(context.store, key, entry)))
        before = after
    return History(key, *identity_of(key), named_rows(key, before), steps, context.journal.audit.about(key))


def _step(entry: Entry, changes: list[Transition], at: datetime | None) -> HistoryStep:
    description = entry.describe()
    return HistoryStep(
        kind=changes[0].kind if changes else "noted",
        effects=tuple(filter(None, (*map(_describe, changes), description.remark))),
        source=description.source,
        session=entry.session if entry.session > date.min else None,
        sequence=description.sequence,
        at=description.at,
        inferred_at=None if description.at else at,
        part=description.part,
        fields=description.fields,
        text=description.text,
    )


def _describe(change: Transition) -> str:
    before, after = change.before, change.after
    if before is None or after is None:
        row = before or after
        return f"{row.status.capitalize()}{' gone' * (after is None)}: {terms_of(row)}" if row else ""
    altered = [
        f"{label(name).lower()} {shown(before, name) or 'blank'} → {shown(after, name) or 'blank'}"
        for name in after.__struct_fields__
        if name not in _NOT_WORTH_LISTING and getattr(before, name) != getattr(after, name)
    ]
    return "; ".join([f"{after.status.capitalize()}: {terms_of(after)}", *altered])
