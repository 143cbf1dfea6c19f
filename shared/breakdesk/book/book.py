"""The book: every trade's entries, and the numbering that orders them. Adding anything twice changes nothing."""

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterator
from datetime import date, datetime
from enum import StrEnum

import msgspec

from breakdesk.book.entries import Adopted, Entry, Message, Opening, Trade, in_order, order_of
from breakdesk.book.keys import identity_of, trade_key, without_julian_day
from breakdesk.book.retention import prunable, was_pruned
from breakdesk.book.sequences import SHARED, LateResend, Sequence, SequenceState, WriteOff
from breakdesk.book.trades import Trades
from breakdesk.feeds.gsd.order import in_applied_order
from breakdesk.feeds.ocs.equity import EQUITY
from breakdesk.feeds.ocs.header import LAST_SEQUENCE, RESENT, Cua
from breakdesk.feeds.ocs.message_key import MessageKey, ocs_resend_request, read_message_key
from breakdesk.feeds.ocs.messages import ACTION, RESEND_ACTIONS, TRANSMISSION
from breakdesk.feeds.ocs.numbering import Numbering
from breakdesk.feeds.ocs.ordinary import match_ordinary
from breakdesk.feeds.ocs.ownership import as_seen_by, owner_of
from breakdesk.feeds.ocs.snapshots import FILE_NAMES, row_of_record, with_alphas
from breakdesk.feeds.ocs.status import GOOD_NIGHT, StatusMessage
from breakdesk.findings import BadRecord, Finding
from breakdesk.reference import Firms

MAX_ENTRIES = 2_000
"""In one trade. The largest pair-off takes a few dozen."""


class Outcome(StrEnum):
    APPLIED = "applied"
    REJECTION = "rejection"
    RESEND_TRAFFIC = "resend-traffic"
    REPEAT = "repeat"
    CONFLICT = "conflict"
    """Applied, though another message has its number."""


class Receipt(msgspec.Struct, frozen=True, gc=False):
    """What the book did with an entry."""

    outcome: Outcome
    key: str
    entry: Entry
    before: Trade
    after: Trade
    replaced: Message | None = None
    """The copy that stood until now, if the entry is a repeat that takes precedence over it."""

    def resend_request(self) -> str | None:
        """What OCS asks for, if the entry is its request for a resend. One with no number may be asked anew."""
        if isinstance(self.entry, Message) and (self.outcome is not Outcome.REPEAT or not self.entry.sequence):
            return ocs_resend_request(self.entry.text)
        return None


class Lane(msgspec.Struct, frozen=True):
    """What the messages of one product, firm and trade date have in common, read once."""

    product: str
    firm: str
    trade_date: date | None
    prefix: str
    numbering: Numbering


_APPLIED = Outcome.APPLIED


