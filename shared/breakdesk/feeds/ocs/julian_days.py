"""Pairs a control number that lacks its Julian day (`50000001`) with the whole one (`50000001064`).

A 400-byte file may write either, whichever the messages use. Serials start again each day, so an as-of trade can share
its trade date, prefix and serial with another. The trades' terms then decide.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import UTC, date, datetime, timedelta
from itertools import product

from msgspec.structs import replace

from breakdesk.book.book import Book
from breakdesk.book.events import Change, Outcome
from breakdesk.book.keys import identity_of
from breakdesk.book.rows import Row
from breakdesk.book.trades import Trade
from breakdesk.feeds.ocs.entries import Adopted, Message, Opening
from breakdesk.feeds.ocs.evening import EVENING
from breakdesk.feeds.ocs.fold import row_in
from breakdesk.feeds.ocs.header import Action
from breakdesk.feeds.ocs.message_key import is_rejection
from breakdesk.feeds.ocs.messages import ACTION
from breakdesk.feeds.ocs.snapshots import row_of_record

SERIAL_END = 8
"""A control number's prefix and serial end here, and its Julian day begins."""

_CONTROL_NUMBER = EVENING.slice("control_number")
_IDENTITY = [EVENING.slice(name) for name in ("system", "major_firm", "trade_date", "status")]
_MOVED_TO = "control number "  # in place of a person's name, on the entry that closes a row under its other number
_EPOCH = datetime.fromtimestamp(0, UTC)


def with_our_control_numbers(ours: Iterable[str], theirs: Sequence[str], only_whole: bool = False) -> list[str]:
    """Their 400-byte records, each with our way of writing its control number if only the Julian day differs.

    With `only_whole`, a record may gain its Julian day but never loses it.
    """
    groups: defaultdict[tuple[str, ...], tuple[dict[str, str], list[int]]] = defaultdict(lambda: ({}, []))
    for text in ours:
        groups[_group(text)][0][_number(text)] = text
    for at, text in enumerate(theirs):
        groups[_group(text)][1].append(at)
    result = list(theirs)
    for our_records, places in groups.values():
        left = our_records.keys() - {_number(theirs[at]) for at in places}
        right = {at for at in places if _number(theirs[at]) not in our_records}
        pairs = [
            (_differences(our_records[number], theirs[at]), number, theirs[at], at)
            for number, at in product(left, right)
            if _one_lacks_its_day(number, _number(theirs[at])) and not (only_whole and len(number) == SERIAL_END)
        ]
        for _, number, text, at in sorted(pairs):
            if number in left and at in right:
                left.remove(number)
                right.remove(at)
                result[at] = EVENING.patch(text, control_number=number)
    return result


def _number(record: str) -> str:
    return record[_CONTROL_NUMBER].strip()


def _group(record: str) -> tuple[str, ...]:
    return (*(record[where] for where in _IDENTITY), _number(record)[:SERIAL_END])


def _one_lacks_its_day(one: str, other: str) -> bool:
    return (len(one) == SERIAL_END) != (len(other) == SERIAL_END)


def _differences(ours: str, theirs: str) -> tuple[int, int]:
    """In the terms, and then in any column."""
    pairs = zip(_terms(row_of_record(ours)), _terms(row_of_record(theirs)), strict=True)
    return sum(one != other for one, other in pairs), sum(map(str.__ne__, ours, theirs))


def _terms(row: Row) -> tuple[object, ...]:
    return row.side, row.symbol, row.quantity, row.price, row.contra


