"""Where the tie-out helps with OCS: our execution beside an open row, and an add for one that we never entered."""

from collections.abc import Sequence
from typing import NamedTuple

import msgspec

from breakdesk.book.rows import Cua, Row, plain
from breakdesk.desk.acts import records
from breakdesk.desk.acts.records import Act, ActFilter, ActKind
from breakdesk.desk.context import RequestContext
from breakdesk.desk.display import at_least_cents
from breakdesk.desk.row_ids import id_of
from breakdesk.desk.tieout.breaks import break_named, tie_out_status
from breakdesk.desk.tieout.days import BOOK
from breakdesk.desk.tieout.records import DeskBreak
from breakdesk.feeds.executions.entries import ExecutionSource
from breakdesk.feeds.executions.records import Execution
from breakdesk.findings import Refused
from breakdesk.reconciliation.tieout.book import execution_of
from breakdesk.reconciliation.tieout.breaks import TieOutCause, tie_out
from breakdesk.reconciliation.tieout.report import as_one_trade

_decode_executions = msgspec.json.Decoder(tuple[Execution, ...]).decode


class ExecutionCheck(NamedTuple):
    """What our own records say of an OCS break."""

    source: str
    trade: Execution | None
    """Pieces stand as one trade. None if we executed nothing like it."""
    ours_agrees: bool | None = None
    theirs_agrees: bool | None = None
    """None if there is no such side."""


def executed(context: RequestContext, sides: Sequence[Row]) -> ExecutionCheck | None:
    """For the sides of one break. None unless a blotter or a drop copy of their date has been tied out."""
    row, stored = sides[0], context.journal.tie_outs
    status = tie_out_status(context, row.firm, row.trade_date) if row.product == "equity" else None
    if not status or not status.summary or status.summary.sources[0].source == ExecutionSource.CLEARED:
        return None
    ours, theirs = ([side for side in sides if side.cua is cua] for cua in (Cua.UNCOMPARED, Cua.ADVISORY))
    source, found = status.summary.sources[0].source, (stored.executions_of(id_of(side)) for side in ours + theirs)
    executions = list(dict.fromkeys(trade for one in found if one for trade in _decode_executions(one)))
    if not executions:
        return ExecutionCheck(source, None) if status.is_current else None

    def agrees(rows: list[Row]) -> bool | None:
        entered = list(map(execution_of, rows))
        return not tie_out(executions, entered, firms=context.options.firms).breaks if rows else None

    return ExecutionCheck(source, as_one_trade(executions), agrees(ours), agrees(theirs))


def can_be_added(one: DeskBreak) -> bool:
    return (
        one.ours != ExecutionSource.CLEARED and BOOK in one.against and one.against[BOOK].cause is TieOutCause.ONLY_OURS
    )


def add_terms(context: RequestContext, subject: str) -> dict[str, str]:
    """The form of an add, as far as the execution fills it in."""
    if not (one := break_named(context, subject)) or not can_be_added(one):
        raise Refused("this is no longer an execution that OCS lacks")
    [trade] = one.against[BOOK].ours
    return {
        "trade_date": str(trade.trade_date),
        "side": trade.side,
        "symbol": trade.symbol,
        "quantity": f"{plain(trade.quantity):f}",
        "price": at_least_cents(plain(trade.price)),
        "contra_firm": context.options.firms.alpha(trade.contra),
        "execution_time": f"{trade.execution_time:%H:%M:%S}" if trade.execution_time else "",
        "order_id": trade.order_id,
    }


def adds_like(context: RequestContext, one: DeskBreak) -> list[Act]:
    """The desk's latest adds on these terms. The tie-out lags a little behind OCS's answer to one."""
    trade = one.trades[0]
    words = f"{trade.side} {plain(trade.quantity):,f} {trade.symbol} {at_least_cents(plain(trade.price))}"
    wanted = ActFilter(f"{words} {trade.trade_date}", one.firm, ActKind.ADD, limit=3)
    found = records.page_of_acts(context.journal, context.user.firms, wanted)
    return found.needing_attention + found.others
