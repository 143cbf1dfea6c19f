"""How executions are kept in the book. They make no rows, so book.csv, the snapshots and the worklist never show one.

A key is `execution/<firm>/<trade date>/<source>/`, and then one of:

    new/<sender>/<execution ID>      the FIX reports of one execution
    change/<sender>/<execution ID>   a correction or a bust, which may be of an earlier day's execution
    loads/<file>                     each time that a table of this name was loaded, or removed
    rows/<content>/<part>            some of a table's rows
"""

from datetime import date, datetime
from enum import StrEnum
from urllib.parse import quote

import msgspec

from breakdesk.book.keys import trade_key
from breakdesk.book.rows import Rows
from breakdesk.book.trades import END_OF_SESSION, Description, Entries, Entry, Order, digest
from breakdesk.feeds.executions import trade_capture
from breakdesk.feeds.executions.records import Action, Execution, ExecutionReport

PRODUCT = "execution"


class ExecutionSource(StrEnum):
    """From the firm's own record outwards."""

    BLOTTER = "blotter"
    DROP_COPY = "drop-copy"
    CLEARED = "cleared"


def key_of(firm: str, trade_date: date, source: ExecutionSource, *names: str) -> str:
    """The names come from users' files, so any slash or control character in them is escaped."""
    return trade_key(PRODUCT, firm, trade_date, "/".join([source, *(quote(name, safe="") for name in names)]))


def is_change(key: str) -> bool:
    """Whether it is the key of a correction or a bust."""
    return key.startswith(PRODUCT) and key.split("/", 5)[4] == "change"


class ExecutionEntry(Entry, frozen=True):
    @property
    def session(self) -> date:
        """None of the exchange's sessions. Otherwise one mistyped date would move the whole book to that day."""
        return date.min

    def order(self) -> Order:
        """The order means nothing here, so long as it is always the same."""
        return date.min, END_OF_SESSION, 0, digest("", msgspec.json.encode(self).decode())

    def apply(self, rows: Rows, earlier: Entries) -> Rows:
        return rows

    def describe(self) -> Description:
        return Description(source="Executions", fields=msgspec.to_builtins(self))

    def key(self, firm: str) -> str:
        raise NotImplementedError


class FixReport(ExecutionEntry, frozen=True, tag="fix-report"):
    """One report of a drop copy, or of NSCC's trade capture."""

    report: ExecutionReport

    def key(self, firm: str) -> str:
        report = self.report
        source = ExecutionSource.CLEARED if report.sender == trade_capture.SENDER else ExecutionSource.DROP_COPY
        group = "new" if report.action is Action.NEW else "change"
        return key_of(firm, report.trade_date, source, group, report.sender, report.execution_id)


class TableRows(ExecutionEntry, frozen=True, tag="table-rows"):
    """Some of the rows that a table has for one trade date. They count only while a `TableLoad` names them."""

    source: ExecutionSource
    trade_date: date
    content: str
    """A digest of all the table's rows for that date."""
    part: int
    executions: tuple[Execution, ...]

    def key(self, firm: str) -> str:
        return key_of(firm, self.trade_date, self.source, "rows", self.content, f"{self.part:06}")


class TableLoad(ExecutionEntry, frozen=True, tag="table-load"):
    """A table was loaded. Once all its parts have come, it replaces earlier ones of its name, for this trade date."""

    source: ExecutionSource
    trade_date: date
    file: str
    loaded_at: datetime
    content: str = ""
    """That of its `TableRows`. Empty if the table was removed."""
    parts: int = 0
    unreadable: int = 0
    """How many of the table's rows could not be read, whatever their date."""
    findings: tuple[str, ...] = ()
    """What was wrong with the first of those."""

    def key(self, firm: str) -> str:
        return key_of(firm, self.trade_date, self.source, "loads", self.file)
