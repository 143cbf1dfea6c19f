"""Gives each of OCS's messages its trade and its place in the exchange's order."""

from collections.abc import Iterable, Iterator
from datetime import date

from msgspec import field
from msgspec.structs import replace

from breakdesk.book.book import Book
from breakdesk.book.events import Change, Outcome
from breakdesk.book.feed import DayEnd, Feed, FeedState, Pruned, RawRecord, ReadOptions, RejectionText, Result
from breakdesk.book.keys import identity_of, trade_key
from breakdesk.book.payloads import FORMAT
from breakdesk.book.retention import prunable
from breakdesk.book.rows import Cua
from breakdesk.book.sequences import GOOD_NIGHT, SHARED, LateResend, SequenceState, SessionNumbers
from breakdesk.book.trades import NO_TRADE, Entry
from breakdesk.feeds.ocs import decoder
from breakdesk.feeds.ocs.capture import SessionDates
from breakdesk.feeds.ocs.control_records import (
    ADOPTED,
    MESSAGE,
    OPENING,
    WRITE_OFF,
    AdoptedValue,
    WriteOffValue,
    read_adopted,
    read_write_off,
)
from breakdesk.feeds.ocs.entries import Adopted, Message, Opening
from breakdesk.feeds.ocs.equity import EQUITY
from breakdesk.feeds.ocs.header import LAST_SEQUENCE, Action
from breakdesk.feeds.ocs.julian_days import RowMover
from breakdesk.feeds.ocs.message_key import MessageKey, ocs_resend_request, read_message_key
from breakdesk.feeds.ocs.messages import ACTION, MESSAGES, SEQUENCE
from breakdesk.feeds.ocs.numbering import Numbering
from breakdesk.feeds.ocs.ownership import as_seen_by_owner
from breakdesk.feeds.ocs.rows import STATUSES, EquityRow, StepOutRow
from breakdesk.feeds.ocs.snapshots import row_of_record, with_alphas
from breakdesk.feeds.ocs.status import StatusMessage
from breakdesk.findings import BadRecord, Finding, Refused
from breakdesk.fixedwidth.framing import read_records
from breakdesk.fixedwidth.source import Source

MAX_ENTRIES = 2_000
"""In one trade. The largest pair-off takes a few dozen."""

# Looking up the member of an enum is slow, and these two are needed for every message.
_APPLIED, _OCS_ASKS_RESEND = Outcome.APPLIED, Action.OCS_ASKS_RESEND.value


class SequenceStateValue(FeedState, frozen=True, tag="ledger"):
    """In the sequences changelog: the numbers of a session whose messages may have been pruned."""

    state: SequenceState = field(name="ledger")  # the name that format 1 stores

    def key(self) -> str:
        return f"{self.state.product}/{self.state.firm}/{self.state.session}"


