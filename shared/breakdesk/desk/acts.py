"""An act is one message for OCS, from the asking to the answer. This is how acts are kept."""

from collections.abc import Collection, Mapping
from datetime import date, datetime
from decimal import Decimal
from enum import StrEnum
from typing import Annotated, Any

import msgspec
from msgspec import Meta

from breakdesk.desk.drafts import Kind
from breakdesk.desk.journal import OF_FIRMS, Journal, firms_argument
from breakdesk.desk.refusals import converted
from breakdesk.reference import Firms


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


_NEEDS_ATTENTION = f"""(state = '{State.TO_APPROVE}'
    OR state = '{State.UNKNOWN}' AND coalesce(json_extract(act, '$.checked'), '') = '')"""
_SEARCHED = "lower(subject || json_extract(act, '$.reference', '$.summary', '$.outcome', '$.trade'))"
_decode = msgspec.json.Decoder(Act).decode


def put_new(journal: Journal, number: int, once: str, act: Act) -> None:
    values = number, once, act.firm, act.subject, act.state, msgspec.json.encode(act).decode()
    journal.sql.execute("INSERT INTO acts VALUES (?, ?, ?, ?, ?, ?)", values)


def save(journal: Journal, act: Act) -> None:
    values = act.state, msgspec.json.encode(act).decode(), number_of(act.reference)
    journal.sql.execute("UPDATE acts SET state = ?, act = ? WHERE number = ?", values)


def move(journal: Journal, act: Act, state: State, by: str, now: datetime, **changes: Any) -> Act:
    """Within a transaction. Every change of state is in the audit trail."""
    act = msgspec.structs.replace(act, state=state, **changes)
    save(journal, act)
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


def firms_with_acts(journal: Journal) -> list[str]:
    return [firm for (firm,) in journal.sql.execute("SELECT DISTINCT firm FROM acts")]


def count_needing_attention(journal: Journal, firms: Collection[str] | None) -> int:
    """Those that await approval, and those whose unknown outcome nobody has checked."""
    return _count(journal, f"{OF_FIRMS} AND {_NEEDS_ATTENTION}", firms_argument(firms))


def read_act_filter(given: Mapping[str, object], firms: Firms) -> ActFilter:
    """From a URL's parameters. An empty one was not given."""
    wanted = converted({name: value for name, value in given.items() if value != ""}, ActFilter)
    return msgspec.structs.replace(wanted, firm=firms.alpha(wanted.firm.strip().upper()))


def page_of_acts(journal: Journal, firms: Collection[str] | None, wanted: ActFilter) -> ActPage:
    conditions = [
        ("firm = ?", wanted.firm),
        ("state = ?", wanted.state),
        ("json_extract(act, '$.kind') = ?", wanted.kind),
        ("json_extract(act, '$.by') = ?", wanted.by.strip().lower()),
        *((f"instr({_SEARCHED}, lower(?))", word) for word in wanted.q.split()),
    ]
    where = " AND ".join([OF_FIRMS, *(condition for condition, value in conditions if value)])
    values = [firms_argument(firms), *(value for _, value in conditions if value)]
    on_top = _acts(journal, f"{where} AND {_NEEDS_ATTENTION} ORDER BY number", *values)
    rest, skipped = f"{where} AND NOT {_NEEDS_ATTENTION}", (wanted.page - 1) * wanted.limit
    others = _acts(journal, f"{rest} ORDER BY number DESC LIMIT ? OFFSET ?", *values, wanted.limit, skipped)
    count = _count(journal, rest, *values)
    pages = max(1, -(-count // wanted.limit))
    return ActPage(on_top if wanted.page == 1 else [], others, len(on_top) + count, wanted.page, pages)


def _count(journal: Journal, where: str, *arguments: object) -> int:
    return int(journal.sql.execute(f"SELECT count(*) FROM acts WHERE {where}", arguments).fetchone()[0])


def _acts(journal: Journal, where: str, *arguments: object) -> list[Act]:
    return [_decode(act) for (act,) in journal.sql.execute(f"SELECT act FROM acts WHERE {where}", arguments)]
