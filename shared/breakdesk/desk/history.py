"""A trade's timeline: each message, decoded, with what it did to the rows."""

from datetime import date, datetime
from typing import Any

import msgspec
from msgspec.structs import replace

from breakdesk.book.entries import Adopted, Entry, Message
from breakdesk.book.events import Transition, transitions
from breakdesk.book.keys import identity_of
from breakdesk.book.rows import AnyRow
from breakdesk.desk.answers import in_plain_words
from breakdesk.desk.context import RequestContext
from breakdesk.desk.drafts import named_rows
from breakdesk.desk.refusals import NotFound
from breakdesk.desk.wording import label, rejection_in_words, shown, terms_of
from breakdesk.feeds.gsd.entries import PRODUCT, Closing, Confirmation, GsdEntry
from breakdesk.feeds.gsd.record_types import type_of
from breakdesk.feeds.ocs.decoding import describe_message
from breakdesk.feeds.ocs.error_codes import NO_ERROR
from breakdesk.feeds.ocs.fold import rows_of
from breakdesk.feeds.ocs.header import BY_SPECIALIST
from breakdesk.feeds.ocs.hours import in_new_york
from breakdesk.storage.records import AuditEntry, firm_of

_UNREMARKABLE = frozenset({"status", "price_places", "incomplete"})


class Step(msgspec.Struct, frozen=True, kw_only=True):
    kind: str
    """Opened, changed, refused, compared, paired, deleted, rejected; or noted, if no row changed."""
    told: tuple[str, ...]
    """What it did, a sentence for each row."""
    source: str
    session: date | None = None
    sequence: int = 0
    at: datetime | None = None
    part: str = ""
    """Of a pair-off, as OCS counted: `2 of 3`."""
    fields: dict[str, Any] = {}
    text: str = ""
    """As it came."""


class History(msgspec.Struct, frozen=True):
    key: str
    product: str
    firm: str
    trade_date: date | None
    control_number: str
    rows: dict[str, AnyRow]
    """As they stand now, by ID."""
    steps: list[Step]
    deeds: list[AuditEntry]


def find_trades(context: RequestContext, control_number: str) -> list[str]:
    """The keys of the trades that have this control number, or this key, in the firms that the user sees."""
    text, store = control_number.strip(), context.store
    keys = [text] if "/" in text else [f"{day}/{text.upper()}" for day in store.search.prefixes(3)]
    return [key for key in keys if context.user.sees(firm_of(key)) and store.trade(key)]


def history_of(context: RequestContext, key: str) -> History:
    trade = context.store.trade(key)
    if not trade or not context.user.sees(firm_of(key)):
        raise NotFound(f"the book has no trade {key}")
    steps, before = [], rows_of(())
    for count, entry in enumerate(trade, 1):
        after = rows_of(trade[:count])
        steps.append(_step(entry, list(transitions(before, after, entry))))
        before = after
    return History(key, *identity_of(key), named_rows(key, before), steps, context.journal.audit.about(key))


def _step(entry: Entry, changes: list[Transition]) -> Step:
    kind, told = changes[0].kind if changes else "noted", tuple(filter(None, map(_told, changes)))
    if isinstance(entry, Adopted):
        source = f"the evening file, adopted by {entry.by}" if entry.by else "the evening file"
        source = f"an adoption, undone by {entry.by}" if entry.undoes else source
        return Step(kind=kind, told=told, source=source, session=entry.session, at=entry.at, text=entry.text)
    if isinstance(entry, GsdEntry):
        return _gsd_step(entry, kind, told)
    if not isinstance(entry, Message):
        return Step(kind=kind, told=told, source="the opening file", text=entry.text)
    fields = {name: value for name, value in describe_message(entry.text)[0].items() if value not in ("", None)}
    part, parts = (fields.get(name, "").strip().lstrip("0") for name in ("pair_off_number", "pair_off_total"))
    return Step(
        kind=kind,
        told=told if fields.get("error_code", "") in NO_ERROR else (*told, in_plain_words(entry.text)),
        source=_source(fields) + " (resent)" * entry.resent,
        session=entry.session,
        sequence=entry.sequence,
        at=entry.put_at,
        part=f"{part} of {parts}" if part and parts else part,
        fields=fields,
        text=entry.as_sent or entry.text,
    )


def _gsd_step(entry: GsdEntry, kind: str, told: tuple[str, ...]) -> Step:
    step = Step(kind=kind, told=told, source="GSD", session=entry.session, at=in_new_york(entry.sent_at))
    if isinstance(entry, Closing):
        return replace(step, source=f"GSD's comparison of {entry.by}")
    if not isinstance(entry, Confirmation):
        return replace(step, source="the end of its last day", at=None)
    if entry.is_rejection:
        told = (rejection_in_words(PRODUCT, entry.text + entry.overflow).meaning,)
    fields = {name: value for name, value in entry.values().items() if value not in ("", None, False)}
    source = f"GSD's record {entry.record_type}, {type_of(entry.text)[0].replace('-', ' ')}"
    return replace(step, told=told, source=source, sequence=entry.number, fields=fields, text=entry.text)


def _source(fields: dict[str, Any]) -> str:
    operator: str = fields.get("operator_id", "OCS")
    if fields.get("operator_type") == BY_SPECIALIST:
        return f"the specialist, through {operator}"
    if fields["type"] == "step-out" and fields.get("record_id") in ("E", "F"):
        return "the contra"  # a step-out's message names its receiver, whoever acted
    return operator + (" at a terminal" if fields.get("record_id") in ("A", "F") else "")


def _told(change: Transition) -> str:
    before, after = change.before, change.after
    if before is None or after is None:
        row = before or after
        return f"{row.status.capitalize()}{' gone' * (after is None)}: {terms_of(row)}" if row else ""
    altered = [
        f"{label(name).lower()} {shown(before, name) or 'blank'} → {shown(after, name) or 'blank'}"
        for name in after.__struct_fields__
        if name not in _UNREMARKABLE and getattr(before, name) != getattr(after, name)
    ]
    return "; ".join([f"{after.status.capitalize()}: {terms_of(after)}", *altered])