class Book:
    def __init__(
        self, firms: Firms | None = None, shared_sequence: bool = False, recall: Callable[[str], Trade] | None = None
    ) -> None:
        """`recall` fetches a trade that is stored elsewhere, when a message first touches it."""
        self.firms = firms or Firms()
        self.trades = Trades(recall)
        self.closings: dict[date, str] = {}
        """Not Available or Good Night, for each session that has had one."""
        self.numberings: dict[tuple[str, str], Numbering] = {}
        self.lanes: dict[str, Lane] = {}
        self.from_files: dict[str, set[str]] = {}
        """The keys of trades that may be known only from a 400-byte file, by their form without a Julian day."""
        self._shared_sequence = shared_sequence

    def trade(self, key: str) -> Trade:
        return self.trades[key]

    def numbering(self, product: str, firm: str) -> Numbering:
        name = SHARED if self._shared_sequence else product, firm
        return self.numberings.get(name) or self.numberings.setdefault(name, Numbering(*name))

    def receive(
        self, sent: str, session: date, owner: str | None = None, put_at: datetime | None = None
    ) -> Receipt | StatusMessage | None:
        """Takes a 300-character message. None if it is no part of the book; raises BadRecord if it is unreadable."""
        ordinary = match_ordinary(sent)
        lane = self.lanes.get(ordinary[2]) if ordinary else None
        if not ordinary or not lane or (owner != lane.firm if owner else self.firms.is_foreign(lane.firm)):
            return self._read(sent, session, owner, put_at, ordinary[2] if ordinary else None)
        key, number = lane.prefix + ordinary[3].rstrip(), int(ordinary[1])
        before = self.trades[key]
        if (not before or _can_go_on(session, before)) and sent[TRANSMISSION] != RESENT:
            lap = lane.numbering.extend(session, number)
            if lap is not None:  # next in line, so it repeats nothing of its session and goes last
                message = Message(session, lap, sent, put_at)
                after = self.trades[key] = (*before, message)
                return Receipt(_APPLIED, key, message, before, after)
        heading = MessageKey(lane.product, lane.firm, lane.trade_date, ordinary[3].rstrip(), number)
        return self._place(key, heading, Message(session, 0, sent, put_at))

    def _read(
        self, sent: str, session: date, owner: str | None, put_at: datetime | None, lane: str | None
    ) -> Receipt | StatusMessage | None:
        text = as_seen_by(owner or owner_of(sent, self.firms), sent, self.firms)
        heading = read_message_key(text)
        if not isinstance(heading, MessageKey):
            if heading and heading.day:
                self.close(heading.day, heading.indicator)
            return heading
        whose = heading.product, heading.firm, heading.trade_date
        prefix = trade_key(*whose, "")
        if lane and text is sent:
            self.lanes[lane] = Lane(*whose, prefix, self.numbering(heading.product, heading.firm))
        message = Message(session, 0, text, put_at, None if text is sent else sent)
        return self._place(prefix + heading.control_number, heading, message)

    def _place(self, key: str, heading: MessageKey, message: Message) -> Receipt:
        numbering = self.numbering(heading.product, heading.firm)
        if heading.sequence and (
            lap := (numbering.position_of(message.session, heading.sequence) - 1) // LAST_SEQUENCE
        ):
            message = msgspec.structs.replace(message, lap=lap)
        if numbering.retired_until and not self.trade(key) and was_pruned(key, message, heading, numbering):
            return Receipt(Outcome.REPEAT, key, message, (), ())
        return self._file(key, message, heading, numbering)

    def close(self, session: date, indicator: str) -> None:
        if self.closings.get(session) != GOOD_NIGHT:
            self.closings[session] = indicator

    def open_with(self, record: str) -> Receipt:
        """Takes a 400-character record as the earliest knowledge of its row. Raises BadRecord."""
        record = with_alphas(record, self.firms)
        row = row_of_record(record)
        key = trade_key(row.product, row.firm, row.trade_date, row.control_number)
        retired_until = self.numbering(row.product, row.firm).retired_until
        if retired_until and row.trade_date <= retired_until and not self.trade(key):
            return Receipt(Outcome.REPEAT, key, Opening(record), (), ())  # it has closed since, and been pruned
        return self.enter(key, Opening(record))

    def adopt(self, key: str, adopted: Adopted) -> Receipt:
        """Takes the exchange's word on one open row. Raises BadRecord if it is not about that trade."""
        try:
            sound = identity_of(key).product in FILE_NAMES and adopted.cua in (Cua.UNCOMPARED, Cua.ADVISORY)
        except ValueError:
            sound = False
        if sound and adopted.text:
            row = row_of_record(adopted.text)
            sound = (trade_key(row.product, row.firm, row.trade_date, row.control_number), row.cua) == (
                key,
                adopted.cua,
            )
        if not sound:
            raise BadRecord(Finding(rule="adopted-row", message=f"the adopted row is no open row of {key[:60]!r}"))
        if adopted.session < (self.numbering(*identity_of(key)[:2]).retired_until or date.min) and not self.trade(key):
            return Receipt(Outcome.REPEAT, key, adopted, (), ())  # it may have closed since, and been pruned
        return self.enter(key, adopted)

    def enter(self, key: str, entry: Entry) -> Receipt:
        """Takes an entry whose trade is known, such as an adopted row, or any entry that was kept from before."""
        if isinstance(entry, Message):
            product, firm, trade_date, control_number = identity_of(key)
            heading = MessageKey(product, firm, trade_date, control_number, entry.sequence or None)
            numbering, came = self.numbering(product, firm), entry.as_it_arrived()
            if place := numbering.retired_place(came.session, came.position, key):
                came, heading = came.placed(*place), msgspec.structs.replace(heading, sequence=None)  # counted already
            return self._file(key, came, heading, numbering)
        return self._file_row(key, entry)

    def note_from_file(self, key: str) -> None:
        self.from_files.setdefault(without_julian_day(key), set()).add(key)

    def _file_row(self, key: str, entry: Entry) -> Receipt:
        if isinstance(entry, Opening | Adopted):
            self.note_from_file(key)
        before, order = self.trade(key), order_of(entry)
        at = bisect_right(before, order, key=order_of)
        if entry in before[bisect_left(before, order, key=order_of) : at]:
            self.trades[key] = before  # a stored trade is then saved again, with its rows as this release folds them
            return Receipt(Outcome.REPEAT, key, entry, before, before)
        after = self.trades[key] = (*before[:at], entry, *before[at:])
        return Receipt(Outcome.APPLIED, key, entry, before, after)

    def _file(self, key: str, message: Message, heading: MessageKey, numbering: Numbering) -> Receipt:
        before = others = self.trade(key)
        outcome, replaced = Outcome.REJECTION if heading.rejected else Outcome.APPLIED, None
        if not heading.rejected and message.text[ACTION] in RESEND_ACTIONS:
            outcome = Outcome.RESEND_TRAFFIC
        for entry in before:
            if isinstance(entry, Message) and message.repeats(entry):
                if message.precedence() >= entry.precedence():
                    return Receipt(Outcome.REPEAT, key, entry, before, before)
                others, replaced = tuple(other for other in before if other is not entry), entry
                self._unnumber(key, entry, numbering)
                break
        if len(others) >= MAX_ENTRIES:
            problem = f"the trade has {MAX_ENTRIES:,} messages already, which is the limit"
            raise BadRecord(EQUITY.finding("control_number", "too-many-messages", problem))
        if heading.sequence:
            position = message.lap * LAST_SEQUENCE + heading.sequence
            if message.resent and _could_be_older(heading.trade_date, message.session):
                message = message.placed(*numbering.add_stray(message.session, position, key))
            elif not numbering.add(message.session, position) and not heading.rejected:
                outcome = Outcome.CONFLICT
        after = self.trades[key] = _with(others, message)
        return Receipt(Outcome.REPEAT if replaced else outcome, key, message, before, after, replaced)

    def _unnumber(self, key: str, message: Message, numbering: Numbering) -> None:
        if message.sequence:
            came = message.as_it_arrived()
            numbering.remove(came.session, came.position, key if came.resent else None)

    def settle(self) -> list[Receipt]:
        """Moves each late resend to the session that it now proves to belong to. Run it before reading the book."""
        unsettled = (numbering for numbering in self.numberings.values() if numbering.unsettled)
        return [receipt for numbering in unsettled for move in numbering.settle() for receipt in self._move(*move)]

    def _move(self, session: date, stray: LateResend) -> Iterator[Receipt]:
        for entry in self.trade(stray.key):
            came = entry.as_it_arrived() if isinstance(entry, Message) and entry.resent else None
            if came and (came.session, came.position) == (session, stray.position):
                before, moved = self.trade(stray.key), came.placed(*stray.place)
                after = self.trades[stray.key] = in_order(tuple(moved if old == entry else old for old in before))
                yield Receipt(Outcome.APPLIED, stray.key, moved, before, after)

    def prune(self, until: date) -> dict[str, Trade]:
        """Lets go of the closed trades last heard of in that session or before, and returns them."""
        self.lanes.clear()
        for numbering in self.numberings.values():
            numbering.retire(until)
        gaps = [gap for sequence in self.sequences() for gap in sequence.open_gaps()]
        pruned = {key: in_applied_order(self.trades.pop(key)) for key in prunable(self.trades, until, gaps)}
        self.from_files = {short: left for short, keys in self.from_files.items() if (left := keys.difference(pruned))}
        return pruned

    def write_off(self, write_off: WriteOff) -> None:
        gap = write_off.gap
        self.numbering(gap.product, gap.firm).write_off(gap.session, (gap.first, gap.last))

    def restore(self, ledger: SequenceState) -> None:
        self.numbering(ledger.product, ledger.firm).restore(ledger)

    def sequences(self) -> list[Sequence]:
        numberings = (numbering for _, numbering in sorted(self.numberings.items()))
        return [sequence for numbering in numberings for sequence in numbering.sequences(self.closings)]


def _could_be_older(trade_date: date | None, session: date) -> bool:
    """A message about today's trade was not first sent on an earlier day."""
    return trade_date is None or trade_date < session


def _can_go_on(session: date, trade: Trade) -> bool:
    """True of a trade with room for more, all of whose messages are of this session."""
    first, last = trade[0], trade[-1]
    of_messages = type(first) is Message and type(last) is Message and first.session == session == last.session
    return of_messages and len(trade) < MAX_ENTRIES


def _with(trade: Trade, message: Message) -> Trade:
    if not trade:
        return (message,)
    last = trade[-1]
    if isinstance(last, Message) and last.session == message.session and last.position < message.position:
        return (*trade, message)
    return in_order((*trade, message))
