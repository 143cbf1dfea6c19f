"""A firm's sides in OCS's book, as "their" half of a tie-out."""

from collections.abc import Collection, Iterable
from contextlib import suppress
from datetime import date, time

import msgspec

from breakdesk.book.rows import Row
from breakdesk.feeds.executions.records import Execution
from breakdesk.feeds.ocs.rows import EquityRow


def executions_in_book(rows: Iterable[Row], dates: Collection[date]) -> list[Execution]:
    """The firm's own equity sides on those dates, compared or not. An advisory is the contra's side, not the firm's.

    A side that compared in parts has a row for each, and is one trade again here.
    """
    sides: dict[tuple[object, ...], Execution] = {}
    for row in rows:
        if isinstance(row, EquityRow) and row.status != "advisory" and row.trade_date in dates:
            side = execution_of(row)
            key = row.trade_date, row.control_number, row.side, row.symbol, row.price, row.contra
            if earlier := sides.get(key):
                side = msgspec.structs.replace(earlier, quantity=earlier.quantity + row.quantity)
            sides[key] = side
    return list(sides.values())


def execution_of(row: Row) -> Execution:
    assert isinstance(row, EquityRow)
    return Execution(
        trade_date=row.trade_date,
        side=row.side,
        symbol=row.symbol,
        quantity=row.quantity,
        price=row.price,
        execution_id=row.control_number,
        execution_time=_time_of(row.execution_time),
        contra=row.contra,
        order_id=row.order_id,
    )


def _time_of(text: str) -> time | None:
    if len(text) in (4, 6) and text.isdigit():
        with suppress(ValueError):
            return time.fromisoformat(text)
    return None
