"""Words the messages that one action causes, with the record IDs of section 6.2."""

from dataclasses import dataclass

from breakdesk.feeds.ocs.equity import EquityMessage
from breakdesk.feeds.ocs.header import BY_SPECIALIST, Action, Cua
from breakdesk.feeds.ocs.messages import Detail, write_message
from breakdesk.feeds.ocs.sections import SECTIONS
from breakdesk.matching import rows
from breakdesk.matching.outbox import ANSWER, Outbox
from breakdesk.matching.rows import Fields

ACCEPTED, NO_ERROR = "A", "00"
_CAUSED_BY_MQ, _OWN_TERMINAL, _CAUSED_BY_TERMINAL = "E", "A", "F"


@dataclass(slots=True)
class Notices:
    """Each method sends one message to the major firm of `row`. `more` adds fields or overrides them."""

    outbox: Outbox
    operator: Fields
    record_id: str
    answer: Fields
    """The `more` that marks a message as the one which answers the input."""

    @classmethod
    def of_input(cls, outbox: Outbox, message: Detail, terminal: bool) -> "Notices":
        operator = {"operator_type": message.operator_type, "operator_id": message.major_firm}
        answer = rows.origin(message) | {"operator_name": message.operator_name}
        if isinstance(message, EquityMessage):
            operator["operator_name"], answer["route"] = message.operator_name, message.route
        else:
            answer["operator_suffix"] = message.operator_suffix
        if terminal:
            return cls(outbox, operator, _CAUSED_BY_TERMINAL, answer | {"record_id": _OWN_TERMINAL})
        answer |= {"record_id": ANSWER, "firm_sequence": message.firm_sequence}
        return cls(outbox, operator, _CAUSED_BY_MQ, answer)

    @classmethod
    def of_specialist(cls, outbox: Outbox, firm: str) -> "Notices":
        return cls(outbox, {"operator_type": BY_SPECIALIST, "operator_id": firm}, _CAUSED_BY_TERMINAL, {})

    def add(self, row: Detail, cua: Cua, /, **more: object) -> None:
        self._send(row, Action.ADD, cua, rows.whole(row) | more)

    def change_uncompared(self, row: Detail, cua: Cua, /, **more: object) -> None:
        self._send(row, Action.CHANGE_UNCOMPARED, cua, rows.key(row) | more)

    def change_advisory(self, row: Detail, cua: Cua, /, **more: object) -> None:
        self._send(row, Action.CHANGE_ADVISORY, cua, rows.key(row) | more)

    def delete(self, row: Detail, cua: Cua, /, **more: object) -> None:
        self._send(row, Action.DELETE, cua, rows.key(row) | more)

    def _send(self, row: Detail, action: Action, cua: Cua, fields: Fields) -> None:
        sections = SECTIONS[row.system_id]
        common = {"record_id": self.record_id, "action": action, "cua": cua, "status": ACCEPTED, "error_code": NO_ERROR}
        fields = {**sections.constants, **common, **self.operator, **fields}
        if not isinstance(row, EquityMessage):
            fields["operator_id"] = row.major_firm  # Exhibit D has the receiver here, whoever acted
        self.outbox.send(write_message(sections.layout.record_type(**fields)))
