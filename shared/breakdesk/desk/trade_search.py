"""Finds any trade, open, compared or deleted, by one of its numbers or by its symbol."""

from collections.abc import Iterator
from datetime import date
from itertools import chain, islice

import msgspec

from breakdesk.book.keys import identity_of
from breakdesk.desk.context import RequestContext
from breakdesk.desk.history import find_trades
from breakdesk.feeds.registry import AnyRow
from breakdesk.storage.summaries import rows_before_deletion

PAGE_SIZE = 50


class FoundTrade(msgspec.Struct, frozen=True):
    key: str
    rows: list[AnyRow]
    """As they stand, or as they last stood if the trade was deleted. Rejected input has none."""
    deleted: bool


class TradePage(msgspec.Struct, frozen=True):
    trades: list[FoundTrade]
    page: int
    more: bool
    """Whether another page follows. The trades are not counted, since a symbol may have millions."""


def search_trades(context: RequestContext, text: str, trade_date: date | None = None, page: int = 1) -> TradePage:
    """By control number, order ID, turnaround number, firm sequence or symbol, each given whole.

    A control number's trades come first, and then the others from the latest trade date back.
    """
    with context.store.transaction(write=False):
        keys = list(islice(_keys(context, text, trade_date), (page - 1) * PAGE_SIZE, page * PAGE_SIZE + 1))
        return TradePage([_found(context, key) for key in keys[:PAGE_SIZE]], page, len(keys) > PAGE_SIZE)


def _keys(context: RequestContext, text: str, trade_date: date | None) -> Iterator[str]:
    if not text.strip():
        return iter(())
    numbered = [key for key in find_trades(context, text) if trade_date in (None, identity_of(key).trade_date)]
    others = context.store.search.keys_with_word(text, context.user.firms, trade_date)
    return chain(numbered, (key for key in others if key not in numbered))


def _found(context: RequestContext, key: str) -> FoundTrade:
    trade = context.store.trade(key)
    rows = trade.rows or rows_before_deletion(trade.entries)
    return FoundTrade(key, list(rows), deleted=bool(rows) and not trade.rows)
