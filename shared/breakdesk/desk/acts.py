"""An act is one message for OCS, from the asking to the answer. This is how acts are kept."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from datetime import date, datetime
from decimal import Decimal
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated, Any

import msgspec
from msgspec import Meta

from breakdesk.desk.drafts import Kind
from breakdesk.desk.refusals import converted
from breakdesk.reference import Firms

if TYPE_CHECKING:
    from breakdesk.storage.journal import Journal


class State(StrEnum):
    TO_APPROVE = "awaiting approval"
    DECLINED = "declined"
    NOT_SENT = "not sent"
    PENDING = "pending"
    ACCEPTED = "accepted"
    REJECTED = "rejected"
    UNKNOWN = "outcome unknown"
    """No answer came in the time for which the message could be sent. A late one still counts."""


IN_HAND = (State.TO_APPROVE, State.PENDING)


class Act(msgspec.Struct, frozen=True, kw_only=True):
    reference: str
    """The firm sequence that the message carries."""
    kind: Kind
    product: str
    firm: str
    trade_date: date
    subject: str
    """The ID of the row acted on. An add that has none gets `act/` and its reference."""
    version: str
    """Of that row, when the act was asked for."""
    summary: str
    amount: Decimal
    text: str
    was: dict[str, str] = {}
    """The row's value of each term for which the act sends another."""
    warnings: tuple[str, ...] = ()
    by: str
    at: datetime
    state: State
    approver: str = ""
    not_after: datetime | None = None
    heard_up_to: tuple[str, int] = ("", 0)
    """The session and position that the firm's messages had reached when it was sent. The answer comes later."""
    outcome: str = ""
    """In plain words."""
    trade: str = ""
    """The key of the trade that holds the answer."""
    checked: str = ""
    """Who asked OCS about an unknown outcome, and what they learnt."""


class ActFilter(msgspec.Struct, frozen=True, omit_defaults=True):
    """Its fields are the URL parameters of the list of acts. One that is left out lets every act through."""

    q: Annotated[str, Meta(max_length=200, description="Words, each in its terms, row, outcome or firm sequence.")] = ""
    firm: str = ""
    kind: Kind | None = None
    state: State | None = None
    by: Annotated[str, Meta(description="Who asked for it.")] = ""
    page: Annotated[int, Meta(ge=1, le=10**9)] = 1
    limit: Annotated[int, Meta(ge=1, le=1000)] = 100


class ActPage(msgspec.Struct, frozen=True):
    needing_attention: list[Act]
    """All of them, oldest first, on the first page. No number of later acts can push one out of sight."""
    others: list[Act]
    """Newest first."""
    total: int
    page: int
    pages: int


_decode = msgspec.json.Decoder(Act).decode


def put_new(journal: Journal, number: int, once: str, act: Act) -> None:
    journal.acts.add(number, once, act.firm, act.subject, act.state, msgspec.json.encode(act).decode())


def save(journal: Journal, act: Act) -> None:
    journal.acts.update(number_of(act.reference), act.state, msgspec.json.encode(act).decode())


def move(journal: Journal, act: Act, state: State, by: str, now: datetime, **changes: Any) -> Act:
    """Within a transaction. Every change of state is in the audit trail."""
    act = msgspec.structs.replace(act, state=state, **changes)
    save(journal, act)
    what = "sent" if state is State.PENDING else state
    journal.audit.record(now, by, what, act.firm, act.subject, f"{act.kind} {act.reference}. {act.outcome}".strip())
    return act


def next_number(journal: Journal, now: datetime) -> int:
    """It starts from the clock, so that no number comes round again even if the desk's file is lost."""
    return max(journal.acts.last_number() + 1, int(now.timestamp() * 100))


def reference_of(prefix: str, number: int) -> str:
    digits = (number // 36**place % 36 for place in reversed(range(8)))
    return prefix + "".join("0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZ"[digit] for digit in digits)


def number_of(reference: str) -> int:
    return int(reference[-8:], 36) if reference.isascii() and reference.isalnum() else 0


def act_named(journal: Journal, reference: str) -> Act | None:
    found = map(_decode, journal.acts.find(number=number_of(reference)))
    return next((act for act in found if act.reference == reference), None)


def act_asked_as(journal: Journal, once: str) -> Act | None:
    return next(map(_decode, journal.acts.find(once=once)), None)


def acts_on(journal: Journal, subject: str) -> list[Act]:
    """Newest first."""
    return list(map(_decode, journal.acts.on(subject)))


def acts_in(journal: Journal, state: State, firms: Collection[str] | None = None) -> list[Act]:
    return list(map(_decode, journal.acts.find(firms, state=state)))


def read_act_filter(given: Mapping[str, object], firms: Firms) -> ActFilter:
    """From a URL's parameters. An empty one was not given."""
    wanted = converted({name: value for name, value in given.items() if value != ""}, ActFilter)
    return msgspec.structs.replace(wanted, firm=firms.alpha(wanted.firm.strip().upper()))


def page_of_acts(journal: Journal, firms: Collection[str] | None, wanted: ActFilter) -> ActPage:
    given = {"firm": wanted.firm, "state": wanted.state, "kind": wanted.kind, "by": wanted.by.strip().lower()}
    fields, skipped = {name: value for name, value in given.items() if value}, (wanted.page - 1) * wanted.limit
    urgent, others, count = journal.acts.search(firms, fields, wanted.q.split(), skipped, wanted.limit)
    on_top = list(map(_decode, urgent)) if wanted.page == 1 else []
    pages = max(1, -(-count // wanted.limit))
    return ActPage(on_top, list(map(_decode, others)), len(urgent) + count, wanted.page, pages)
