"""Filters, sorts and pages the open rows."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from decimal import Decimal
from typing import Annotated, Any, Literal

import msgspec
from msgspec import Meta

from breakdesk.desk.acts.records import Act, acts_on
from breakdesk.desk.breaks import Break, BreakList
from breakdesk.desk.context import RequestContext
from breakdesk.desk.display import labelled_totals
from breakdesk.desk.errors import NotFound, converted
from breakdesk.desk.row_ids import version_of
from breakdesk.desk.users import ME, NOBODY
from breakdesk.feeds.registry import AnyRow, Product
from breakdesk.reconciliation.scoring import Cause
from breakdesk.reconciliation.suggestions import Suggestion
from breakdesk.storage.records import NOTED

MAX_PAGE_SIZE = 1000
Order = Literal["exposure", "at_stake", "age", "symbol", "contra"]

_ORDERS: dict[str, Callable[[Break], Any]] = {
    "at_stake": lambda one: -one.suggestions[0].at_stake,
    "age": lambda one: -one.age,
    "symbol": lambda one: one.row.symbol,
    "contra": lambda one: one.row.contra,
}


class BreakFilter(msgspec.Struct, frozen=True, omit_defaults=True, forbid_unknown_fields=True):
    """The worklist's URL parameters."""

    q: Annotated[str, Meta(max_length=200, description="Words, each of which is in the row or in a note on it.")] = ""
    firm: str = ""
    product: Product = ""
    status: Literal["", "uncompared", "advisory", "unaffirmed", "alert"] = ""
    side: Literal["", "buy", "sell"] = ""
    symbol: str = ""
    contra: str = ""
    cause: Cause | None = None
    owner: Annotated[str, Meta(description="A user, `me` or `nobody`.")] = ""
    min_age: Annotated[int, Meta(ge=0, description="In business days.")] = 0
    at: Annotated[str, Meta(description="A past date (its Good Night) or New York time: 2026-03-05T14:30.")] = ""
    sort: Order = "exposure"
    page: Annotated[int, Meta(ge=1, le=10**9)] = 1
    limit: Annotated[int, Meta(ge=1, le=MAX_PAGE_SIZE)] = 50


class BreakItem(msgspec.Struct, frozen=True):
    """A break, with the work done on it."""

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
    """The latest."""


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


def read_filter(given: Mapping[str, object]) -> BreakFilter:
    """Reads a URL's parameters or a command's flags, ignoring empty ones."""
    return converted({name: value for name, value in given.items() if value not in ("", None)}, BreakFilter)


def matching(context: RequestContext, break_list: BreakList, wanted: BreakFilter) -> list[Break]:
    found = break_list.ranked
    if (firms := context.user.firms) is not None:
        found = [one for one in found if one.row.firm in firms]
    for name in "firm", "product", "status", "side", "symbol", "contra":
        if value := getattr(wanted, name).strip():
            spellings = {value, value.upper()}
            found = [one for one in found if getattr(one.row, name) in spellings]
    if wanted.cause:
        found = [one for one in found if one.suggestions[0].cause is wanted.cause]
    if wanted.min_age:
        found = [one for one in found if one.age >= wanted.min_age]
    if wanted.owner:
        owners, owner = (
            context.journal.owners.all(),
            {ME: context.user.name, NOBODY: None}.get(wanted.owner, wanted.owner),
        )
        found = [one for one in found if owners.get(one.id) == owner]
    for word in wanted.q.split():
        noted, plain = context.journal.audit.subjects_noted_with(word), _as_stored(word)
        found = [one for one in found if plain in one.words or one.id in noted]
    if order := _ORDERS.get(wanted.sort):
        found = sorted(sorted(found, key=order), key=lambda one: one.row.section)
    return found


def page_of(context: RequestContext, break_list: BreakList, wanted: BreakFilter) -> BreakPage:
    found, start = matching(context, break_list, wanted), (wanted.page - 1) * wanted.limit
    apart = sum((one.exposure for one in found if one.row.section), Decimal(0))
    exposure = sum((one.exposure for one in found), Decimal(0)) - apart
    pages = max(1, -(-len(found) // wanted.limit))
    listed = list(items(context, found[start : start + wanted.limit]))
    return BreakPage(len(found), exposure, apart, wanted.page, pages, listed, break_list.incomplete)


def causes(context: RequestContext, break_list: BreakList, wanted: BreakFilter) -> list[tuple[Cause, int]]:
    """How many rows each cause would leave, the commonest first."""
    found = matching(context, break_list, msgspec.structs.replace(wanted, cause=None, sort="exposure"))
    return Counter(one.suggestions[0].cause for one in found).most_common()


def firms_to_choose(context: RequestContext, break_list: BreakList) -> list[str]:
    """The firms for the firm picker: OCS's, and any other that has an open row."""
    return sorted(filter(context.user.sees, {firm for _, firm in break_list.streams} | context.store.firms()))


def item_named(context: RequestContext, break_list: BreakList, name: str) -> BreakItem:
    one = break_list.by_id.get(name)
    if one is None or not context.user.sees(one.row.firm):
        raise NotFound(f"{name} is not an open row")
    return next(items(context, [one]))


def items(context: RequestContext, breaks: list[Break]) -> Iterator[BreakItem]:
    owners, notes = context.journal.owners.all(), context.journal.audit.latest(NOTED)
    for one in breaks:
        work = owners.get(one.id, ""), notes.get(one.id, ""), next(iter(acts_on(context.journal, one.id)), None)
        yield BreakItem(one.id, version_of(one.row), one.row, one.exposure, one.age, one.suggestions, *work)


def _as_stored(word: str) -> str:
    """`1,500` and `40.50` find 1500 and 40.5."""
    digits = word.lstrip("$").replace(",", "")
    if not digits.replace(".", "", 1).isdecimal():
        return word.lower()
    return digits.rstrip("0").rstrip(".") if "." in digits else digits
