"""What the book needs from a source of trades. docs/reference/architecture.md has the recipe for adding one."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import UTC, date, datetime
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, ClassVar, NamedTuple, Protocol

import msgspec

from breakdesk.book.events import Change, Outcome
from breakdesk.book.retention import prunable
from breakdesk.book.rows import Row
from breakdesk.book.sequences import SessionNumbers
from breakdesk.book.trades import Entry, Trade
from breakdesk.findings import BadRecord, Finding, Refused, Report
from breakdesk.fixedwidth.decoder import Decoder
from breakdesk.fixedwidth.source import Source
from breakdesk.tables.profile import Profile

if TYPE_CHECKING:
    from breakdesk.book.book import Book


class RawRecord(msgspec.Struct, gc=False):
    """One input to the book, in the same form whether it came from a file, from Kafka, the archive or the desk."""

    kind: str
    """Chooses the feed that reads it. It is the `kind` header on the `raw` topic."""
    text: str
    session: date = date.min
    """The business day on which it was sent, if the text itself does not say."""
    source: str = ""
    """The file or queue that it came from."""
    number: int = 0
    """Its record number in the file, or its offset in the topic."""
    fault: Finding | None = None
    """Set if it arrived damaged, for example cut short."""
    firm: str | None = None
    """Whose it is, if the sender knows. It is the key on the `raw` topic."""
    put_at: datetime | None = None
    count: int = 1
    """How many of the source's records it stands for."""
    reported: bool = False
    """The reader of its file has told the user already that it cannot be used."""


class FeedState(msgspec.Struct, frozen=True, tag_field="kind"):
    """Something that a feed must remember across a restart, and that is no entry of a trade."""

    format: int

    def key(self) -> str:
        """A later state replaces an earlier one with the same key."""
        raise NotImplementedError


class DayEnd(NamedTuple):
    session: date
    indicator: str
    """`NOT_AVAILABLE` or `GOOD_NIGHT`."""


class Result(msgspec.Struct, gc=False):
    """What the book did with one record."""

    record: RawRecord | None
    """None for the changes that follow from a run of records as a whole."""
    outcome: Outcome = Outcome.APPLIED
    changes: Sequence[Change] = ()
    states: Sequence[FeedState] = ()
    day_end: DayEnd | None = None
    notice: Finding | None = None
    """Something that the operator must be told, though the record was read."""
    error: BadRecord | Refused | None = None
    """Why the record is unreadable."""


class Unreadable(NamedTuple):
    """What is kept of a record that could not be read."""

    session: date | None
    source: str
    reason: str
    content: bytes


class Pruned(NamedTuple):
    trades: dict[str, Trade]
    """Each with its entries in the order in which they apply."""
    states: list[FeedState]
    """These must be saved before the trades are dropped, since they tell a late repeat from a new record."""


@dataclass(frozen=True)
class ReadOptions:
    report: Report
    session: date | None = None
    """The day that the user gave, for records that nothing else dates."""
    out: Path | None = None
    """The output folder, for what a file holds besides trades."""
    firm: str = ""
    """The firm that the user gave, for files that name none."""
    profile: Profile = field(default_factory=Profile)
    """For files that are tables."""
    now: Callable[[], datetime] = field(default=partial(datetime.now, UTC))


class RejectionText(NamedTuple):
    """A rejection as the desk shows it."""

    headline: str
    input: str
    meaning: str
    fields_in_error: tuple[str, ...] = ()


class SideFiles(Protocol):
    """Writes what a feed's records hold besides trades, as they pass through `raw`."""

    def add(self, partition: int, records: Iterable[RawRecord]) -> None:
        """The records are on the disk when it returns. They may come again after a crash."""

    def flush(self, everything: bool = False) -> None: ...


class Feed(Protocol):
    """A source of trades. Each book has one instance of each feed.

    The feed recognises its files and gives each record the key of its trade. Its entry types say how entries are
    ordered and applied, and its row types how a row is shown. The methods that have a body here are optional.
    """

    kinds: ClassVar[tuple[str, ...]]
    """The kinds of raw record that it takes."""
    row_types: ClassVar[tuple[type[Row], ...]]
    entry_types: ClassVar[tuple[type[Entry], ...]]
    state_types: ClassVar[tuple[type[FeedState], ...]] = ()
    decoders: ClassVar[Sequence[Decoder]]
    """Its file formats, for `decode`. The first is the one that `read_file` reads."""
    tables: ClassVar[tuple[str, ...]] = ()
    """Paths in the output folder of the CSV files that `table_lines` fills."""
    folder: ClassVar[tuple[str, str] | None] = None
    """The name of its own folder in the output folder, and what that holds, in words."""
    day_marker: ClassVar[str] = ""
    """If a firm's day ends with a file and not with Good Night: the control number under which that file is noted."""
    not_by_mq: ClassVar[str] = ""
    """If its files must not be put on a queue, what `send` says when it is given one."""

    book: "Book"

    def __init__(self, book: "Book") -> None:
        self.book = book

    def reads_unmarked(self, source: Source, options: ReadOptions) -> bool:
        """Whether `read_file` should get a file that has no feed's mark, as a table has none."""
        return False

    def read_file(self, source: Source, encoding: str, options: ReadOptions) -> Iterator[RawRecord]: ...

    def take(self, record: RawRecord) -> Result:
        """Adds the record's entries to their trades. Raises BadRecord or Refused, having changed nothing."""

    def finish(self) -> list[Change]:
        """Called after a run of records, for work that need not be done for each one."""
        return []

    def restore_entry(self, key: str, entry: Entry) -> Change:
        """Takes back an entry that was saved before a restart."""
        return self.book.add(key, entry)

    def restore_state(self, state: FeedState) -> None:
        """Takes back one of its `state_types`. States are restored before entries."""
        return

    def sequences(self, since: date) -> Iterable[SessionNumbers]:
        """The sequence numbers seen and missing in each session, if the feed numbers its messages."""
        return ()

    def is_due_for_pruning(self) -> bool:
        """True if the feed has ended a day of its own. Good Night prunes every feed in any case."""
        return False

    def prune(self, until: date, keep_days: int) -> Pruned:
        """Chooses the closed trades that were last heard of by `until`. The book then removes them."""
        return Pruned(dict(prunable(self.trades(), until)), [])

    def trades(self) -> Iterator[tuple[str, Trade]]:
        for row_type in self.row_types:
            yield from self.book.trades.with_prefix(f"{row_type.product}/")

    @classmethod
    def original_text(cls, record: RawRecord) -> str:
        """What is kept of an unreadable record."""
        return record.text

    @classmethod
    def explain_rejection(cls, text: str) -> RejectionText:
        """Takes the text of an entry's `rejection()`."""
        return RejectionText("Rejected", text, "")

    @classmethod
    def table_lines(cls, table: str, trades: Iterable[Trade]) -> Iterable[Sequence[object]]:
        """The headings and then the lines of one of its `tables`."""
        return ()

    @classmethod
    def side_files(cls, out: Path, raw_topic_id: str) -> SideFiles | None:
        return None
