"""Input that was rejected. Each rejection is listed until someone resolves it."""

from collections.abc import Iterator
from datetime import date

import msgspec

from breakdesk.book.keys import identity_of
from breakdesk.desk.context import RequestContext
from breakdesk.desk.errors import NotFound, checked_text
from breakdesk.desk.search_words import search_terms, words_of_work
from breakdesk.desk.users import Role
from breakdesk.feeds.registry import FEED_OF_PRODUCT
from breakdesk.findings import Refused
from breakdesk.storage.records import NOTED, firm_of

RESOLVED = "resolved"
_PAGE_SIZE = 50


class RejectionItem(msgspec.Struct, frozen=True):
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

    @property
    def control_number(self) -> str:
        """For a rejected add, which has none, the firm's own sequence."""
        return identity_of(self.trade).control_number

    def shown_texts(self) -> tuple[str, ...]:
        what = self.firm, self.product, str(self.session), self.control_number, self.code, self.input, self.meaning
        return *what, self.owner, self.note, self.resolution


class RejectionPage(msgspec.Struct, frozen=True):
    total: int
    page: int
    pages: int
    rejections: list[RejectionItem]


def rejection_ids(context: RequestContext, resolved: bool = False) -> list[str]:
    """Newest first."""
    resolutions = context.journal.audit.latest(RESOLVED)
    return [name for name in context.store.rejections.ids(context.user.firms) if (name in resolutions) == resolved]


def count_unresolved(context: RequestContext) -> int:
    return context.store.rejections.count(context.user.firms, leaving_out=context.journal.audit.latest(RESOLVED))


def rejections(
    context: RequestContext, resolved: bool = False, page: int = 1, q: str = "", firm: str = ""
) -> RejectionPage:
    """`q` has words that must each be in the rejection, its owner, its latest note or its resolution."""
    names = [name for name in rejection_ids(context, resolved) if firm.upper() in ("", firm_of(name))]
    if terms := search_terms(q):
        searched = ((one.id, words_of_work(one.shown_texts())) for one in _rejections(context, names))
        names = [name for name, words in searched if all(term in words for term in terms)]
    listed = list(_rejections(context, names[(page - 1) * _PAGE_SIZE : page * _PAGE_SIZE]))
    return RejectionPage(len(names), page, max(1, -(-len(names) // _PAGE_SIZE)), listed)


def rejection_named(context: RequestContext, name: str) -> RejectionItem | None:
    return next(_rejections(context, [name]), None) if context.user.sees(firm_of(name)) else None


def _rejections(context: RequestContext, names: list[str]) -> Iterator[RejectionItem]:
    owners, notes, resolutions = context.journal.owners.all(), *map(context.journal.audit.latest, (NOTED, RESOLVED))
    for name in names:
        if found := context.store.rejections.named(name):
            trade, _, product, firm, session, code, text, _ = found
            words = FEED_OF_PRODUCT[product].explain_rejection(text)
            work = owners.get(name, ""), notes.get(name, ""), resolutions.get(name, "")
            yield RejectionItem(name, trade, product, firm, date.fromisoformat(session), code, *words, *work)


def resolve(context: RequestContext, subject: str, reason: str) -> None:
    context.user.must_be(Role.ANALYST, firm := firm_of(subject))
    if not rejection_named(context, subject):
        raise NotFound(f"there is no rejection {subject}")
    reason = checked_text("reason", reason)
    with context.journal.transaction():
        earlier = next((entry for entry in context.journal.audit.about(subject) if entry.what == RESOLVED), None)
        if earlier is None:
            context.record(RESOLVED, firm, subject, reason)
        elif (earlier.user, earlier.detail) != (context.user.name, reason):  # the same request again is no conflict
            raise Refused(f"your reason was not saved, since {earlier.user} has resolved this: {earlier.detail}")
