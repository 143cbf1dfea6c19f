"""What an OCS trade is made of: OCS's messages, and rows taken from a 400-byte file."""

from datetime import date, datetime
from typing import Any

from breakdesk.book.rows import Cua, Rows
from breakdesk.book.trades import Description, Entries, Entry, Order, Rejection, digest, fold
from breakdesk.feeds.ocs.decoder import describe_message, error_in_words
from breakdesk.feeds.ocs.equity import EQUITY, EQUITY_ID
from breakdesk.feeds.ocs.error_codes import NO_ERROR, explain
from breakdesk.feeds.ocs.fold import apply_message, take_open_row, with_row
from breakdesk.feeds.ocs.header import BY_SPECIALIST, LAST_SEQUENCE, RESENT
from breakdesk.feeds.ocs.message_key import is_rejection
from breakdesk.feeds.ocs.messages import SEQUENCE, TRANSMISSION
from breakdesk.feeds.ocs.snapshots import row_of_record, with_what_records_lack

_BODY = slice(TRANSMISSION.stop, None)
_OPERATOR_TYPE = EQUITY.slice("operator_type")
_read_pairing = EQUITY.reader("pair_off_number", "new_contra_firm")
_read_rejection = EQUITY.reader("error_code", "firm_sequence")


class Message(Entry, frozen=True, gc=False, tag="message"):
    """One message of OCS, at its place in the exchange's order."""

    session: date
    lap: int
    """Counts wraps of the sequence number within the session. Only its order has meaning."""
    text: str
    """The 300 characters, read from the owner's side and with alphas for firm numbers."""
    put_at: datetime | None = None
    """When it was put on the queue. Unknown for a message from a file."""
    as_sent: str | None = None
    """The text as OCS sent it, if that differs."""
    arrived: tuple[date, int] | None = None
    """The session and lap in which it came, if it is a resend that belongs to an earlier session."""

    def order(self) -> Order:
        return self.session, 0, self.lap * LAST_SEQUENCE + _sequence_in(self.text), self.text[_BODY]

    def apply(self, rows: Rows, earlier: Entries) -> Rows:
        return apply_message(rows, self.text)

    @property
    def sequence(self) -> int:
        return _sequence_in(self.text)

    @property
    def position(self) -> int:
        return self.lap * LAST_SEQUENCE + self.sequence

    @property
    def resent(self) -> bool:
        return self.text[TRANSMISSION] == RESENT

    @property
    def arrival_session(self) -> date:
        return self.arrived[0] if self.arrived else self.session

    @property
    def is_pair_off(self) -> bool:
        """The specialist either split the side into parts, or gave it another contra."""
        text = self.text
        return text[_OPERATOR_TYPE] == BY_SPECIALIST and text.startswith(EQUITY_ID) and any(_read_pairing(text))

    def rejection(self) -> Rejection | None:
        if not is_rejection(self.text):
            return None
        code, firm_sequence = _read_rejection(self.text)
        return Rejection(code, explain(code).meaning, firm_sequence, self.text)

    def fingerprint(self, key: str) -> str:
        return digest(key, self.text[_BODY])

    def copy_id(self, key: str) -> str:
        return f"{self.fingerprint(key)}/{self.arrival_session}{'R' * self.resent}"

    def as_it_arrived(self) -> "Message":
        return Message(*self.arrived, self.text, self.put_at, self.as_sent) if self.arrived else self

    def moved_to(self, session: date, position: int) -> "Message":
        came, place = self.arrived or (self.session, self.lap), (session, (position - 1) // LAST_SEQUENCE)
        return Message(*place, self.text, self.put_at, self.as_sent, None if place == came else came)

    def repeats(self, other: "Message") -> bool:
        """The same bytes, column 5 aside. A copy that lost its last columns is a repeat too, never a conflict."""
        if self.text[SEQUENCE] != other.text[SEQUENCE]:
            return False
        pairs = (self.text, other.text), (self.as_sent or self.text, other.as_sent or other.text)
        bodies = ((ours[_BODY].rstrip(), theirs[_BODY].rstrip()) for ours, theirs in pairs)
        return any(ours.startswith(theirs) or theirs.startswith(ours) for ours, theirs in bodies)

    def precedence(self) -> tuple[int, date, bool]:
        """Among repeats the lowest is kept: the whole copy, then the earliest, then the first sending."""
        return -len(self.text.rstrip()), self.arrival_session, self.resent

    def describe(self) -> Description:
        fields = {name: value for name, value in describe_message(self.text)[0].items() if value not in ("", None)}
        part, parts = (fields.get(name, "").strip().lstrip("0") for name in ("pair_off_number", "pair_off_total"))
        return Description(
            source=_who_acted(fields) + " (resent)" * self.resent,
            sequence=self.sequence,
            at=self.put_at,
            part=f"{part} of {parts}" if part and parts else part,
            fields=fields,
            text=self.as_sent or self.text,
            remark="" if fields.get("error_code", "") in NO_ERROR else error_in_words(self.text),
        )


def _sequence_in(text: str) -> int:
    """Zero for a rejection that has no number."""
    digits = text[SEQUENCE].lstrip(" ")
    return int(digits) if digits.isascii() and digits.isdigit() else 0


def _who_acted(fields: dict[str, Any]) -> str:
    operator: str = fields.get("operator_id", "OCS")
    if fields.get("operator_type") == BY_SPECIALIST:
        return f"the specialist, through {operator}"
    if fields["type"] == "step-out" and fields.get("record_id") in ("E", "F"):
        return "the contra"  # a step-out's message names its receiver, whoever acted
    return operator + (" at a terminal" if fields.get("record_id") in ("A", "F") else "")


class Opening(Entry, frozen=True, gc=False, tag="opening"):
    """An open row from a 400-byte file. It comes before everything else that is known of its trade."""

    text: str

    @property
    def session(self) -> date:
        return date.min

    def order(self) -> Order:
        return date.min, 0, 0, self.text

    def apply(self, rows: Rows, earlier: Entries) -> Rows:
        return _with_record(rows, self.text)

    def describe(self) -> Description:
        return Description(source="the opening file", text=self.text)


class Adopted(Entry, frozen=True, gc=False, tag="adopted"):
    """One open row as the exchange's evening file has it. It replaces ours as of that session's Good Night."""

    session: date
    cua: str
    """`U` or `A`: which of the trade's open rows."""
    text: str = ""
    """The exchange's 400-byte record, or nothing if the exchange has no such row."""
    by: str = ""
    at: datetime | None = None
    undoes: datetime | None = None
    """If set, it undoes the session's adoptions of the row from that time on. `text` is then our former record."""

    def order(self) -> Order:
        return self.session, 1, self.at.timestamp() if self.at else 0, self.cua + self.text

    def apply(self, rows: Rows, earlier: Entries) -> Rows:
        # An undo restores the row itself, since its 400-byte record lacks some terms and knows of no late resend.
        if any(map(self.takes_back, earlier)):
            return fold(_without_undone((*earlier, self)))
        return _with_record(rows, self.text) if self.text else take_open_row(rows, Cua(self.cua))[0]

    def takes_back(self, entry: Entry) -> bool:
        if not (self.undoes and isinstance(entry, Adopted) and entry.at):
            return False
        return (entry.session, entry.cua) == (self.session, self.cua) and entry.at >= self.undoes

    def describe(self) -> Description:
        source = f"the evening file, adopted by {self.by}" if self.by else "the evening file"
        source = f"an adoption, undone by {self.by}" if self.undoes else source
        return Description(source=source, at=self.at, text=self.text)


def _with_record(rows: Rows, record: str) -> Rows:
    row = row_of_record(record)
    rows, former = take_open_row(rows, row.cua)
    return with_row(rows, with_what_records_lack(row, former) if former else row)


def _without_undone(entries: Entries) -> Entries:
    """Leaves out each undo, and the adoptions that it takes back."""
    kept: list[Entry] = []
    for entry in entries:
        others = [other for other in kept if not entry.takes_back(other)] if isinstance(entry, Adopted) else kept
        kept = others if len(others) < len(kept) else [*kept, entry]
    return tuple(kept)
