"""Filters, sorts and pages the open disputes, and the open rows."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date, timedelta
from decimal import Decimal
from typing import TYPE_CHECKING, Annotated, Any, Literal

import msgspec
from msgspec import Meta

from breakdesk.desk.acts.records import Act, ActState, latest_acts_on, number_of
from breakdesk.desk.context import RequestContext
from breakdesk.desk.display import labelled_totals
from breakdesk.desk.disputes.updating import age_of, follow_book
from breakdesk.desk.errors import converted
from breakdesk.desk.past import BookView, Moment, check_not_future, why_incomplete
from breakdesk.desk.row_ids import version_of
from breakdesk.desk.search_words import search_terms
from breakdesk.desk.sign_offs import last_signed
from breakdesk.desk.users import ME, NOBODY
from breakdesk.feeds.registry import ROW_TYPES, AnyRow, Product
from breakdesk.reconciliation.disputes import Dispute, DisputeRow
from breakdesk.reconciliation.scoring import Cause
from breakdesk.reconciliation.settlement import settlement_date
from breakdesk.reconciliation.suggestions import Suggestion
from breakdesk.storage.records import DisputeQuery, Tally

if TYPE_CHECKING:
    from breakdesk.storage.disputes import Disputes

MAX_PAGE_SIZE = 1000
_MAX_AGE, _LONG_AGO = 10**6, date(1900, 1, 1)
Order = Literal["", "exposure", "at_stake", "age", "settlement", "symbol", "contra"]


class BreakFilter(msgspec.Struct, frozen=True, omit_defaults=True, forbid_unknown_fields=True):
    """The worklist's URL parameters. A dispute has whatever one of its open rows has."""

    q: Annotated[str, Meta(max_length=200, description="Words, each in the row, its owner or a note on it.")] = ""
    firm: str = ""
    product: Product = ""
    section: Annotated[Literal["", "main"], Meta(description="`main` leaves out products that are listed apart.")] = ""
    status: Literal["", "uncompared", "advisory", "unaffirmed", "alert"] = ""
    side: Literal["", "buy", "sell"] = ""
    symbol: str = ""
    contra: str = ""
    cause: Cause | None = None
    owner: Annotated[str, Meta(description="A user, `me` or `nobody`.")] = ""
    min_age: Annotated[int, Meta(ge=0, description="In business days.")] = 0
    max_age: Annotated[int, Meta(ge=-1, description="In business days; -1 for no limit.")] = -1
    settles: Annotated[Literal["", "past", "today", "later"], Meta(description="Today is the book's session.")] = ""
    chase: Annotated[Literal["", "waiting", "due"], Meta(description="Waiting on the contra; due a follow-up.")] = ""
    morning: Annotated[Literal["", "new", "carried"], Meta(description="Begun after the last sign-off, or not.")] = ""
    at: Annotated[str, Meta(description="A past date (its Good Night) or New York time: 2026-03-05T14:30.")] = ""
    sort: Annotated[Order, Meta(description="By default, rows by exposure and disputes by money at stake.")] = ""
    page: Annotated[int, Meta(ge=1, le=10**9)] = 1
    limit: Annotated[int, Meta(ge=1, le=MAX_PAGE_SIZE)] = 50


class BreakItem(msgspec.Struct, frozen=True):
    """An open row, with the work done on its dispute."""

    id: str
    version: str
    row: AnyRow
    exposure: Decimal
    age: int
    suggestions: tuple[Suggestion, ...]
    owner: str
    note: str
    """The latest."""
    act: Act | None
    """The latest on this row."""
    dispute: str
    settlement_date: date
    follow_up: date | None


class BreakPage(msgspec.Struct, frozen=True):
    total: int
    """How many open rows pass the filter."""
    exposure: Decimal
    """Their total, leaving out products that have a section of their own."""
    gsd_exposure: Decimal
    """The total of the products that have a section of their own."""
    page: int
    pages: int
    breaks: list[BreakItem]
    incomplete: str
    """Why rows may be missing from the past that was asked for. Empty if none is."""

    def totals(self) -> list[tuple[Decimal, str]]:
        return labelled_totals(self.exposure, self.gsd_exposure)


