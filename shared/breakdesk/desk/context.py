"""What a page, an API call or a command works with: the databases, the user, the time and the options."""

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
    """The publisher failed after it was given the message, so the message may have been sent."""


class Publisher(Protocol):
    """Sends to OCS and to the live book. Raises Refused if nothing was sent, and DeliveryUnknownError if it may be."""

    def send(self, firm: str, text: str, not_after: datetime) -> None: ...

    def publish(self, records: Iterable[RawRecord]) -> None: ...


@dataclass(frozen=True, eq=False)
class DeskOptions:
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
    """Send at any hour, for a test venue whose day does not follow the clock."""

    def is_when_issued(self, symbol: str) -> bool:
        """Such a trade settles on a date that is announced later, which no message gives."""
        return symbol in self.securities and self.securities[symbol].when_issued


@dataclass(frozen=True)
class RequestContext:
    store: Store
    journal: Journal
    user: User
    now: datetime
    options: DeskOptions
    publisher: Publisher | None = None

    def record(self, what: str, firm: str, subject: str, detail: str = "") -> None:
        self.journal.audit.record(self.now, self.user.name, what, firm, subject, detail)

    @property
    def is_live(self) -> bool:
        """True if a sink feeds the database. A desk with a publisher may still be reading a replayed copy."""
        return bool(self.store.offsets.topics())

    def ingest(self, records: list[RawRecord]) -> None:
        """Changes the book: through Kafka if a sink feeds the database, and else directly."""
        if self.is_live:
            if not self.publisher:
                raise Refused("a sink feeds this database, so the change must go through Kafka: give --kafka")
            self.publisher.publish(records)
            return
        with self.store.transaction():
            shared = any(sequence.product == SHARED for sequence in self.store.sequences())
            for result in StoredBook(self.store, Firms(), shared).ingest(records):
                if result.error:
                    raise result.error
