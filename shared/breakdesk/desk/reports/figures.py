"""A firm's figures at the end of a day. A sign-off writes them into the audit trail, where nothing can change them."""

from collections.abc import Collection, Iterator
from datetime import date
from decimal import Decimal

import msgspec

from breakdesk.book.keys import trade_key
from breakdesk.book.rows import CUAS, Cua, Row
from breakdesk.desk.context import RequestContext
from breakdesk.desk.disputes.updating import StreamUpdate
from breakdesk.desk.past import BookView, Moment
from breakdesk.feeds.registry import ROW_TYPES
from breakdesk.reconciliation.disputes import to_cents
from breakdesk.storage.records import AuditEntry

SIGNED_FIGURES = "signed figures"
"""The kind of audit entry."""


class DayFigures(msgspec.Struct, frozen=True, kw_only=True):
    """Signed days have these names in the audit trail, so a new field needs a default."""

    open_rows: int
    exposure: Decimal
    disputes: int
    at_stake: Decimal
    past_settlement: int
    """The open disputes whose settlement date was that day or earlier."""
    opened: int
    """Disputes that began that day, whether or not they outlasted it."""
    resolved: int
    sides: int
    """The firm's own sides that were traded that day."""
    compared: int
    """Those of them that had compared or been affirmed."""


def figures_at_good_night(context: RequestContext, firms: Collection[str], session: date) -> dict[str, DayFigures]:
    """By all that is known now. The open rows and disputes are those of the worklist as at that date."""
    from breakdesk.storage.disputes import disputes_in_memory

    book, figures = BookView(context.store, Moment(session)), {}
    with context.store.transaction(write=False), disputes_in_memory(None) as then, then.database.transaction():
        for firm in firms:
            for product in ROW_TYPES:
                StreamUpdate(book, context.journal, then, product, firm).run()
            disputes, of_the_day = then.all_open([firm]), context.journal.disputes.between([firm], session, session)
            rows = [member.row for its in then.rows_of(one.id for one in disputes).values() for member in its]
            compared = _compared_by_good_night(context, firm, session)
            figures[firm] = DayFigures(
                open_rows=len(rows),
                exposure=to_cents(sum((row.exposure for row in rows), Decimal(0))),
                disputes=len(disputes),
                at_stake=to_cents(sum((one.at_stake for one in disputes), Decimal(0))),
                past_settlement=sum(one.settlement_date <= session for one in disputes),
                opened=sum(one.opened_session == session for one in of_the_day),
                resolved=sum(one.resolved_session == session for one in of_the_day),
                sides=compared + sum(row.cua is Cua.UNCOMPARED and row.trade_date == session for row in rows),
                compared=compared,
            )
    return figures


def record_figures(context: RequestContext, firm: str, session: date, figures: DayFigures) -> None:
    """Call it in the transaction that records the sign-off, just before that."""
    detail = ", ".join(f"{name} {value}" for name, value in msgspec.to_builtins(figures).items())
    context.record(SIGNED_FIGURES, firm, f"figures/{firm}/{session}", detail)


def signed_figures(context: RequestContext, firm: str) -> Iterator[tuple[AuditEntry, DayFigures]]:
    """Oldest first, each with the entry that holds it."""
    for entry in context.journal.audit.about(f"figures/{firm}"):
        named = dict(pair.split(" ") for pair in entry.detail.split(", "))
        yield entry, msgspec.convert(named, DayFigures, strict=False)


def _compared_by_good_night(context: RequestContext, firm: str, session: date) -> int:
    """The book counts the rows that have compared by now. Only the few trades that changed later must be read."""

    def compared(rows: Collection[Row]) -> int:
        return sum(not row.is_open for row in rows)

    by_now = context.store.totals.rows_by_half_hour(session, [firm])
    count = sum(rows for (_, _, status), rows in by_now.items() if CUAS[status] is Cua.COMPARED)
    for product in ROW_TYPES:
        for _, trade in context.store.search.trades_changed_after(trade_key(product, firm, session, ""), session):
            count += compared(trade.as_of(session).rows) - compared(trade.rows)
    return count