class DisputeItem(Dispute, frozen=True, kw_only=True):
    rows: list[str]
    """The IDs of its open rows, ours first."""
    sides: list[AnyRow]
    """Those rows, in the same order."""
    suggestion: Suggestion
    """Why they are open, as seen from the first."""
    act: Act | None
    """The latest on any of its rows."""


class DisputePage(msgspec.Struct, frozen=True):
    total: int
    """How many open disputes pass the filter."""
    at_stake: Decimal
    """Their total."""
    gsd_at_stake: Decimal
    """How much of that is in products that have a section of their own."""
    page: int
    pages: int
    disputes: list[DisputeItem]
    incomplete: str
    """Why disputes may be missing from the past that was asked for. Empty if none is."""

    def totals(self) -> list[tuple[Decimal, str]]:
        return labelled_totals(self.at_stake - self.gsd_at_stake, self.gsd_at_stake)


def read_filter(given: Mapping[str, object]) -> BreakFilter:
    """Reads a URL's parameters or a command's flags, ignoring empty ones."""
    return converted({name: value for name, value in given.items() if value not in ("", None)}, BreakFilter)


@dataclass(frozen=True)
class Worklist:
    """What one user sees of the open disputes, now or at a past moment."""

    context: RequestContext
    stored: Disputes
    session: date | None
    incomplete: str = ""

    def dispute_page(self, wanted: BreakFilter) -> DisputePage:
        total, main, apart = _totals(self.stored.tally(self.query(wanted), "section"))
        listed = self.disputes(wanted, (wanted.page - 1) * wanted.limit, wanted.limit)
        return DisputePage(total, main + apart, apart, wanted.page, _pages(total, wanted), listed, self.incomplete)

    def row_page(self, wanted: BreakFilter) -> BreakPage:
        total, main, apart = _totals(self.stored.tally_rows(self.query(wanted), "section"))
        listed = self.rows(wanted, (wanted.page - 1) * wanted.limit, wanted.limit)
        return BreakPage(total, main, apart, wanted.page, _pages(total, wanted), listed, self.incomplete)

    def disputes(self, wanted: BreakFilter, offset: int = 0, limit: int | None = None) -> list[DisputeItem]:
        found = self.stored.page(self.query(wanted), wanted.sort or "at_stake", offset, limit)
        members = self.stored.rows_of(dispute.id for dispute in found)
        acts = latest_acts_on(self.context.journal, [member.id for its in members.values() for member in its])
        return [_dispute_item(dispute, members[dispute.id], acts) for dispute in found]

    def rows(self, wanted: BreakFilter, offset: int = 0, limit: int | None = None) -> list[BreakItem]:
        return self.items(self.stored.page_of_rows(self.query(wanted), wanted.sort or "exposure", offset, limit))

    def items(self, members: list[DisputeRow]) -> list[BreakItem]:
        disputes = self.stored.named({member.dispute for member in members})
        acts = latest_acts_on(self.context.journal, [member.id for member in members])
        listed = []
        for member in members:
            row, dispute = member.row, disputes[member.dispute]
            figures = row.exposure, age_of(row.product, row.trade_date, self.session), member.suggestions
            work = dispute.owner, dispute.note, acts.get(member.id)
            dates = settlement_date(row), dispute.follow_up
            listed.append(BreakItem(member.id, version_of(row), row, *figures, *work, dispute.id, *dates))
        return listed

    def causes(self, wanted: BreakFilter, of_rows: bool) -> list[tuple[str, int]]:
        """How many each cause would leave, the commonest first."""
        counts = self.stored.count_by_cause(self.query(msgspec.structs.replace(wanted, cause=None)), of_rows)
        chosen = {wanted.cause.value: 0} if wanted.cause else {}  # it stays listed, so that it can be switched off
        return Counter(chosen | counts).most_common()

    def counts_due(self, wanted: BreakFilter, of_rows: bool) -> dict[str, int]:
        """How many each value of `settles` and of `chase` would leave."""
        choices = {"past": "settles", "today": "settles", "waiting": "chase", "due": "chase"}
        filters = {value: msgspec.structs.replace(wanted, **{name: value}) for value, name in choices.items()}
        return {value: self.stored.count_passing(self.query(one), of_rows) for value, one in filters.items()}

    def firms(self) -> list[str]:
        """The firms for the firm picker: OCS's, and any other that has an open row."""
        firms = {
            firm for _, firm in self.context.journal.disputes.streams() | self.stored.streams()
        } | self.context.store.firms()
        return sorted(filter(self.context.user.sees, firms))

    def query(self, wanted: BreakFilter) -> DisputeQuery:
        user, today, day = self.context.user, max(self.session or _LONG_AGO, _LONG_AGO), timedelta(days=1)
        firms = list(filter(user.sees, _spellings(wanted.firm))) if wanted.firm.strip() else user.firms
        values = {name: getattr(wanted, name) for name in ("status", "side", "symbol", "contra")}
        products = [
            name
            for name, row_type in ROW_TYPES.items()
            if wanted.product in ("", name) and not (wanted.section and row_type.section)
        ]
        signed = (last_signed(self.context.journal, today), today - day) if wanted.morning else None
        return DisputeQuery(
            opened_by=signed if wanted.morning == "carried" else None,
            opened_since=signed if wanted.morning == "new" else None,
            firms=firms,
            products=products if len(products) < len(ROW_TYPES) else None,
            row_values={name: _spellings(value) for name, value in values.items() if value.strip()},
            words=search_terms(wanted.q),
            cause=wanted.cause,
            owner={"": None, ME: user.name or ME, NOBODY: ""}.get(wanted.owner, wanted.owner),
            min_age=min(wanted.min_age, _MAX_AGE),
            max_age=min(wanted.max_age, _MAX_AGE) if wanted.max_age >= 0 else None,
            settles_from={"today": today, "later": today + day}.get(wanted.settles),
            settles_until={"past": today - day, "today": today}.get(wanted.settles),
            follow_up_until={"waiting": date.max, "due": today}.get(wanted.chase),
        )


