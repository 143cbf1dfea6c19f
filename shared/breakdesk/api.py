"""The public Python interface. Every other module may change from one release to the next."""

from datetime import date
from pathlib import Path
from typing import Any

from breakdesk.book.feed import RawRecord
from breakdesk.book.rows import Row
from breakdesk.book.sequences import Gap
from breakdesk.feeds.executions.files import SideReader
from breakdesk.feeds.executions.records import Execution
from breakdesk.feeds.ocs.builders import Builder, Equity, StepOut, Tables
from breakdesk.feeds.ocs.control_records import MESSAGE
from breakdesk.feeds.ocs.message_key import is_rejection
from breakdesk.feeds.ocs.messages import MESSAGES, layout_of
from breakdesk.feeds.ocs.rows import EquityRow, StepOutRow
from breakdesk.feeds.registry import new_book
from breakdesk.findings import BadRecord, Finding, Refused
from breakdesk.fixedwidth.framing import fit, without_low_values, wrong_length
from breakdesk.fixedwidth.source import Source
from breakdesk.matching.engine import Engine, NotAvailable
from breakdesk.matching.firm_functions import Rejected
from breakdesk.matching.specialist_functions import NotAllowed
from breakdesk.reconciliation.tieout.breaks import TieOut, TieOutBreak, tie_out
from breakdesk.reference import Firm, Firms
from breakdesk.tables.profile import read_profile

__all__ = [
    "BadRecord",
    "Book",
    "Builder",
    "Engine",
    "Equity",
    "EquityRow",
    "Execution",
    "Finding",
    "Firm",
    "Firms",
    "Gap",
    "NotAllowed",
    "NotAvailable",
    "Refused",
    "Rejected",
    "Row",
    "StepOut",
    "StepOutRow",
    "Tables",
    "TieOut",
    "TieOutBreak",
    "read_executions",
    "read_message",
    "tie_out",
]


def read_message(text: str) -> Any:
    """An OCS message as a frozen Struct, with the fields of docs/reference/layouts.md. Raises BadRecord."""
    text = _whole(text)
    layout = layout_of(text)
    return layout.read_leniently(text)[0] if is_rejection(text) else layout.read(text)  # it echoes what was wrong


def read_executions(*files: str | Path, profile: str | Path | None = None) -> tuple[list[Execution], list[Finding]]:
    """The trades that stand in blotters and FIX logs, and what was wrong in them. Raises Refused or OSError."""
    findings: list[Finding] = []
    mapping = None
    if profile:
        with Path(profile).open("rb") as stream:
            mapping = read_profile(Source(str(profile), stream))
    reader = SideReader(findings.append, mapping)
    for file in files:
        with Path(file).open("rb") as stream:
            reader.read(Source(str(file), stream, findings.append))
    return reader.executions(), findings


class Book:
    """Turns OCS's messages, given in any order and as often as you like, into rows."""

    def __init__(self, firms: Firms | None = None) -> None:
        self._book = new_book(firms)

    def add(self, text: str, session: date) -> None:
        """`session` is the day on which OCS sent the message. Raises BadRecord if it is unreadable."""
        if error := self._book.take(RawRecord(MESSAGE, _whole(text), session)).error:
            raise error

    def rows(self) -> list[Row]:
        """Every open row and compared part, in the order of book.csv."""
        self._book.finish()
        return [row for _, trade in sorted(self._book.trades.with_prefix("")) for row in trade.rows]

    def gaps(self) -> list[Gap]:
        self._book.finish()
        return self._book.gaps()


def _whole(text: str) -> str:
    text, whole = fit(text.rstrip("\r\n"), MESSAGES)
    if not whole:
        raise BadRecord(wrong_length(text, MESSAGES))
    return without_low_values(text)
