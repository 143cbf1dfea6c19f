"""An act is one message for OCS, from the asking to the answer. This is how acts are kept."""

from collections.abc import Collection
from datetime import date, datetime
from decimal import Decimal
from enum import StrEnum
from typing import Any

import msgspec

from breakdesk.desk.drafts import Kind
from breakdesk.desk.journal import OF_FIRMS, Journal, firms_argument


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


_decode = msgspec.json.Decoder(Act).decode


def put_new(journal: Journal, number: int, once: str, act: Act) -> None:
    values = number, once, act.firm, act.subject, act.state, msgspec.json.encode(act).decode()
    journal.sql.execute("INSERT INTO acts VALUES (?, ?, ?, ?, ?, ?)", values)


def move(journal: Journal, act: Act, state: State, by: str, now: datetime, **changes: Any) -> Act:
    """Within a transaction. Every change of state is in the audit trail."""
    act = msgspec.structs.replace(act, state=state, **changes)
    values = state, msgspec.json.encode(act).decode(), number_of(act.reference)
    journal.sql.execute("UPDATE acts SET state = ?, act = ? WHERE number = ?", values)
    what = "sent" if state is State.PENDING else state
    journal.record(now, by, what, act.firm, act.subject, f"{act.kind} {act.reference}. {act.outcome}".strip())
    return act


def next_number(journal: Journal, now: datetime) -> int:
    """It starts from the clock, so that no number comes round again even if the desk's file is lost."""
    last: int = journal.sql.execute("SELECT coalesce(max(number), 0) FROM acts").fetchone()[0]
    return max(last + 1, int(now.timestamp() * 100))


def reference_of(prefix: str, number: int) -> str:
    digits = (number // 36**place % 36 for place in reversed(range(8)))
    return prefix + "".join("0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZ"[digit] for digit in digits)


def number_of(reference: str) -> int:
    return int(reference[-8:], 36) if reference.isascii() and reference.isalnum() else 0


def act_named(journal: Journal, reference: str) -> Act | None:
    return next((act for act in _acts(journal, "number = ?", number_of(reference)) if act.reference == reference), None)


def act_asked_as(journal: Journal, once: str) -> Act | None:
    return next(iter(_acts(journal, "once = ?", once)), None)


def acts_on(journal: Journal, subject: str) -> list[Act]:
    """Newest first."""
    return _acts(journal, "subject = ? ORDER BY number DESC", subject)


def acts_in(journal: Journal, state: State, firms: Collection[str] | None = None) -> list[Act]:
    return _acts(journal, f"{OF_FIRMS} AND state = ?2 ORDER BY number", firms_argument(firms), state)


def latest_acts(journal: Journal, firms: Collection[str] | None, limit: int = 100) -> list[Act]:
    """All that await approval, and then the rest, newest first."""
    where = f"{OF_FIRMS} AND state != ?2 ORDER BY number DESC LIMIT ?3"
    return acts_in(journal, State.TO_APPROVE, firms) + _acts(
        journal, where, firms_argument(firms), State.TO_APPROVE, limit
    )


def _acts(journal: Journal, where: str, *arguments: object) -> list[Act]:
    return [_decode(act) for (act,) in journal.sql.execute(f"SELECT act FROM acts WHERE {where}", arguments)]