@contextmanager
def current_worklist(context: RequestContext) -> Iterator[Worklist]:
    """As of the last `update_disputes`. It does not change inside the block, so totals agree with pages."""
    with context.journal.transaction(write=False):
        yield Worklist(context, context.journal.disputes, context.journal.disputes.progress().session)


def firms_to_score(context: RequestContext, firm: str) -> set[str]:
    """Those whose rows the user's list can show, if it is filtered by that firm."""
    firms = {name for _, name in context.store.revisions() if context.user.sees(name)}
    return firms & _spellings(firm) if firm.strip() else firms


@contextmanager
def past_worklist(
    context: RequestContext, moment: Moment, firms: Collection[str], saved: bytes | None = None
) -> Iterator[Worklist]:
    """The past of those firms is scored into tables in memory, so the same queries serve it.

    They are added to what is in `saved`, which is an earlier `stored.save()`.
    """
    from breakdesk.storage.disputes import disputes_in_memory

    store = context.store
    check_not_future(store, moment)
    with disputes_in_memory(saved) as stored:
        if firms:
            with store.transaction(write=False), stored.database.transaction():
                follow_book(BookView(store, moment), context.journal, stored, firms)
        yield Worklist(context, stored, moment.session, why_incomplete(store, moment))


def _dispute_item(dispute: Dispute, members: list[DisputeRow], acts: Mapping[str, Act]) -> DisputeItem:
    still_open = [member for member in members if not member.resolution]
    its_acts = (acts[member.id] for member in members if member.id in acts)
    return DisputeItem(
        **msgspec.structs.asdict(dispute),
        rows=[member.id for member in still_open],
        sides=[member.row for member in still_open],
        suggestion=still_open[0].suggestions[0],
        act=max(its_acts, key=lambda act: (act.state is not ActState.WAITING, number_of(act.reference)), default=None),
    )


def _totals(by_section: Mapping[tuple[Any, ...], Tally]) -> tuple[int, Decimal, Decimal]:
    """The number, the amount of the main section, and that of the products that are listed apart."""
    apart = sum((tally.amount for (section,), tally in by_section.items() if section), Decimal(0))
    return sum(tally.number for tally in by_section.values()), by_section.get(("",), Tally()).amount, apart


def _pages(total: int, wanted: BreakFilter) -> int:
    return max(1, -(-total // wanted.limit))


def _spellings(typed: str) -> set[str]:
    return {typed.strip(), typed.strip().upper()}
