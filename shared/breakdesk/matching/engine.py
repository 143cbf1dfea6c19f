"""The engine's entry point: checks each input against OCS's edits, applies it, and tracks the business day."""

import re
from collections import defaultdict
from collections.abc import Collection
from datetime import date, datetime

from msgspec.structs import replace

from breakdesk.calendars import add_business_days
from breakdesk.feeds.ocs import hours
from breakdesk.feeds.ocs.edits import ResendRequest, Tables, failures
from breakdesk.feeds.ocs.equity import EQUITY, EQUITY_ID
from breakdesk.feeds.ocs.header import MESSAGE_LENGTH, REJECTED, Action
from breakdesk.feeds.ocs.messages import ACTION, DETAIL_LAYOUTS, RESEND_LAYOUTS, SYSTEM_ID, Detail
from breakdesk.feeds.ocs.sections import SECTIONS
from breakdesk.feeds.ocs.trades import hhmmss
from breakdesk.findings import BadRecord, Finding
from breakdesk.matching import rows
from breakdesk.matching.firm_functions import FirmFunctions, Rejected
from breakdesk.matching.outbox import ANSWER, MessageSender, Outbox
from breakdesk.matching.sides import LAST_SERIAL, Sides
from breakdesk.matching.specialist_functions import NotAllowed, SpecialistFunctions

RETENTION_DAYS = 5
"""A closed side is kept this many business days after its trade date, so that a rejection can say that it closed."""

_CANNOT_STAMP = "39"
_MQ_PREFIX, _TERMINAL_PREFIX, _STEP_OUT_PREFIX = "5", "9", "1"


class NotAvailable(Exception):
    """OCS takes no input at this time."""


