"""Work that is no open row: OCS's rejections, and gaps in its numbering."""

from collections.abc import Iterator
from datetime import date
from hashlib import blake2b

import msgspec

from breakdesk.book.sequences import Gap, Run, WriteOff
from breakdesk.desk.context import RequestContext
from breakdesk.desk.refusals import Invalid, NotFound
from breakdesk.desk.users import Role
from breakdesk.feeds.ocs import control_records
from breakdesk.feeds.registry import FEED_OF_PRODUCT
from breakdesk.findings import Refused
from breakdesk.storage.records import NOTED, firm_of

RESOLVED, WROTE_OFF = "resolved", "wrote off"
LONGEST_TEXT = 2000
_A_PAGE = 50


class Rejection(msgspec.Struct, frozen=True):
    id: str
    trade: str
    product: str
    firm: str
    session: date
    code: str
    headline: str
    input: str
    """What was sent."""
    meaning: str
    fields_in_error: tuple[str, ...]
    owner: str
    note: str
    resolution: str


class Rejections(msgspec.Struct, frozen=True):
    total: int
    page: int
    pages: int
    rejections: list[Rejection]


class Gaps(msgspec.Struct, frozen=True):
    """What is missing from one session's numbering."""

    id: str
    product: str
    firm: str
    session: date
    missing: list[Run]
    messages: int
    owner: str
    note: str
    version: str
    """Changes with the missing numbers."""


def rejection_ids(context: RequestContext, resolved: bool = False) -> list[str]:
    """Newest first."""
    resolutions = context.journal.audit.latest(RESOLVED)
    return [name for name in context.store.rejections.ids(context.user.firms) if (name in resolutions) == resolved]


def count_unresolved(context: RequestContext) -> int:
    return context.store.rejections.count(context.user.firms, leaving_out=context.journal.audit.latest(RESOLVED))


def rejections(context: RequestContext, resolved: bool = False, page: int = 1) -> Rejections:
    names = rejection_ids(context, resolved)
    listed = list(_rejections(context, names[(page - 1) * _A_PAGE : page * _A_PAGE]))
    return Rejections(len(names), page, max(1, -(-len(names) // _A_PAGE)), listed)


def rejection_named(context: RequestContext, name: str) -> Rejection | None:
    return next(_rejections(context, [name]), None) if context.user.sees(firm_of(name)) else None


def _rejections(context: RequestContext, names: list[str]) -> Iterator[Rejection]:
    owners, notes, resolutions = context.journal.owners.all(), *map(context.journal.audit.latest, (NOTED, RESOLVED))
    for name in names:
        if found := context.store.rejections.named(name):
            trade, _, product, firm, session, code, text, _ = found
            words = FEED_OF_PRODUCT[product].explain_rejection(text)
            work = owners.get(name, ""), notes.get(name, ""), resolutions.get(name, "")
            yield Rejection(name, trade, product, firm, date.fromisoformat(session), code, *words, *work)


def gaps(context: RequestContext) -> list[Gaps]:
    """Newest first."""
    missing: dict[tuple[date, str, str], list[Run]] = {}
    for gap in context.store.gaps():
        if context.user.sees(gap.firm):
            missing.setdefault((gap.session, gap.product, gap.firm), []).append((gap.first, gap.last))
    owners, notes, listed = context.journal.owners.all(), context.journal.audit.latest(NOTED), []
    for (session, product, firm), runs in sorted(missing.items(), key=lambda one: one[0][0], reverse=True):
        name, count = f"{product}/{firm}/{session}/gaps", sum(last - first + 1 for first, last in runs)
        work = owners.get(name, ""), notes.get(name, "")
        version = blake2b(msgspec.json.encode(runs), digest_size=8).hexdigest()
        listed.append(Gaps(name, product, firm, session, runs, count, *work, version))
    return listed


def gaps_named(context: RequestContext, name: str) -> Gaps | None:
    return next((one for one in gaps(context) if one.id == name), None)


def resolve(context: RequestContext, subject: str, reason: str) -> None:
    context.user.must_be(Role.ANALYST, firm := firm_of(subject))
    if not rejection_named(context, subject):
        raise NotFound(f"there is no rejection {subject}")
    reason = checked_text("reason", reason)
    with context.journal.transaction():
        earlier = next((deed for deed in context.journal.audit.about(subject) if deed.what == RESOLVED), None)
        if earlier is None:
            context.record(RESOLVED, firm, subject, reason)
        elif (earlier.user, earlier.detail) != (context.user.name, reason):  # the same request again is no conflict
            raise Refused(f"your reason was not saved, since {earlier.user} has resolved this: {earlier.detail}")


def write_off(context: RequestContext, subject: str, messages: int, reason: str, version: str = "") -> None:
    """`messages` is how many the person saw to be missing, so that no later loss is written off unseen."""
    context.user.must_be(Role.APPROVER, firm_of(subject))
    reason, found = checked_text("reason", reason), gaps_named(context, subject)
    if found is None:
        raise NotFound(f"there are no gaps {subject}; they may have healed")
    if found.messages != messages:
        raise Refused(f"{found.messages:,} messages are missing now, not {messages:,}; look again")
    if version not in ("", found.version):
        raise Refused("other numbers are missing now than those you saw; look again")
    lost = [Gap(found.product, found.firm, found.session, *run) for run in found.missing]
    context.ingest([control_records.write_off(WriteOff(gap, context.user.name, reason, context.now)) for gap in lost])
    numbers = ", ".join(f"{first}-{last}" if first < last else f"{first}" for first, last in found.missing)
    context.record(WROTE_OFF, found.firm, subject, f"{numbers}: {reason}")


def checked_text(name: str, text: str) -> str:
    if not 0 < len(text := text.strip()) <= LONGEST_TEXT:
        raise Invalid(**{name: f"must have 1 to {LONGEST_TEXT:,} characters"})
    return text