class OcsFeed(Feed):
    kinds = MESSAGE, OPENING, ADOPTED, WRITE_OFF
    row_types = EquityRow, StepOutRow
    entry_types = Message, Opening, Adopted
    state_types = WriteOffValue, SequenceStateValue
    decoders = decoder.DECODERS

    def __init__(self, book: Book) -> None:
        self.book = book
        self.row_mover = RowMover(book, lambda product, firm: self.numbering(product, firm).latest_session)
        self._numberings: dict[tuple[str, str], Numbering] = {}
        self._saved: dict[str, SequenceState] = {}
        self._sessions: SessionDates | None = None

    def numbering(self, product: str, firm: str) -> Numbering:
        name = SHARED if self.book.shared_sequence else product, firm
        return self._numberings.get(name) or self._numberings.setdefault(name, Numbering(*name))

    def read_file(self, source: Source, encoding: str, options: ReadOptions) -> Iterator[RawRecord]:
        if not self._sessions:  # one file's last Good Night dates the next file
            good_nights = (day for day, indicator in self.book.closings.items() if indicator == GOOD_NIGHT)
            self._sessions = SessionDates(options.session, max(good_nights, default=None))
        name = source.name
        for session, held in self._sessions.split(read_records(source, MESSAGES, encoding)):
            if session is None and held.has_messages():
                raise Refused(f"{name}: nothing in the file tells on which day it was sent; give --session")
            yield from held.raw_records(session or date.min, name)

    def take(self, record: RawRecord) -> Result:
        if record.kind != MESSAGE:
            return self._take_control_record(record)
        sent, session = record.text, record.session
        text = as_seen_by_owner(sent, record.firm, self.book.firms)
        key = read_message_key(text)
        if not isinstance(key, MessageKey):
            return self._end_day(record, key) if key else Result(record)
        numbering = self.numbering(key.product, key.firm)
        position = numbering.position_of(session, key.sequence) if key.sequence else 0
        lap = (position - 1) // LAST_SEQUENCE if key.sequence else 0
        message = Message(session, lap, text, record.put_at, None if text is sent else sent)
        if numbering.retired_until and not self.book.trades[key.trade] and numbering.was_pruned(key, message):
            change = Change(Outcome.REPEAT, key.trade, message, NO_TRADE, NO_TRADE)
        else:
            change = self._add_message(key, message, position, numbering)
        result = Result(record, change.outcome, (change,))
        # A request with no number cannot be told from its repeat, so it is reported each time.
        if text[ACTION] == _OCS_ASKS_RESEND and (change.outcome is not Outcome.REPEAT or not key.sequence):
            request = ocs_resend_request(text)
            result.notice = EQUITY.finding("action", "resend-requested", request) if request else None
        return result

    def _take_control_record(self, record: RawRecord) -> Result:
        if record.kind == WRITE_OFF:
            self.restore_state(value := read_write_off(record.text.encode()))
            return Result(record, states=[value])
        change = self._open(record.text) if record.kind == OPENING else self._adopt(read_adopted(record.text.encode()))
        return Result(record, change.outcome, [change])

    def _end_day(self, record: RawRecord, status: StatusMessage) -> Result:
        assert status.day
        self.book.end_day(status.day, status.indicator)
        return Result(record, day_end=DayEnd(status.day, status.indicator))

    def _add_message(self, key: MessageKey, message: Message, position: int, numbering: Numbering) -> Change:
        before = trade = self.book.trades[key.trade]
        outcome = Outcome.REJECTION if key.rejected else _APPLIED
        if replaced := _copy_of(message, before.entries) if before.entries else None:
            if message.precedence() >= replaced.precedence():
                return Change(Outcome.REPEAT, key.trade, replaced, before, before)
            trade = before.without_entry(replaced)
            if replaced.sequence:
                came = replaced.as_it_arrived()
                numbering.remove(came.session, came.position, key.trade if came.resent else None)
        if len(trade.entries) >= MAX_ENTRIES:
            problem = f"the trade has {MAX_ENTRIES:,} messages already, which is the limit"
            raise BadRecord(EQUITY.finding("control_number", "too-many-messages", problem))
        if key.sequence:
            # A message about today's trade cannot have been first sent on an earlier day.
            if (key.trade_date is None or key.trade_date < message.session) and message.resent:
                message = message.moved_to(*numbering.add_late_resend(message.session, position, key.trade))
            elif not numbering.add(message.session, position) and not key.rejected:
                outcome = Outcome.CONFLICT
        after = self.book.trades[key.trade] = trade.with_entry(message)
        if self.row_mover.waiting:
            self.row_mover.note_changed(key.trade)
        return Change(Outcome.REPEAT if replaced else outcome, key.trade, message, before, after, replaced)

    def _open(self, text: str) -> Change:
        opening = Opening(with_alphas(text, self.book.firms))
        row = row_of_record(opening.text)
        key = trade_key(row.product, row.firm, row.trade_date, row.control_number)
        retired_until = self.numbering(row.product, row.firm).retired_until
        if retired_until and row.trade_date <= retired_until and not self.book.trades[key]:
            return Change(Outcome.REPEAT, key, opening, NO_TRADE, NO_TRADE)  # it has closed since, and been pruned
        return self.restore_entry(key, opening)

    def _adopt(self, value: AdoptedValue) -> Change:
        key, adopted = value.key, value.adopted
        if not _is_about(key, adopted):
            raise BadRecord(Finding(rule="adopted-row", message=f"the adopted row is no open row of {key[:60]!r}"))
        if (
            adopted.session < (self.numbering(*identity_of(key)[:2]).retired_until or date.min)
            and not self.book.trades[key]
        ):
            return Change(Outcome.REPEAT, key, adopted, NO_TRADE, NO_TRADE)  # it may have closed since, and been pruned
        return self.restore_entry(key, adopted)

    def finish(self) -> list[Change]:
        """Moves each late resend to the session that it has proved to belong to, and then rows to their trades."""
        moves = (move for numbering in self._numberings.values() for move in numbering.place_late_resends())
        return [change for move in moves for change in self._move_resend(*move)] + self.row_mover.move_rows()

    def _move_resend(self, session: date, resend: LateResend) -> Iterator[Change]:
        for entry in self.book.trades[resend.key].entries:
            came = entry.as_it_arrived() if isinstance(entry, Message) and entry.resent else None
            if came and (came.session, came.position) == (session, resend.position):
                before, moved = self.book.trades[resend.key], came.moved_to(*resend.place)
                after = self.book.trades[resend.key] = before.without_entry(entry).with_entry(moved)
                yield Change(Outcome.APPLIED, resend.key, moved, before, after)

    def restore_entry(self, key: str, entry: Entry) -> Change:
        if not isinstance(entry, Message):
            self.row_mover.note_row_from_file(key)
            self.row_mover.note_changed(key)
            return self.book.add(key, entry)
        identity, came = identity_of(key), entry.as_it_arrived()
        numbering, position = self.numbering(identity.product, identity.firm), came.position
        message_key = MessageKey(key, *identity[:3], came.sequence or None)
        if place := numbering.retired_place(came.session, position, key):  # its number is in the saved state already
            came, message_key = came.moved_to(*place), replace(message_key, sequence=None)
        return self._add_message(message_key, came, position, numbering)

    def restore_state(self, state: FeedState) -> None:
        match state:
            case WriteOffValue(write_off=write_off):
                gap = write_off.gap
                self.numbering(gap.product, gap.firm).write_off(gap.session, (gap.first, gap.last))
            case SequenceStateValue(state=saved):
                self.numbering(saved.product, saved.firm).restore(saved)
                self._saved[state.key()] = saved

    def sequences(self, since: date) -> Iterator[SessionNumbers]:
        for _, numbering in sorted(self._numberings.items()):
            yield from numbering.sequences(self.book.closings, since)

    def prune(self, until: date, keep_days: int) -> Pruned:
        if until == date.min:
            return Pruned({}, [])
        for numbering in self._numberings.values():
            numbering.retire(until)
        sequences = list(self.sequences(date.min))
        trades = dict(prunable(self.trades(), until, (gap for one in sequences for gap in one.open_gaps())))
        self.row_mover.forget(trades)
        unsaved = [one for one in sequences if one.state.retired and self._saved.get(one.key) != one.state]
        self._saved |= {one.key: one.state for one in unsaved}
        return Pruned(trades, [SequenceStateValue(FORMAT, one.state) for one in unsaved])

    @classmethod
    def explain_rejection(cls, text: str) -> RejectionText:
        return decoder.rejection_in_words(text)


def _copy_of(message: Message, entries: Iterable[Entry]) -> Message | None:
    sequence = message.text[SEQUENCE]
    for entry in entries:
        if isinstance(entry, Message) and entry.text[SEQUENCE] == sequence and message.repeats(entry):
            return entry
    return None


def _is_about(key: str, adopted: Adopted) -> bool:
    """Raises BadRecord if the adopted record cannot be read."""
    try:
        if identity_of(key).product not in STATUSES or adopted.cua not in (Cua.UNCOMPARED, Cua.ADVISORY):
            return False
    except ValueError:
        return False
    if not adopted.text:
        return True
    row = row_of_record(adopted.text)
    return trade_key(row.product, row.firm, row.trade_date, row.control_number) == key and row.cua == adopted.cua


FEED = OcsFeed