class Engine:
    """The same inputs at the same times always give the same messages."""

    def __init__(self, tables: Tables, level_2: Collection[str] = (), numbers_run_on: bool = False) -> None:
        """Firms in `level_2` get only answers. With `numbers_run_on`, sequences do not restart each day."""
        self.tables = tables
        self.sides = Sides()
        self.today: date | None = None
        """The latest business day to have opened."""
        self._outbox = Outbox({tables.alpha(firm) for firm in level_2})
        self._numbers_run_on = numbers_run_on
        self._status_due: list[hours.Sent] = []
        self._serial = 0
        self._references: defaultdict[tuple[str, str], set[str]] = defaultdict(set)

    def advance(self, now: datetime) -> list[str]:
        """Moves the day on, and returns the status messages that have fallen due. Call it before giving input."""
        now = hours.in_new_york(now)
        sent = [text for due, text in self._status_due if due <= now]
        del self._status_due[: len(sent)]
        if (self.today is None or self.today < now.date()) and hours.within_hours(now):
            self.today, self._serial = now.date(), 0
            self._status_due = hours.status_messages(self.today)
            self._outbox.new_day(self._numbers_run_on)
            self.sides.prune_before(add_business_days(self.today, -RETENTION_DAYS))
        return sent

    def is_open(self, now: datetime) -> bool:
        now = hours.in_new_york(now)
        has_closed = len(self._status_due) < 2  # once "not available" is sent, a clock set back cannot reopen
        return now.date() == self.today and hours.OPENS <= now.time() < hours.CLOSES and not has_closed

    def receive(self, text: str, now: datetime) -> list[str]:
        """Answers a firm's message, perhaps with a rejection. Raises BadRecord if it is no equity or step-out input."""
        try:
            self._apply(text, now, terminal=False)
        except Rejected as rejected:
            self._reject(text, rejected.code)
        return self._outbox.take()

    def type_in(self, text: str, now: datetime) -> list[str]:
        """The same input from a terminal. A rejection goes to the screen, not the queue, so it is raised."""
        self._apply(text, now, terminal=True)
        return self._outbox.take()

    def specialist(self, firm: str, now: datetime) -> SpecialistFunctions:
        """The screen of a specialist who clears through `firm`, for use at this moment."""
        today, firm = self._open_day(now), self.tables.alpha(firm)
        if not self.tables.has_firm(firm):
            raise NotAllowed(f"{firm} is not a clearing firm")
        return SpecialistFunctions(
            firm, self.sides, self.tables, MessageSender.for_specialist(self._outbox, firm), today
        )

    def _open_day(self, now: datetime) -> date:
        if self.today is None or not self.is_open(now):
            now = hours.in_new_york(now)
            due = hours.within_hours(now) and now.date() > (self.today or date.min)
            hint = "; advance the engine to that time first" if due else ""
            raise NotAvailable(f"OCS is not open at {now:%Y-%m-%d %H:%M:%S}{hint}")
        return self.today

    def _apply(self, text: str, now: datetime, terminal: bool) -> None:
        today = self._open_day(now)
        message, unreadable = _read(text)
        failed = failures(message, self.tables, today, unreadable)
        if failed and failed[0].code != _CANNOT_STAMP:
            raise Rejected(failed[0].code)
        if isinstance(message, ResendRequest):
            firm = self.tables.alpha(message.major_firm)
            if not self._outbox.resend(message.system_id, firm, message.first or 0, message.last or 0):
                raise Rejected("14")
            return
        message = self._with_alphas(message)
        functions = FirmFunctions(self.sides, MessageSender.for_input(self._outbox, message, terminal), today)
        sections = SECTIONS[message.system_id]
        if message.action == Action.ADD:
            functions.add(self._accept_add(message, hours.in_new_york(now), terminal))
        elif message.action == Action.CHANGE_UNCOMPARED:
            functions.change(message)
        elif message.action == Action.DELETE:
            functions.delete(message)
        elif getattr(message, sections.indicator) == sections.stamp:
            functions.stamp(message, passes_edit_39=not failed)
        else:
            functions.dk(message)

    def _with_alphas(self, message: Detail) -> Detail:
        names = ("major_firm", "contra_firm", "new_contra_firm")
        return replace(message, **{name: self.tables.alpha(getattr(message, name)) for name in names})

    def _accept_add(self, add: Detail, now: datetime, terminal: bool) -> Detail:
        """Gives an add its control number. Rejects one that reuses the firm's sequence number."""
        used = self._references[add.system_id, add.major_firm]
        if self._serial == LAST_SERIAL:
            raise Rejected("A5")
        if add.firm_sequence and not terminal:
            if add.firm_sequence in used:
                raise Rejected("B3")
            used.add(add.firm_sequence)
        self._serial += 1
        prefix = _STEP_OUT_PREFIX if add.system_id != EQUITY_ID else _TERMINAL_PREFIX if terminal else _MQ_PREFIX
        control_number = f"{prefix}{self._serial:07}{now.timetuple().tm_yday:03}"
        return rows.from_add(add, control_number=control_number, entry_time=hhmmss(now.time()))

    def _reject(self, text: str, code: str) -> None:
        """The rejection is a patched copy of the text, since any of its fields may be unreadable."""
        firm = self.tables.alpha(text[EQUITY.slice("major_firm")])
        header = {"transmission": "C", "record_id": ANSWER, "status": REJECTED, "error_code": code, "major_firm": firm}
        self._outbox.send(EQUITY.patch(text, **header))


def _read(text: str) -> tuple[Detail | ResendRequest, list[str]]:
    system_id = text[SYSTEM_ID]
    if system_id not in DETAIL_LAYOUTS:
        problem = f"{system_id!r} is neither {' nor '.join(DETAIL_LAYOUTS)}, so OCS cannot answer it"
        raise BadRecord(EQUITY.finding("system_id", "not-input", problem))
    if len(text) != MESSAGE_LENGTH or legible(text) != text:
        raise BadRecord(Finding(rule="not-input", message=f"input is {MESSAGE_LENGTH} printable Latin-1 characters"))
    layouts = RESEND_LAYOUTS if text[ACTION] == Action.FIRM_ASKS_RESEND else DETAIL_LAYOUTS
    message, findings = layouts[system_id].read_leniently(text)
    return message, [finding.field for finding in findings if finding.field]


def legible(text: str) -> str:
    """The text with a question mark for each character that a message cannot carry."""
    return text if text.isascii() and text.isprintable() else re.sub("[^ -~\xa0-\xff]", "?", text)
