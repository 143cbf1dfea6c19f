"""A trade is the set of its entries. Its rows come from applying the entries in order, which `fold` does."""

from bisect import bisect_right
from collections.abc import Iterable
from datetime import date, datetime
from hashlib import blake2b
from operator import attrgetter, methodcaller
from typing import TYPE_CHECKING, Any, Protocol, TypeAlias

import msgspec

from breakdesk.book.rows import Rows

Order: TypeAlias = tuple[date, int, float, str]
"""What entries are sorted by: the session first, and then whatever the feed needs."""

END_OF_SESSION = 2**62
"""The position of an entry that has no sequence number."""


class Rejection(msgspec.Struct, gc=False):
    """Why the comparison system refused a firm's input."""

    error_code: str
    meaning: str
    firm_sequence: str
    text: str


class Description(msgspec.Struct, frozen=True, kw_only=True):
    """How an entry is shown in a trade's history."""

    source: str
    sequence: int = 0
    at: datetime | None = None
    part: str = ""
    fields: dict[str, Any] = {}
    text: str = ""
    remark: str = ""
    """A sentence that follows those on what the entry did to the rows."""


class Entry(msgspec.Struct, frozen=True, gc=False, omit_defaults=True, tag_field="kind"):
    """One thing that a feed has said about a trade. Each feed has its own subclasses."""

    if TYPE_CHECKING:

        @property
        def session(self) -> date:
            """The business day that it belongs to. Each subclass has it, as a field or a property."""

    def order(self) -> Order:
        """Its place among the trade's entries. It must not depend on when the entry arrived."""
        raise NotImplementedError

    def apply(self, rows: Rows, earlier: "Entries") -> Rows:
        """The trade's rows after this entry. `rows` are those that the `earlier` entries made, and are not altered."""
        raise NotImplementedError

    def describe(self) -> Description:
        raise NotImplementedError

    def rejection(self) -> Rejection | None:
        """None unless the entry tells of refused input. A rejection leaves the rows as they are."""
        return None

    @property
    def position(self) -> int:
        """Its place in the session's numbering."""
        return END_OF_SESSION

    @property
    def arrival_session(self) -> date:
        """The session in which it came, which is later than its own if it was resent."""
        return self.session

    @property
    def is_pair_off(self) -> bool:
        return False

    def fingerprint(self, key: str) -> str:
        """An ID that is the same whenever and however often the entry comes."""
        return digest(key, repr(self.order()))

    def copy_id(self, key: str) -> str:
        """Like the fingerprint, but it tells copies apart if one of them may replace another."""
        return self.fingerprint(key)


Entries: TypeAlias = tuple[Entry, ...]

order_of = methodcaller("order")
_arrival_session = attrgetter("arrival_session")


def digest(key: str, content: str) -> str:
    return blake2b(f"{key}\n{content}".encode(), digest_size=12).hexdigest()


def fold(entries: Entries, applied: int = 0, rows: Rows = ()) -> Rows:
    """The rows that these entries make. It can go on from the `rows` that the first `applied` of them made."""
    for at in range(applied, len(entries)):
        rows = entries[at].apply(rows, entries[:at])
    return rows


def in_order(entries: Iterable[Entry]) -> Entries:
    return tuple(sorted(entries, key=order_of))


class Trade(msgspec.Struct, gc=False):
    """A trade's entries in order, and its current rows. Adding an entry makes a new Trade."""

    entries: Entries = ()
    _folded: tuple[int, Rows] = (0, ())
    """How many of the entries have been applied so far, and the rows that they made."""

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Trade) and self.entries == other.entries

    def __bool__(self) -> bool:
        """False for a trade that the book has not heard of."""
        return bool(self.entries)

    @property
    def rows(self) -> Rows:
        """Applies only the entries that were added since the rows were last asked for."""
        applied, rows = self._folded
        if applied < len(self.entries):
            rows = fold(self.entries, applied, rows)
            self._folded = len(self.entries), rows
        return rows

    def continue_from(self, earlier: "Trade") -> None:
        """Takes over the rows that `earlier` has worked out. Its entries must be the first of this trade's."""
        self._folded = earlier._folded

    def with_entry(self, entry: Entry) -> "Trade":
        """An entry that comes in order keeps the current rows. After a late one, all are applied again."""
        entries = self.entries
        if not entries or entries[-1].order() <= entry.order():
            return Trade((*entries, entry), self._folded)
        at = bisect_right(entries, entry.order(), key=order_of)
        return Trade((*entries[:at], entry, *entries[at:]))

    def without_entry(self, entry: Entry) -> "Trade":
        return Trade(tuple(other for other in self.entries if other is not entry))

    def as_of(self, session: date, position: int = END_OF_SESSION) -> "Trade":
        """The trade as it stood after that position in that session, by all that is known now."""
        return Trade(tuple(entry for entry in self.entries if (entry.session, entry.position) <= (session, position)))

    @property
    def last_session(self) -> date | None:
        """The latest session in which anything was heard of the trade. None if only an opening file told of it."""
        last = max(map(_arrival_session, self.entries)) if self.entries else date.min
        return last if last > date.min else None


NO_TRADE = Trade()


class TradeTable(Protocol):
    """Where a book keeps its trades: in memory, in a database or in a faust table."""

    def __getitem__(self, key: str, /) -> Trade:
        """A trade with no entries, if the key is new."""

    def __setitem__(self, key: str, trade: Trade, /) -> None: ...

    def __delitem__(self, key: str, /) -> None: ...

    def __len__(self) -> int: ...

    def with_prefix(self, prefix: str) -> Iterable[tuple[str, Trade]]:
        """The trades whose keys begin so, in any order."""


class TradesInMemory(dict[str, Trade]):
    def __missing__(self, key: str) -> Trade:
        return NO_TRADE

    def with_prefix(self, prefix: str) -> Iterable[tuple[str, Trade]]:
        return ((key, trade) for key, trade in self.items() if key.startswith(prefix))


class EntriesInMemory:
    """For a run that needs the rows only at its end. Keeping just the entries takes less memory than Trades do."""

    def __init__(self) -> None:
        self.entries: dict[str, Entries] = {}

    def __getitem__(self, key: str) -> Trade:
        return Trade(self.entries.get(key, ()))

    def __setitem__(self, key: str, trade: Trade) -> None:
        self.entries[key] = trade.entries

    def __delitem__(self, key: str) -> None:
        del self.entries[key]

    def __len__(self) -> int:
        return len(self.entries)

    def with_prefix(self, prefix: str) -> Iterable[tuple[str, Trade]]:
        return ((key, Trade(entries)) for key, entries in self.entries.items() if key.startswith(prefix))