class RowMover:
    """Moves opening and adopted rows to the trade whose messages write their control number the other way."""

    def __init__(self, book: Book, latest_session: Callable[[str, str], date]) -> None:
        """`latest_session` takes a product and a firm."""
        self._book, self._latest_session = book, latest_session
        self.waiting: dict[str, set[str]] = {}
        """The keys of trades that may be known only from a 400-byte file, by their form without a Julian day."""
        self._changed: set[str] = set()

    def note_row_from_file(self, key: str) -> None:
        self.waiting.setdefault(_without_julian_day(key), set()).add(key)

    def note_changed(self, key: str) -> None:
        if _without_julian_day(key) in self.waiting:
            self._changed.add(key)

    def forget(self, pruned: Iterable[str]) -> None:
        gone = set(pruned)
        self.waiting = {short: left for short, keys in self.waiting.items() if (left := keys - gone)}

    def move_rows(self) -> list[Change]:
        """Looks at the trades that have changed. To run it again after a crash changes nothing more."""
        candidates: defaultdict[str, set[str]] = defaultdict(set)
        changed, self._changed = self._changed, set()
        for key in changed:
            for waiting in self.waiting.get(_without_julian_day(key), ()):
                if waiting != key and _without_julian_day(key) in (key, waiting):
                    candidates[waiting].add(key)
                elif waiting == key and _only_from_files(self._book.trades[key]):
                    candidates[waiting].update(self._other_keys(key))
        return [change for key in sorted(candidates) for change in self._move(key, candidates[key])]

    def _other_keys(self, key: str) -> list[str]:
        """A trade is entered on its trade date or later, and no later than the firm's latest session."""
        if key != _without_julian_day(key):
            return [_without_julian_day(key)]
        product_name, firm, trade_date, _ = identity_of(key)
        assert trade_date
        days = (self._latest_session(product_name, firm) - trade_date).days
        return [f"{key}{trade_date + timedelta(later):%j}" for later in range(min(days, 366) + 1)]

    def _move(self, key: str, candidates: set[str]) -> Iterator[Change]:
        book, trade = self._book, self._book.trades[key]
        control_number = _only_from_files(trade) and (_moved_to(trade) or _best_match(book, trade, candidates))
        if not control_number:
            return
        target = f"{key.rpartition('/')[0]}/{control_number}"
        self.note_row_from_file(target)
        changes = []
        for entry in trade.entries:
            if isinstance(entry, Opening) or (isinstance(entry, Adopted) and not entry.by.startswith(_MOVED_TO)):
                text = entry.text and EVENING.patch(entry.text, control_number=control_number)
                changes.append(book.add(target, replace(entry, text=text)))
                if text:
                    changes.append(book.add(key, _closing(entry, control_number)))
        yield from (change for change in changes if change.outcome is not Outcome.REPEAT)


def _without_julian_day(key: str) -> str:
    return key[: key.rindex("/") + 1 + SERIAL_END]


def _only_from_files(trade: Trade) -> bool:
    return bool(trade.entries) and not _accepted(trade)


def _accepted(trade: Trade) -> list[str]:
    return [entry.text for entry in trade.entries if isinstance(entry, Message) and not is_rejection(entry.text)]


def _moved_to(trade: Trade) -> str | None:
    names = (entry.by for entry in trade.entries if isinstance(entry, Adopted))
    return next((name.removeprefix(_MOVED_TO) for name in names if name.startswith(_MOVED_TO)), None)


def _best_match(book: Book, from_files: Trade, candidates: set[str]) -> str | None:
    """A trade that has had the row's terms; or else one whose add came before the feed began; or else one of the same
    symbol that was entered on its trade date. Any other is an as-of trade that only shares the serial.
    """
    texts = (entry.text for entry in from_files.entries if isinstance(entry, Opening | Adopted))
    rows = [row_of_record(text) for text in texts if text]
    ranked = []
    for key in candidates:
        if not rows or not (messages := _accepted(trade := book.trades[key])):
            continue
        control_number = identity_of(key).control_number
        known = [*trade.rows, *map(row_in, messages)]
        reasons = (
            any(_terms(row) == _terms(other) for row, other in product(rows, known)),
            all(text[ACTION] != Action.ADD for text in messages),
            control_number[SERIAL_END:] in ("", f"{rows[0].trade_date:%j}") and rows[0].symbol == known[-1].symbol,
        )
        if any(reasons):
            ranked.append((reasons, control_number))
    return max(ranked)[1] if ranked else None


def _closing(entry: Opening | Adopted, control_number: str) -> Adopted:
    """It applies straight after the entry, so that no view of the past has the row under both numbers."""
    row, by = row_of_record(entry.text), _MOVED_TO + control_number
    if isinstance(entry, Opening):
        return Adopted(row.trade_date, row.cua.value, by=by)
    return Adopted(entry.session, entry.cua, by=by, at=(entry.at or _EPOCH) + timedelta(milliseconds=1))
