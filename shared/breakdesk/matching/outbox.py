"""Builds the messages that the engine sends, numbers them for each firm, and keeps the day's for resending."""

from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass, field

from breakdesk.book.rows import Cua
from breakdesk.feeds.ocs.equity import EQUITY, EQUITY_ID, EquityMessage
from breakdesk.feeds.ocs.header import BY_SPECIALIST, LAST_SEQUENCE, RESENT, Action
from breakdesk.feeds.ocs.messages import SEQUENCE, TRANSMISSION, Detail, write_message
from breakdesk.feeds.ocs.sections import SECTIONS
from breakdesk.matching import rows
from breakdesk.matching.rows import Fields

ACCEPTED, NO_ERROR = "A", "00"
# The record IDs of section 6.2.
ANSWER, _CAUSED_BY_MQ, _OWN_TERMINAL, _CAUSED_BY_TERMINAL = "D", "E", "A", "F"

_SYSTEM_ID, _RECORD_ID, _FIRM = EQUITY.slice("system_id"), EQUITY.slice("record_id"), EQUITY.slice("major_firm")


@dataclass
class _FirmSequence:
    last: int = 0
    sent_today: dict[int, str] = field(default_factory=dict)


class Outbox:
    def __init__(self, level_2: Collection[str]) -> None:
        self._level_2 = level_2
        self._sequences: defaultdict[tuple[str, str], _FirmSequence] = defaultdict(_FirmSequence)
        self._unsent: list[str] = []

    def send(self, text: str) -> None:
        """Sends to the message's major firm. A level 2 firm gets only the answers among equity messages."""
        system_id, firm = text[_SYSTEM_ID], text[_FIRM].rstrip()
        if firm in self._level_2 and system_id == EQUITY_ID and text[_RECORD_ID] != ANSWER:
            return
        sequence = self._sequences[system_id, firm]
        sequence.last = sequence.last % LAST_SEQUENCE + 1
        sequence.sent_today[sequence.last] = text = f"{text[: SEQUENCE.start]}{sequence.last:06}{text[SEQUENCE.stop :]}"
        self._unsent.append(text)

    def resend(self, system_id: str, firm: str, first: int, last: int) -> bool:
        """False if none of these numbers was used today."""
        today = self._sequences[system_id, firm].sent_today
        numbers = range(first, last + 1) if last - first < len(today) else sorted(today)
        found = [today[number] for number in numbers if first <= number <= last and number in today]
        self._unsent += (text[: TRANSMISSION.start] + RESENT + text[TRANSMISSION.stop :] for text in found)
        return bool(found)

    def take(self) -> list[str]:
        taken, self._unsent = self._unsent, []
        return taken

    def new_day(self, run_on: bool) -> None:
        for sequence in self._sequences.values():
            sequence.last, sequence.sent_today = sequence.last if run_on else 0, {}


@dataclass(slots=True)
class MessageSender:
    """Sends the messages that one action causes, each to the major firm of `row`. `extra` adds or overrides fields."""

    outbox: Outbox
    operator: Fields
    record_id: str
    answer: Fields
    """Pass these as `extra` in the one message that answers the input."""

    @classmethod
    def for_input(cls, outbox: Outbox, message: Detail, terminal: bool) -> "MessageSender":
        operator = {"operator_type": message.operator_type, "operator_id": message.major_firm}
        answer = rows.origin_fields(message) | {"operator_name": message.operator_name}
        if isinstance(message, EquityMessage):
            operator["operator_name"], answer["route"] = message.operator_name, message.route
        else:
            answer["operator_suffix"] = message.operator_suffix
        if terminal:
            return cls(outbox, operator, _CAUSED_BY_TERMINAL, answer | {"record_id": _OWN_TERMINAL})
        answer |= {"record_id": ANSWER, "firm_sequence": message.firm_sequence}
        return cls(outbox, operator, _CAUSED_BY_MQ, answer)

    @classmethod
    def for_specialist(cls, outbox: Outbox, firm: str) -> "MessageSender":
        return cls(outbox, {"operator_type": BY_SPECIALIST, "operator_id": firm}, _CAUSED_BY_TERMINAL, {})

    def add(self, row: Detail, cua: Cua, /, **extra: object) -> None:
        self._send(row, Action.ADD, cua, rows.add_fields(row) | extra)

    def change_uncompared(self, row: Detail, cua: Cua, /, **extra: object) -> None:
        self._send(row, Action.CHANGE_UNCOMPARED, cua, rows.key_fields(row) | extra)

    def change_advisory(self, row: Detail, cua: Cua, /, **extra: object) -> None:
        self._send(row, Action.CHANGE_ADVISORY, cua, rows.key_fields(row) | extra)

    def delete(self, row: Detail, cua: Cua, /, **extra: object) -> None:
        self._send(row, Action.DELETE, cua, rows.key_fields(row) | extra)

    def _send(self, row: Detail, action: Action, cua: Cua, fields: Fields) -> None:
        sections = SECTIONS[row.system_id]
        common = {"record_id": self.record_id, "action": action, "cua": cua, "status": ACCEPTED, "error_code": NO_ERROR}
        fields = {**sections.constants, **common, **self.operator, **fields}
        if not isinstance(row, EquityMessage):
            fields["operator_id"] = row.major_firm  # Exhibit D has the receiver here, whoever acted
        self.outbox.send(write_message(sections.layout.record_type(**fields)))
