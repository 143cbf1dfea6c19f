"""What the book knows of a feed's sequence numbers, for one product, firm and session."""

from datetime import date, datetime

import msgspec

SHARED = "shared"
"""In place of the product, where equities and step-outs share one sequence."""

NOT_AVAILABLE, GOOD_NIGHT = "N", "G"
"""The two steps of a day's end: no more input is taken, and then no more output is sent."""

NumberRange = tuple[int, int]
"""First and last, both included."""


class Gap(msgspec.Struct, frozen=True, order=True):
    product: str
    firm: str
    session: date
    first: int
    last: int

    def __str__(self) -> str:
        numbers = f"message {self.first} is" if self.first == self.last else f"messages {self.first}-{self.last} are"
        return f"{self.firm}, {self.product}, session {self.session}: {numbers} missing"


class WriteOff(msgspec.Struct, frozen=True):
    """A person's decision that a gap will never be filled."""

    gap: Gap
    by: str = ""
    reason: str = ""
    at: datetime | None = None


class LateResend(msgspec.Struct, array_like=True):
    """A resend of an earlier day's trade. Its session can change as more of the numbering is seen."""

    key: str
    position: int
    """In the session in which it came."""
    place: tuple[date, int]
    """The session and position that it has now."""


class SequenceState(msgspec.Struct, frozen=True):
    """What is needed to go on with a session's numbering after a restart. Positions keep growing when numbers wrap."""

    product: str
    firm: str
    session: date
    positions: list[NumberRange]
    repeated: list[int]
    late_resends: list[LateResend] = msgspec.field(name="strays")  # the name that format 1 stores
    written_off: list[NumberRange]
    retired: bool = False


class SessionNumbers(msgspec.Struct, frozen=True):
    product: str
    firm: str
    session: date
    seen: list[NumberRange]
    """Runs of sequence numbers, in OCS's order."""
    gaps: list[NumberRange]
    conflicts: list[int]
    """Numbers that came more than once, with other bytes."""
    written_off: list[NumberRange]
    not_available: bool
    good_night: bool
    state: SequenceState = msgspec.field(name="ledger")  # the name that format 1 stores and publishes

    @property
    def key(self) -> str:
        return f"{self.product}/{self.firm}/{self.session}"

    def open_gaps(self) -> list[Gap]:
        return [Gap(self.product, self.firm, self.session, first, last) for first, last in self.gaps]
