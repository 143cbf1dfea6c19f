"""One firm's sequence numbers over all sessions: where each message belongs, and which are missing.

A message's position is its number plus 999,999 for each lap, so that positions run on through a wrap.
"""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from datetime import date

from breakdesk.book.keys import identity_of
from breakdesk.book.sequences import GOOD_NIGHT, NOT_AVAILABLE, LateResend, NumberRange, SequenceState, SessionNumbers
from breakdesk.feeds.ocs.entries import Message
from breakdesk.feeds.ocs.header import LAST_SEQUENCE
from breakdesk.feeds.ocs.message_key import MessageKey
from breakdesk.feeds.ocs.ranges import Ranges

_JULIAN_DAY = slice(8, 11)


@dataclass
class _Session:
    day: date
    positions: Ranges = field(default_factory=Ranges)
    """Of the messages that were surely sent in this session: all but the late resends."""
    repeated: list[int] = field(default_factory=list)
    late_resends: list[LateResend] = field(default_factory=list)
    written_off: list[NumberRange] = field(default_factory=list)
    highest: int | None = None
    retired: bool = False

    def late_resend(self, key: str | None, position: int) -> LateResend | None:
        return next((resend for resend in self.late_resends if (resend.key, resend.position) == (key, position)), None)

    def find_highest(self) -> None:
        known = [last for _, last in self.positions] + [resend.position for resend in self.late_resends]
        self.highest = max(known, default=None)


class Numbering:
    def __init__(self, product: str, firm: str) -> None:
        self.product, self.firm = product, firm
        self._sessions: dict[date, _Session] = {}
        self._latest = date.min
        self.retired_until: date | None = None
        self._may_be_misplaced = False
        """Whether a late resend may be out of place."""

    @property
    def latest_session(self) -> date:
        return self._latest

    def _session(self, day: date) -> _Session:
        if day not in self._sessions:
            self._sessions = dict(sorted({**self._sessions, day: _Session(day)}.items()))
            self._latest = max(day, self._latest)
        return self._sessions[day]

    def position_of(self, day: date, number: int) -> int:
        """A number takes the lap that puts it nearest the highest seen in its session."""
        session = self._sessions.get(day)
        return number if session is None or session.highest is None else _nearest(number, session.highest)

    def add(self, day: date, position: int) -> bool:
        """False if another message has that position."""
        session = self._sessions.get(day) or self._session(day)
        if session.highest is None or position > session.highest:
            session.highest = position
        is_new = session.positions.add(position)
        if day != self._latest or position == session.positions.lowest:
            self._may_be_misplaced = True
        if not is_new:
            session.repeated.append(position)
        return is_new

    def add_late_resend(self, day: date, position: int, key: str) -> tuple[date, int]:
        """Returns the session and position that it belongs to, as far as is known."""
        session = self._session(day)
        if session.highest is None or position > session.highest:
            self._may_be_misplaced |= day != self._latest
            session.highest = position
        session.late_resends.append(LateResend(key, position, self._place(session, position, key)))
        return session.late_resends[-1].place

    def remove(self, day: date, position: int, key: str | None) -> None:
        """Takes back a message that proved to repeat an earlier one. `key` is given for a late resend."""
        session, self._may_be_misplaced = self._session(day), True
        if resend := session.late_resend(key, position):
            session.late_resends.remove(resend)
        elif position in session.repeated:
            session.repeated.remove(position)
        else:
            session.positions.discard(position)
        session.find_highest()

    def write_off(self, day: date, numbers: NumberRange) -> None:
        session = self._session(day)
        session.written_off = list(Ranges([*session.written_off, numbers]))

    def place_late_resends(self) -> Iterator[tuple[date, LateResend]]:
        """Puts every late resend in its place, and yields those that moved, each with the session in which it came."""
        if not self._may_be_misplaced:
            return
        self._may_be_misplaced = False
        for session in self._sessions.values():
            for resend in session.late_resends:
                if (place := self._place(session, resend.position, resend.key)) != resend.place:
                    resend.place = place
                    yield session.day, resend

    def _place(self, session: _Session, position: int, key: str) -> tuple[date, int]:
        """Walks back for as long as the number is at or below the highest of the session before."""
        trade_date = identity_of(key).trade_date or date.min
        for earlier in reversed(self._sessions.values()):
            if earlier.day >= session.day or earlier.highest is None or not earlier.positions:
                continue
            if earlier.day < trade_date:
                break
            if session.positions:
                # Where that highest falls, just below this session's own first. A restart puts it a lap down.
                top = session.positions.lowest - 1 - (session.positions.lowest - 1 - earlier.highest) % LAST_SEQUENCE
            else:
                top = _nearest(earlier.highest, position)
            there = earlier.highest - (top - position)
            # With no number of its own to go by, a session has restarted if this number is taken in the one before.
            if position > top or (not session.positions and there in earlier.positions):
                break
            session, position = earlier, there
        return session.day, position

    def retired_place(self, day: date, position: int, key: str) -> tuple[date, int] | None:
        """Where a message was counted before its session retired. None if it was not."""
        session = self._sessions.get(day)
        if session is None or not session.retired:
            return None
        resend = session.late_resend(key, position)
        return resend.place if resend else (day, position) if position in session.positions else None

    def was_pruned(self, key: MessageKey, message: Message) -> bool:
        """Whether a message about a trade that the book does not hold repeats one of a trade that has been pruned.

        Only the numbers of a retired session are left to go by. If a new message is mistaken for such a repeat, its
        number shows as a gap, and its resend is then taken.
        """
        retired_until, number = self.retired_until or date.min, key.sequence
        if not number:
            return message.session <= retired_until
        if self.retired_place(message.session, message.position, key.trade):
            return True
        entered_today = identity_of(key.trade).control_number[_JULIAN_DAY] == f"{message.session:%j}"
        if entered_today or not key.trade_date or key.trade_date > retired_until:
            return False
        sessions = [one for one in self.sequences({}, since=key.trade_date) if one.session <= message.session]
        was_used = any(one.state.retired and _is_in(number, one.seen) for one in sessions)
        return was_used and not _is_expected(number, message, sessions)

    def retire(self, until: date) -> None:
        """From now on the numbers of these sessions stand for their messages, which may leave the book."""
        for session in self._sessions.values():
            session.retired |= session.day <= until
        self.retired_until = max((day for day, session in self._sessions.items() if session.retired), default=None)

    def restore(self, state: SequenceState) -> None:
        session = self._session(state.session)
        session.positions = Ranges([*session.positions, *state.positions])
        session.repeated = list(state.repeated)
        session.late_resends = [
            *state.late_resends,
            *(resend for resend in session.late_resends if resend not in state.late_resends),
        ]
        session.written_off = list(Ranges([*session.written_off, *state.written_off]))
        session.find_highest()
        if state.retired:
            session.retired, self.retired_until = True, max(state.session, self.retired_until or date.min)

    def sequences(self, closings: Mapping[date, str], since: date = date.min) -> Iterator[SessionNumbers]:
        """Each session from `since` on. `closings` has the last status message of each session that had one."""
        placed: dict[date, list[int]] = {}
        for session in self._sessions.values():
            for resend in session.late_resends:
                placed.setdefault(resend.place[0], []).append(resend.place[1])
        highest_before: int | None = None
        for day, session in self._sessions.items():
            if day < since and day not in placed:
                highest_before = session.positions.highest if session.positions else highest_before
                continue
            seen = Ranges(session.positions)
            conflicts = session.repeated + [position for position in placed.get(day, ()) if not seen.add(position)]
            written_off = Ranges(session.written_off)
            gaps = [part for run in _numbers(_missing(seen, highest_before)) for part in written_off.missing_from(run)]
            highest_before = seen.highest if seen else highest_before
            if day >= since:
                yield SessionNumbers(
                    *(self.product, self.firm, day, list(_numbers(seen)), gaps),
                    *(sorted({_number(position) for position in conflicts}), session.written_off),
                    not_available=closings.get(day) in (NOT_AVAILABLE, GOOD_NIGHT),
                    good_night=closings.get(day) == GOOD_NIGHT,
                    state=self._state(session),
                )

    def _state(self, session: _Session) -> SequenceState:
        late_resends = [LateResend(resend.key, resend.position, resend.place) for resend in session.late_resends]
        state = list(session.positions), list(session.repeated), late_resends, session.written_off, session.retired
        return SequenceState(self.product, self.firm, session.day, *state)


