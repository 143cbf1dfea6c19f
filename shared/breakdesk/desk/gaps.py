"""Gaps in the numbering of OCS's messages, and writing them off."""

from datetime import date
from hashlib import blake2b

import msgspec

from breakdesk.book.sequences import Gap, NumberRange, WriteOff
from breakdesk.desk.context import RequestContext
from breakdesk.desk.errors import NotFound, checked_text
from breakdesk.desk.users import Role
from breakdesk.feeds.ocs import control_records
from breakdesk.findings import Refused
from breakdesk.storage.records import NOTED, firm_of

WROTE_OFF = "wrote off"


class SessionGaps(msgspec.Struct, frozen=True):
    """What is missing from one session's numbering."""

    id: str
    product: str
    firm: str
    session: date
    missing: list[NumberRange]
    messages: int
    owner: str
    note: str
    version: str
    """Changes with the missing numbers."""


def gaps(context: RequestContext) -> list[SessionGaps]:
    """Newest first."""
    missing: dict[tuple[date, str, str], list[NumberRange]] = {}
    for gap in context.store.gaps():
        if context.user.sees(gap.firm):
            missing.setdefault((gap.session, gap.product, gap.firm), []).append((gap.first, gap.last))
    owners, notes, listed = context.journal.owners.all(), context.journal.audit.latest(NOTED), []
    for (session, product, firm), runs in sorted(missing.items(), key=lambda one: one[0][0], reverse=True):
        name, count = f"{product}/{firm}/{session}/gaps", sum(last - first + 1 for first, last in runs)
        work = owners.get(name, ""), notes.get(name, "")
        version = blake2b(msgspec.json.encode(runs), digest_size=8).hexdigest()
        listed.append(SessionGaps(name, product, firm, session, runs, count, *work, version))
    return listed


def gaps_named(context: RequestContext, name: str) -> SessionGaps | None:
    return next((one for one in gaps(context) if one.id == name), None)


def write_off(context: RequestContext, subject: str, messages: int, reason: str, version: str = "") -> None:
    """`messages` is the number that the user saw, so that a newer gap is not written off with the old ones."""
    context.user.must_be(Role.APPROVER, firm_of(subject))
    reason, found = checked_text("reason", reason), gaps_named(context, subject)
    if found is None:
        raise NotFound(f"there are no gaps {subject}; the messages may have arrived")
    if found.messages != messages:
        raise Refused(f"{found.messages:,} messages are missing now, not {messages:,}; look again")
    if version not in ("", found.version):
        raise Refused("other numbers are missing now than those you saw; look again")
    lost = [Gap(found.product, found.firm, found.session, *run) for run in found.missing]
    context.ingest([control_records.write_off(WriteOff(gap, context.user.name, reason, context.now)) for gap in lost])
    numbers = ", ".join(f"{first}-{last}" if first < last else f"{first}" for first, last in found.missing)
    context.record(WROTE_OFF, found.firm, subject, f"{numbers}: {reason}")
