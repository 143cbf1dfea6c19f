"""How executions are kept in the book. They make no rows, so book.csv, the snapshots and the worklist never show one.

A key is `execution/<firm>/<trade date>/<source>/`, and then one of:

    new/<sender>/<execution ID>      the FIX reports of one execution
    change/<sender>/<execution ID>   a correction or a bust, which may be of an earlier day's execution
    parts/<content>/<number>         some of what a file has for this date
    loads/<file>                     each time that a file of this name was loaded
    change-loads/<file>              the same, for a log that has a correction or a bust
    removals/<file>                  which of those loads a user has taken out
"""

from datetime import date, datetime
from enum import StrEnum
from hashlib import blake2b
from urllib.parse import quote

import msgspec

from breakdesk.book.keys import trade_key
from breakdesk.book.rows import Rows
from breakdesk.book.trades import END_OF_SESSION, Description, Entries, Entry, Order, digest
from breakdesk.feeds.executions import trade_capture
from breakdesk.feeds.executions.records import Execution, ExecutionReport, ReportAction

PRODUCT = "execution"


class ExecutionSource(StrEnum):
    """In the order in which the desk chooses which of them is ours."""

    BLOTTER = "blotter"
    DROP_COPY = "drop-copy"
    CLEARED = "cleared"


def key_of(firm: str, trade_date: date, source: ExecutionSource, *names: str) -> str:
    """The names come from users' files, so any slash or control character in them is escaped."""
    return trade_key(PRODUCT, firm, trade_date, "/".join([source, *(quote(name, safe="") for name in names)]))


def affects_other_days(key: str) -> bool:
    """Whether its entries can bring in, or take out, a correction or a bust."""
    return key.startswith(PRODUCT) and key.split("/", 5)[4] in ("change", "change-loads", "removals")


class ExecutionEntry(Entry, frozen=True):
    @property
    def session(self) -> date:
        """Not the trade date, or one mistyped date would move the whole book to that day."""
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
    from_file: bool = False
    """One from a queue always counts. One from a file counts only while a `FileLoad` has its digest."""

    @property
    def source(self) -> ExecutionSource:
        return ExecutionSource.CLEARED if self.report.sender == trade_capture.SENDER else ExecutionSource.DROP_COPY

    def report_digest(self) -> str:
        return blake2b(msgspec.json.encode(self.report), digest_size=10).hexdigest()

    def key(self, firm: str) -> str:
        report = self.report
        group = "new" if report.action is ReportAction.NEW else "change"
        return key_of(firm, report.trade_date, self.source, group, report.sender, report.execution_id)


class FilePart(ExecutionEntry, frozen=True, tag="file-part"):
    """Some of what a file has for one trade date. It counts only while a `FileLoad` names it."""

    source: ExecutionSource
    trade_date: date
    content: str
    """A digest of all that the file has for that date."""
    number: int
    items: tuple[Execution | str, ...]
    """A table's rows, or the digests of a log's reports."""

    def key(self, firm: str) -> str:
        return key_of(firm, self.trade_date, self.source, "parts", self.content, f"{self.number:06}")


class FileLoad(ExecutionEntry, frozen=True, tag="file-load"):
    """A table or a log was loaded. It counts for this trade date once all its parts have come."""

    source: ExecutionSource
    trade_date: date
    file: str
    loaded_at: datetime
    content: str
    """That of its parts."""
    parts: int
    has_changes: bool = False
    """Whether it has a correction or a bust."""
    unreadable: int = 0
    """How many of the file's rows or messages could not be read, whatever their date."""
    findings: tuple[str, ...] = ()
    """What was wrong with the first of those."""

    def key(self, firm: str) -> str:
        return key_of(firm, self.trade_date, self.source, "change-loads" if self.has_changes else "loads", self.file)


class FileRemoval(ExecutionEntry, frozen=True, tag="file-removal"):
    """A user took some loads of a file out of this trade date."""

    source: ExecutionSource
    trade_date: date
    file: str
    loads: tuple[datetime, ...]
    """The `loaded_at` of each."""

    def key(self, firm: str) -> str:
        return key_of(firm, self.trade_date, self.source, "removals", self.file)
