"""Keeps the stored disputes in step with the book. Only the rows that a change can affect are scored again.

Any desk or command may do it. The lock on the desk's tables lets one at a time, and the next finds nothing to do.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from datetime import date, datetime, timedelta
from typing import TYPE_CHECKING

from msgspec.structs import replace

from breakdesk.book.rows import Cua
from breakdesk.calendars import add_business_days, business_days_between
from breakdesk.desk.disputes.row_lives import closed, opening_of, session_of_refusal
from breakdesk.desk.disputes.work import Work, work_on
from breakdesk.desk.past import BookView, Moment
from breakdesk.desk.row_ids import id_of, version_of
from breakdesk.desk.search_words import words_of_row
from breakdesk.feeds.registry import ROW_TYPES
from breakdesk.reconciliation.candidates import linked_rows
from breakdesk.reconciliation.disputes import (
    ORDINARY,
    Dispute,
    DisputeRow,
    Resolution,
    larger_side,
    money_at_stake,
    resolution_of,
    rows_in_dispute,
)
from breakdesk.reconciliation.scoring import Cause
from breakdesk.reconciliation.settlement import settlement_date
from breakdesk.reconciliation.suggestions import Suggestion, suggest
from breakdesk.storage.records import IndexedRow

if TYPE_CHECKING:
    from breakdesk.storage.disputes import Disputes
    from breakdesk.storage.journal import Journal
    from breakdesk.storage.store import Store

MAX_SESSIONS_TO_CATCH_UP = 31
_MAX_LINK_STEPS = 4
"""How far a change is followed from row to look-alike, which bounds the work when thousands look alike."""


def update_disputes(store: Store, journal: Journal) -> None:
    """First it catches up on each Good Night since the last update, to find the disputes that stood overnight."""
    while (store.revision(), store.sessions.latest()) != journal.disputes.progress():
        # The book is read after the lock is taken, so no desk can store an older state over a newer one.
        with journal.transaction(), store.transaction(write=False):
            unseen = _next_unseen_session(store, journal.disputes.progress().session)
            book = BookView(store, Moment(unseen) if unseen else None)
            follow_book(book, journal, journal.disputes)
            if not unseen:
                journal.disputes.set_progress(store.revision(), book.session, store.revisions())
                return
            journal.disputes.set_progress("", unseen + timedelta(days=1), {})  # so every firm is read again


def follow_book(book: BookView, journal: Journal, stored: Disputes, firms: Collection[str] | None = None) -> None:
    """Makes `stored` agree with the book, for those firms or all. The journal gives the notes, owners and pairings."""
    revision, session = stored.progress()
    if not revision or session != book.session:
        for product, trade_date in stored.open_trade_dates():
            stored.set_age(product, trade_date, age_of(product, trade_date, book.session))
    seen, revisions = {} if book.moment else stored.stream_revisions(), book.store.revisions()
    for stream in sorted(revisions.keys() | stored.streams()):
        is_wanted = stream[0] in ROW_TYPES and (firms is None or stream[1] in firms)
        if is_wanted and (stream not in seen or seen[stream] != revisions.get(stream)):
            StreamUpdate(book, journal, stored, *stream).run()


def age_of(product: str, trade_date: date, session: date | None) -> int:
    return business_days_between(trade_date, session, ROW_TYPES[product].market) if session else 0


def _next_unseen_session(store: Store, seen: date | None) -> date | None:
    """`seen` is the session that was under way at the last update, so its end has not been seen."""
    latest = store.sessions.latest()
    if latest is None or (seen and seen >= latest):
        return None
    since = max(seen or date.min, store.sessions.pruned_until())
    sessions = {*store.closings(), *(day for _, day in store.search.days_with_files())}
    ended = sorted(session for session in sessions if since <= session < latest)
    return next(iter(ended[-MAX_SESSIONS_TO_CATCH_UP:]), None)


class StreamUpdate:
    """One update of one firm's disputes in one product."""

    def __init__(self, book: BookView, journal: Journal, stored: Disputes, product: str, firm: str) -> None:
        self._book, self._journal, self._stored, self._stream = book, journal, stored, (product, firm)
        self._rows = {id_of(row): row for row in book.open_rows(product, firm)}

    def run(self, also: Collection[str] = ()) -> None:
        """`also` names rows to score again though they have not changed."""
        rows, known = self._rows, self._stored.versions(*self._stream)
        versions = {name: version for name, version, _ in known}
        changed = {name for name, row in rows.items() if versions.get(name) != version_of(row)}
        changed |= (versions.keys() - rows.keys()) | set(also)
        if not changed:
            return
        links = self._journal.disputes.links(*self._stream)
        affected = self._affected(changed, known, links)

        # A row that opens again, as when the book is rebuilt, brings back the dispute that it was in.
        old = self._stored.named({member.dispute for member in self._stored.rows_named(affected).values()})
        before = {member.id: member for members in self._stored.rows_of(old).values() for member in members}
        ended = {
            name: member if member.resolution else closed(self._book, member)
            for name, member in before.items()
            if name not in rows
        }
        names = sorted((affected | before.keys()) & rows.keys())
        current = self._scored(names, before, ended.values(), links)
        work = work_on(self._journal, [*current, *ended])
        groups = _with_identities(current, ended.values(), old, work)

        new = []
        for name, (members, absorbed) in groups.items():
            its_work = Work.of(name, members, work)
            dispute = self._dispute(name, members, self._follow_up(members, before, absorbed), its_work)
            if its_work.is_begun or not _was_no_dispute(dispute, members):
                new.append((dispute, its_work.words()))
        indexed = (self._indexed(member, dispute) for dispute, _ in new for member in groups[dispute.id][0])
        self._stored.replace(old, new, indexed)

    def _affected(
        self, changed: set[str], known: list[tuple[str, str, str]], links: list[tuple[str, str, bool]]
    ) -> set[str]:
        """The changed rows, the rows that are or were candidates for them, and so on, each with its whole dispute."""
        together: defaultdict[str, list[str]] = defaultdict(list)
        dispute_of = {name: dispute for name, _, dispute in known}
        for name, dispute in dispute_of.items():
            together[dispute].append(name)

        def with_disputes(names: set[str]) -> set[str]:
            paired = {
                name for one, other, is_pair in links if is_pair and names & {one, other} for name in (one, other)
            }
            return names | paired | {mate for name in names | paired for mate in together[dispute_of.get(name, "")]}

        affected = newest = with_disputes(changed)
        former = [member.row for member in self._stored.rows_named(changed & dispute_of.keys()).values()]
        for _ in range(_MAX_LINK_STEPS):
            others = [row for name, row in self._rows.items() if name not in affected]
            seeds = [*former, *(self._rows[name] for name in newest if name in self._rows)]
            newest = with_disputes({id_of(row) for row in linked_rows(seeds, others)}) - affected if others else set()
            if not newest:
                break
            affected, former = affected | newest, []
        return affected

    def _scored(
        self,
        names: list[str],
        before: Mapping[str, DisputeRow],
        ended: Iterable[DisputeRow],
        links: list[tuple[str, str, bool]],
    ) -> dict[str, DisputeRow]:
        """The open rows with their suggestions. `dispute` is still the one that each was in, if any."""
        rows = {name: self._rows[name] for name in names}
        paired = [(one, other) for one, other, is_pair in links if is_pair and one in rows and other in rows]
        parted = {frozenset((one, other)) for one, other, is_pair in links if not is_pair}
        stamped = {member.dispute: member for member in ended if member.resolution is Resolution.WE_STAMPED}
        suggestions: dict[str, tuple[Suggestion, ...]] = {}
        for name, row in rows.items():
            theirs = stamped.get(before[name].dispute) if name in before and row.cua is Cua.UNCOMPARED else None
            if theirs and frozenset((name, theirs.id)) not in parted and not any(name in pair for pair in paired):
                part, sure = theirs.compared_as or theirs.row, theirs.suggestions[0].sure
                suggestions[name] = (Suggestion(Cause.DUPLICATE, (part,), (), row.exposure, sure=sure, stamped=True),)
        free = [name for name in names if name not in suggestions]
        scored = suggest(
            [rows[name] for name in free],
            self._book.compared_like,
            [(rows[one], rows[other]) for one, other in paired],
            {frozenset(rows[name] for name in pair) for pair in parted if pair <= rows.keys()},
        )
        suggestions |= zip(free, scored, strict=True)
        members = {}
        for name, row in rows.items():
            was = before.get(name)
            opened = (was.opened_session, was.opened_at) if was else opening_of(self._book, row)
            members[name] = DisputeRow(name, was.dispute if was else "", row, suggestions[name], *opened)
        return members

    def _dispute(self, name: str, members: list[DisputeRow], follow_up: date | None, work: Work) -> Dispute:
        still_open = [member for member in members if not member.resolution]
        in_order = sorted(members, key=lambda member: _when(member.closed_session, member.closed_at))
        # A fix in two steps leaves one side alone for a while. The record keeps what the two sides disagreed on.
        fixed = [one for one in in_order if one.resolution not in ORDINARY and one.suggestions[0].fields]
        lead = (still_open or fixed or in_order[-1:])[0]
        first, last = min(members, key=_opening), None if still_open else in_order[-1]
        rows = rows_in_dispute(lead.row, lead.suggestions[0])
        trade_date = min(row.trade_date for row in rows)
        return Dispute(
            id=name,
            product=lead.row.product,
            firm=lead.row.firm,
            contra=rows[0].contra,
            symbol=rows[0].symbol,
            trade_date=trade_date,
            settlement_date=min(map(settlement_date, rows)),
            cause=lead.suggestions[0].cause,
            at_stake=money_at_stake(lead.row, lead.suggestions[0]),
            exposure=larger_side(rows),
            age=age_of(lead.row.product, trade_date, last.closed_session if last else self._book.session),
            opened_session=first.opened_session,
            opened_at=first.opened_at,
            resolution=resolution_of([member.resolution for member in members if member.resolution]) if last else None,
            resolved_session=last.closed_session if last else None,
            resolved_at=last.closed_at if last else None,
            follow_up=follow_up,
            owner=work.owner,
            note=work.note,
        )

    def _follow_up(
        self, members: list[DisputeRow], before: Mapping[str, DisputeRow], absorbed: list[Dispute]
    ) -> date | None:
        """Once we have refused an advisory the next move is the contra's, so we wait on them until the next day."""
        if self._stored is not self._journal.disputes:
            return None  # a list of the past cannot tell what users were waiting for then
        days = [dispute.follow_up for dispute in absorbed if dispute.follow_up]
        for member in members:
            row, was = member.row, before.get(member.id)
            if not days and row.cua is Cua.ADVISORY and row.refusal and not (was and was.row.refusal):
                days.append(add_business_days(session_of_refusal(self._book, row), 1, row.market))
        return min(days, default=None)

    def _indexed(self, member: DisputeRow, dispute: Dispute) -> IndexedRow:
        row, first = member.row, member.suggestions[0]
        amounts = {row.exposure, first.at_stake, dispute.at_stake}
        words = "" if member.resolution else words_of_row(row, amounts, first.cause, settlement_date(row))
        age = age_of(row.product, row.trade_date, self._book.session)
        return IndexedRow(replace(member, dispute=dispute.id), version_of(row), age, words)