def _is_expected(number: int, message: Message, sessions: list[SessionNumbers]) -> bool:
    """True of a number that fills a gap, or that comes next and is no resend."""
    own = [one for one in sessions if one.session == message.session]
    if any(_is_in(number, one.gaps + one.written_off) for one in (sessions if message.resent else own)):
        return True
    latest = next(one for one in reversed(sessions) if one.seen)
    restarts = latest not in own and number == latest.seen[0][0] == 1
    return not message.resent and (restarts or number == latest.seen[-1][1] % LAST_SEQUENCE + 1)


def _is_in(number: int, runs: list[NumberRange]) -> bool:
    return any(first <= number <= last for first, last in runs)


def _number(position: int) -> int:
    return (position - 1) % LAST_SEQUENCE + 1


def _nearest(number: int, position: int) -> int:
    return number + (position - number + LAST_SEQUENCE // 2) // LAST_SEQUENCE * LAST_SEQUENCE


def _missing(seen: Ranges, highest_before: int | None) -> Iterator[NumberRange]:
    """A session should begin at 1 or just after the one before ended, whichever is nearer below its first number."""
    if seen and highest_before is not None:
        first, ended = _number(seen.lowest), _number(highest_before)
        if lost := first - 1 - (ended if ended < first else 0):
            yield seen.lowest - lost, seen.lowest - 1
    yield from seen.holes()


def _numbers(runs: Iterable[NumberRange]) -> Iterator[NumberRange]:
    """Runs of positions as runs of sequence numbers, split where the numbering wraps."""
    for first, last in runs:
        while first <= last:
            end = min(last, first + LAST_SEQUENCE - _number(first))
            yield _number(first), _number(end)
            first = end + 1
