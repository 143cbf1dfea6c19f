"""An action as it is stored, its states, and the ways to look actions up."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from datetime import date, datetime, timedelta
from decimal import Decimal
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated, Any

import msgspec
from msgspec import Meta

from breakdesk.desk.errors import converted
from breakdesk.reference import Firms

if TYPE_CHECKING:
    from breakdesk.storage.journal import Journal


class ActKind(StrEnum):
    ADD = "add"
    STAMP = "stamp"
    DK = "dk"
    CHANGE = "change"
    DELETE = "delete"
    REVERSAL = "reversal"
    CORRECTION = "correction"


ADDS = (ActKind.ADD, ActKind.REVERSAL, ActKind.CORRECTION)


class ActState(StrEnum):
    TO_APPROVE = "awaiting approval"
    WAITING = "waiting for the stamp"
    """The delete of an "accept theirs". It is sent once OCS has accepted the stamp."""
    DECLINED = "declined"
    NOT_SENT = "not sent"
    PENDING = "pending"
    ACCEPTED = "accepted"
    REJECTED = "rejected"
    UNKNOWN = "outcome unknown"
    """OCS did not answer in time. A late answer is still recorded."""


IN_PROGRESS = (ActState.TO_APPROVE, ActState.WAITING, ActState.PENDING)
LATE_ANSWER_WINDOW = timedelta(days=7)
"""How long an answer is still looked for, since a resend can bring it days late."""


class Act(msgspec.Struct, frozen=True, kw_only=True):
    reference: str
    """The firm sequence that the message carries."""
    kind: ActKind
    product: str
    firm: str
    trade_date: date
    subject: str
    """The ID of the row acted on. An add that has none gets `act/` and its reference."""
    version: str
    """The version of that row when the action was requested."""
    summary: str
    amount: Decimal
    text: str
    was: dict[str, str] = {}
    """The row's value of each term for which the action sends another."""
    warnings: tuple[str, ...] = ()
    by: str
    at: datetime
    state: ActState
    approver: str = ""
    not_after: datetime | None = None
    heard_up_to: tuple[str, int] = ("", 0)
    """The session and position of the firm's last message when the action was sent. The answer comes after it."""
    outcome: str = ""
    """What became of it, in a sentence."""
    trade: str = ""
    """The key of the trade that holds the answer."""
    checked: str = ""
    """Who asked OCS about an unknown outcome, and what they learnt."""
    other_half: str = ""
    """On each action of an "accept theirs", the reference of the other."""


class ActFilter(msgspec.Struct, frozen=True, omit_defaults=True):
    """The URL parameters of the list of actions."""

    q: Annotated[str, Meta(max_length=200, description="Words, each in its terms, row, outcome or firm sequence.")] = ""
    firm: str = ""
    kind: ActKind | None = None
    state: ActState | None = None
    by: Annotated[str, Meta(description="Who asked for it.")] = ""
    page: Annotated[int, Meta(ge=1, le=10**9)] = 1
    limit: Annotated[int, Meta(ge=1, le=1000)] = 100


class ActPage(msgspec.Struct, frozen=True):
    needing_attention: list[Act]
    """Oldest first, and all on the first page, so that newer actions cannot hide them."""
    others: list[Act]
    """Newest first."""
    total: int
    page: int
    pages: int


_decode = msgspec.json.Decoder(Act).decode


def insert(journal: Journal, number: int, once: str, act: Act) -> None:
    journal.acts.add(number, once, act.firm, act.subject, act.state, msgspec.json.encode(act).decode())


def save(journal: Journal, act: Act) -> None:
    journal.acts.update(number_of(act.reference), act.state, msgspec.json.encode(act).decode())


def move(journal: Journal, act: Act, state: ActState, by: str, now: datetime, **changes: Any) -> Act:
    """Changes the action's state, and records that in the audit trail. Call it inside a transaction."""
    act = msgspec.structs.replace(act, state=state, **changes)
    save(journal, act)
    what = "sent" if state is ActState.PENDING else state
    journal.audit.record(now, by, what, act.firm, act.subject, f"{act.kind} {act.reference}. {act.outcome}".strip())
    return act


def next_number(journal: Journal, now: datetime) -> int:
    """Numbers follow the clock, so that none is used twice even if the desk's database is lost."""
    return max(journal.acts.last_number() + 1, int(now.timestamp() * 100))


def reference_of(prefix: str, number: int) -> str:
    digits = (number // 36**place % 36 for place in reversed(range(8)))
    return prefix + "".join("0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZ"[digit] for digit in digits)


def number_of(reference: str) -> int:
    return int(reference[-8:], 36) if reference.isascii() and reference.isalnum() else 0


def act_named(journal: Journal, reference: str) -> Act | None:
    found = map(_decode, journal.acts.find(number=number_of(reference)))
    return next((act for act in found if act.reference == reference), None)


def act_with_once(journal: Journal, once: str) -> Act | None:
    return next(map(_decode, journal.acts.find(once=once)), None)


def halves_of(journal: Journal, act: Act) -> list[Act]:
    """The action alone, or the stamp and then the delete of an "accept theirs"."""
    other = act_named(journal, act.other_half) if act.other_half else None
    return sorted(filter(None, (act, other)), key=lambda one: one.kind is ActKind.DELETE)


def acts_on(journal: Journal, subject: str) -> list[Act]:
    """Newest first."""
    return list(map(_decode, journal.acts.on(subject)))


def latest_acts_on(journal: Journal, subjects: Collection[str]) -> dict[str, Act]:
    return {subject: _decode(document) for subject, document in journal.acts.latest_on(subjects).items()}


def acts_in(journal: Journal, state: ActState, firms: Collection[str] | None = None) -> list[Act]:
    return list(map(_decode, journal.acts.find(firms, state=state)))


def read_act_filter(given: Mapping[str, object], firms: Firms) -> ActFilter:
    """Reads a URL's parameters, ignoring empty ones."""
    wanted = converted({name: value for name, value in given.items() if value != ""}, ActFilter)
    return msgspec.structs.replace(wanted, firm=firms.alpha(wanted.firm.strip().upper()))


def page_of_acts(journal: Journal, firms: Collection[str] | None, wanted: ActFilter) -> ActPage:
    given = {"firm": wanted.firm, "state": wanted.state, "kind": wanted.kind, "by": wanted.by.strip().lower()}
    fields, skipped = {name: value for name, value in given.items() if value}, (wanted.page - 1) * wanted.limit
    urgent, others, count = journal.acts.search(firms, fields, wanted.q.split(), skipped, wanted.limit)
    on_top = list(map(_decode, urgent)) if wanted.page == 1 else []
    pages = max(1, -(-count // wanted.limit))
    return ActPage(on_top, list(map(_decode, others)), len(urgent) + count, wanted.page, pages)
