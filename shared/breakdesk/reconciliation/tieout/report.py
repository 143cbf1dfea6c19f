"""A tie-out in words, as JSON and as CSV."""

from collections.abc import Iterator, Sequence
from datetime import date, time
from decimal import Decimal
from typing import Any, NamedTuple

from msgspec.structs import replace

from breakdesk.book.rows import plain
from breakdesk.feeds.executions.records import Execution, place
from breakdesk.reconciliation.tieout.breaks import ControlTotals, TieOut, TieOutBreak, TieOutCause, cents
from breakdesk.tables.writer import csv_line

Cell = str | Decimal | date | time | None

SIDE_COLUMNS = ("id", "trade_date", "time", "side", "symbol", "quantity", "price", "contra", "account", "source")
CSV_COLUMNS = (
    *("id", "cause", "at_stake", "why"),
    *(f"{side}_{name}" for side in ("ours", "theirs") for name in SIDE_COLUMNS),
)
_MAX_LISTED = 50


class SideSummary(NamedTuple):
    """What a reader of the report needs to know of where one side came from."""

    sources: Sequence[str]
    unreadable: int = 0


class CauseTotal(NamedTuple):
    cause: TieOutCause
    breaks: int
    at_stake: Decimal


def totals_by_cause(result: TieOut) -> list[CauseTotal]:
    """The most money first."""
    amounts: dict[TieOutCause, list[Decimal]] = {}
    for one in result.breaks:
        amounts.setdefault(one.cause, []).append(one.at_stake)
    totals = [CauseTotal(cause, len(each), cents(sum(each, Decimal(0)))) for cause, each in amounts.items()]
    return sorted(totals, key=lambda total: (-total.at_stake, total.cause))


def explanation(one: TieOutBreak) -> str:
    if one.cause is TieOutCause.ONLY_OURS:
        return "they do not have it"
    if one.cause is TieOutCause.ONLY_THEIRS:
        return "we do not have it"
    if one.original:
        return f"{'ours' if one.ours else 'theirs'} repeats {one.original.label}"
    rejections = dict.fromkeys(trade.rejection for trade in (*one.ours, *one.theirs) if trade.rejection)
    return "; ".join([*rejections, *(_difference(name, one.ours[0], one.theirs[0]) for name in one.fields)])


def _difference(name: str, ours: Execution, theirs: Execution) -> str:
    if name == "symbol" and ours.cusip and theirs.cusip and ours.cusip != theirs.cusip:
        return f"ours is {ours.symbol} (CUSIP {ours.cusip}), theirs {theirs.symbol} (CUSIP {theirs.cusip})"
    return f"our {name.replace('_', ' ')} is {_field_text(ours, name)}, theirs {_field_text(theirs, name)}"


def _field_text(trade: Execution, name: str) -> str:
    if name == "price":
        return price_text(trade.price)
    return f"{plain(trade.quantity):,f}" if name == "quantity" else str(getattr(trade, name))


def price_text(price: Decimal) -> str:
    """With at least two places, and no more than it needs."""
    return f"{price:.2f}" if price == cents(price) else f"{plain(price):f}"


def as_one_trade(trades: Sequence[Execution]) -> Execution:
    """The pieces of a split together, at their average price and with all their IDs."""
    first, quantity = trades[0], sum((trade.quantity for trade in trades), Decimal(0))
    price = first.price
    if quantity and any(trade.price != price for trade in trades):
        price = round(sum(trade.money for trade in trades) / quantity, 6)
    ids = [trade.execution_id for trade in trades if trade.execution_id]
    more = f" and {len(ids) - _MAX_LISTED:,} more" if len(ids) > _MAX_LISTED else ""
    return replace(
        first,
        execution_id=" ".join(ids[:_MAX_LISTED]) + more,
        symbol=first.symbol or first.cusip,
        quantity=plain(quantity),
        price=Decimal(price_text(price)),
    )


def side_cells(trades: Sequence[Execution]) -> dict[str, Cell]:
    """By SIDE_COLUMNS."""
    if not trades:
        return dict.fromkeys(SIDE_COLUMNS)
    one = as_one_trade(trades)
    terms = one.side, one.symbol, one.quantity, one.price, one.contra, one.account
    cells = one.execution_id, one.trade_date, one.execution_time, *terms, place(one.file, one.line)
    return dict(zip(SIDE_COLUMNS, cells, strict=True))


def as_csv(result: TieOut) -> Iterator[bytes]:
    """A line for each break."""
    yield csv_line(CSV_COLUMNS)
    yield from (csv_line(csv_cells(one)) for one in result.breaks)


def csv_cells(one: TieOutBreak) -> list[str]:
    sides = (*side_cells(one.ours).values(), *side_cells(one.theirs).values())
    return [one.id, one.cause, f"{one.at_stake:f}", explanation(one), *map(_text, sides)]


def _text(cell: Cell) -> str:
    return "" if cell is None else f"{cell:f}" if isinstance(cell, Decimal) else str(cell)


def as_json(result: TieOut, ours: SideSummary, theirs: SideSummary) -> dict[str, Any]:
    return {
        "ours": _side_json(result.ours, ours),
        "theirs": _side_json(result.theirs, theirs),
        "matched": {"ours": result.matched_ours, "theirs": result.matched_theirs},
        "at_stake": result.at_stake,
        "causes": [total._asdict() for total in totals_by_cause(result)],
        "breaks": [_break_json(one) for one in result.breaks],
    }


def _side_json(totals: ControlTotals, side: SideSummary) -> dict[str, Any]:
    return totals._asdict() | {"sources": list(side.sources), "unreadable": side.unreadable}


def _break_json(one: TieOutBreak) -> dict[str, Any]:
    return {
        "id": one.id,
        "cause": one.cause,
        "ours": [trade.label for trade in one.ours],
        "theirs": [trade.label for trade in one.theirs],
        "at_stake": one.at_stake,
        "fields": one.fields,
        "why": explanation(one),
        "trades": {"ours": one.ours, "theirs": one.theirs},
    }
