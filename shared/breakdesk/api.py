"""The public Python interface. Every other module may change from one release to the next."""

from datetime import date
from typing import Any

from breakdesk.book import book
from breakdesk.book.rows import EquityRow, Row, StepOutRow
from breakdesk.book.sequences import Gap
from breakdesk.feeds.ocs.builders import Builder, Equity, StepOut, Tables
from breakdesk.feeds.ocs.fold import rows_of
from breakdesk.feeds.ocs.message_key import is_rejection
from breakdesk.feeds.ocs.messages import MESSAGES, layout_of
from breakdesk.findings import BadRecord, Finding
from breakdesk.fixedwidth.framing import fit, without_low_values, wrong_length
from breakdesk.matching.engine import Engine, NotAvailable
from breakdesk.matching.firm_functions import Rejected
from breakdesk.matching.specialist_functions import NotAllowed
from breakdesk.reference import Firm, Firms

__all__ = [
    "BadRecord",
    "Book",
    "Builder",
    "Engine",
    "Equity",
    "EquityRow",
    "Finding",
    "Firm",
    "Firms",
    "Gap",
    "NotAllowed",
    "NotAvailable",
    "Rejected",
    "Row",
    "StepOut",
    "StepOutRow",
    "Tables",
    "read_message",
]


def read_message(text: str) -> Any:
    """An OCS message as a frozen Struct, with the fields of docs/layouts.md. Raises BadRecord."""
    text = _whole(text)
    layout = layout_of(text)
    return layout.read_leniently(text)[0] if is_rejection(text) else layout.read(text)  # it echoes what was wrong


class Book:
    """Folds OCS's messages, given in any order and as often as you like, into rows."""

    def __init__(self, firms: Firms | None = None) -> None:
        self._book = book.Book(firms)

    def add(self, text: str, session: date) -> None:
        """`session` is the day on which OCS sent the message. Raises BadRecord if it is unreadable."""
        self._book.receive(_whole(text), session)

    def rows(self) -> list[Row]:
        """Every open row and compared part, in the order of book.csv."""
        self._book.settle()
        return [row for key in self._book.trades.sorted_keys() for row in rows_of(self._book.trades[key])]

    def gaps(self) -> list[Gap]:
        self._book.settle()
        return [gap for sequence in self._book.sequences() for gap in sequence.open_gaps()]


def _whole(text: str) -> str:
    text, whole = fit(text.rstrip("\r\n"), MESSAGES)
    if not whole:
        raise BadRecord(wrong_length(text, MESSAGES))
    return without_low_values(text)
