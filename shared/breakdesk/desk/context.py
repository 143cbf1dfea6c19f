"""One person at the desk at one moment: all that a page, an API call or a command works with."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal
from pathlib import Path
from typing import TYPE_CHECKING, Protocol

from breakdesk.book.feed import RawRecord
from breakdesk.book.sequences import SHARED
from breakdesk.desk.users import User
from breakdesk.findings import Refused
from breakdesk.fixedwidth.encodings import DEFAULT_EBCDIC
from breakdesk.reference import Firms, Securities
from breakdesk.storage.book_repository import StoredBook

if TYPE_CHECKING:
    from breakdesk.storage.journal import Journal
    from breakdesk.storage.store import Store


class DeliveryUnknownError(Refused):
    """The line failed after it had been given the message."""


class Line(Protocol):
    """Sends to OCS and to the live book. Raises Refused if nothing was sent, and DeliveryUnknownError if it may be."""

    def send(self, firm: str, text: str, not_after: datetime) -> None: ...

    def publish(self, records: Iterable[RawRecord]) -> None: ...


@dataclass(frozen=True, eq=False)
class Rules:
    """How this desk is set up."""

    firms: Firms
    securities: Securities
    evening: Path | None = None
    """The folder in which the exchange's evening files arrive."""
    code_page: str = DEFAULT_EBCDIC
    outbound: bool = False
    approval_above: Decimal = Decimal(1_000_000)
    sequence_prefix: str = "BD"
    any_hour: bool = False
    """The venue is a test one, whose day is not the wall clock's."""


@dataclass(frozen=True)
class RequestContext:
    store: Store
    journal: Journal
    user: User
    now: datetime
    rules: Rules
    line: Line | None = None

    def record(self, what: str, firm: str, subject: str, detail: str = "") -> None:
        self.journal.audit.record(self.now, self.user.name, what, firm, subject, detail)

    @property
    def is_live(self) -> bool:
        """A sink feeds the database. A line alone does not show that: the desk may be looking at a replayed copy."""
        return bool(self.store.offsets.topics())

    def ingest(self, records: list[RawRecord]) -> None:
        """Changes the book: through Kafka if a sink feeds the database, and else directly."""
        if self.is_live:
            if not self.line:
                raise Refused("a sink feeds this database, so the change must go through Kafka: give --kafka")
            self.line.publish(records)
            return
        with self.store.transaction():
            shared = any(sequence.product == SHARED for sequence in self.store.sequences())
            for result in StoredBook(self.store, Firms(), shared).ingest(records):
                if result.error:
                    raise result.error
