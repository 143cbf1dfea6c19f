"""The list of feeds, and the types that are needed to decode what any of them has stored."""

from functools import reduce
from importlib import import_module
from operator import or_
from typing import TYPE_CHECKING, Literal

from breakdesk.book.book import Book
from breakdesk.book.feed import Feed, FeedState
from breakdesk.book.rows import Row
from breakdesk.book.trades import Entry, TradeTable
from breakdesk.reference import Firms

FOLDERS = ["ocs", "gsd", "executions"]
"""Each of these folders has a module `feed`, whose `FEED` is its Feed class."""

FEEDS: list[type[Feed]] = [import_module(f"breakdesk.feeds.{folder}.feed").FEED for folder in FOLDERS]
FEED_OF_PRODUCT = {row_type.product: feed for feed in FEEDS for row_type in feed.row_types}
ROW_TYPES = {row_type.product: row_type for feed in FEEDS for row_type in feed.row_types}

if TYPE_CHECKING:
    AnyRow = Row
    AnyEntry = Entry
    AnyFeedState = FeedState
    Product = str
else:  # msgspec needs the union of the subclasses in order to decode them
    AnyRow = reduce(or_, ROW_TYPES.values())
    AnyEntry = reduce(or_, (entry_type for feed in FEEDS for entry_type in feed.entry_types))
    AnyFeedState = reduce(or_, (state_type for feed in FEEDS for state_type in feed.state_types))
    Product = Literal["", *ROW_TYPES]


def new_book(firms: Firms | None = None, shared_sequence: bool = False, trades: TradeTable | None = None) -> Book:
    return Book(FEEDS, firms, shared_sequence, trades)