def _with_identities(
    current: Mapping[str, DisputeRow], ended: Iterable[DisputeRow], old: Mapping[str, Dispute], work: Mapping[str, Work]
) -> dict[str, tuple[list[DisputeRow], list[Dispute]]]:
    """By ID, each dispute's rows and the old disputes that it carries on.

    An old dispute goes with the row that it is named after or, if that has closed, with its first open row. Where
    several go to one group of rows, the ID of the one that has been worked on stays, or else that of the oldest.
    """
    heirs: dict[str, str] = {}
    for member in current.values():
        if member.dispute and (member.id == member.dispute or member.dispute not in heirs):
            heirs[member.dispute] = member.id
    closed_rows = defaultdict(list)
    for member in ended:
        closed_rows[member.dispute].append(member)
    groups = {name: (members, [old[name]]) for name, members in closed_rows.items() if name not in heirs}
    for names in {tuple(map(id_of, rows_in_dispute(one.row, one.suggestions[0]))): None for one in current.values()}:
        members = [current[name] for name in names]
        absorbed = [old[member.dispute] for member in members if heirs.get(member.dispute) == member.id]
        absorbed.sort(key=lambda one: (one.id not in work, _when(one.opened_session, one.opened_at)))
        name = absorbed[0].id if absorbed else min(members, key=_opening).id
        groups[name] = [*members, *(member for one in absorbed for member in closed_rows[one.id])], absorbed
    return groups


def _was_no_dispute(dispute: Dispute, members: list[DisputeRow]) -> bool:
    """True if the sides merely came one after the other, within a session, or the book no longer knows of them."""
    is_plain_stamp = dispute.resolution is Resolution.WE_STAMPED and len(members) == 1
    is_ordinary = dispute.resolution in ORDINARY or is_plain_stamp
    is_brief = dispute.resolved_session == dispute.opened_session
    return (is_ordinary and is_brief) or dispute.resolution is Resolution.LEFT_THE_BOOK


def _opening(member: DisputeRow) -> tuple[date, float]:
    return _when(member.opened_session, member.opened_at)


def _when(session: date | None, at: datetime | None) -> tuple[date, float]:
    return session or date.max, at.timestamp() if at else 0
