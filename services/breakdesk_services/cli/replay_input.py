"""Turns the files of a replay into raw records, and counts what the book made of them."""

from collections.abc import Iterable, Iterator
from datetime import date
from pathlib import Path

from breakdesk.book.book import Book
from breakdesk.book.events import Outcome
from breakdesk.book.feed import Feed, RawRecord, ReadOptions, Result, Unreadable
from breakdesk.book.keys import identity_of
from breakdesk.book.rows import Row
from breakdesk.book.sequences import SHARED, SessionNumbers
from breakdesk.exports import archive
from breakdesk.feeds.ocs.control_records import OPENING
from breakdesk.feeds.ocs.entries import Message
from breakdesk.feeds.ocs.equity import EQUITY
from breakdesk.feeds.ocs.evening import EVENING, EVENING_FILE
from breakdesk.feeds.ocs.evening_file import evening_records
from breakdesk.feeds.ocs.snapshots import row_of_record
from breakdesk.findings import BadRecord, Finding, Refused, Report, printable
from breakdesk.fixedwidth.recognition import mark_of, names_of, recognise
from breakdesk_services.cli.console import progress
from breakdesk_services.cli.inputs import opened


def records_in(book: Book, names: Iterable[str], code_page: str, options: ReadOptions) -> Iterator[RawRecord]:
    """Each file is one of a feed, or an archive."""
    feeds: dict[str, Feed] = {feed.decoders[0].name: feed for feed in book.feeds}
    marks = {name: feed.decoders[0].mark for name, feed in reversed(feeds.items())}
    marks = {archive.NAME: archive.MARK, **marks, EVENING_FILE.name: mark_of(EVENING_FILE)}
    for name in names:
        with opened(name) as source:
            try:
                found, encoding = recognise(source, marks, code_page, names_of([*feeds, archive.NAME]))
            except Refused:
                if not (readers := [name for name, feed in feeds.items() if feed.reads_unmarked(source, options)]):
                    raise
                found, encoding = readers[0], ""
            if found == EVENING_FILE.name:
                raise Refused(f"{source.name}: this is a 400-byte file; give it with --opening")
            if found == archive.NAME:
                from breakdesk_services.cli.archives import raw_records  # it imports Kafka's client

                records = raw_records(source, encoding, book.firms, options.report)
            else:
                records = feeds[found].read_file(source, encoding, options)
            yield from progress(records, source.name, None)


def opening_records(book: Book, paths: Iterable[Path], code_page: str, report: Report) -> Iterator[RawRecord]:
    first_seen: dict[tuple[object, ...], tuple[str, Row]] = {}
    for path in paths:
        with opened(path) as source:
            for record, faults in evening_records(source, book.firms, code_page):
                yield RawRecord(OPENING, record.text, date.min, source.name, record.number, record.fault, count=0)
                if faults:
                    continue
                row = row_of_record(record.text)
                name = row.product, row.firm, row.trade_date, row.control_number, row.cua
                place, first = first_seen.setdefault(name, (f"{source.name}, record {record.number}", row))
                if row != first:
                    problem = f"{place} opens the same row with other values, and only one of them can stand"
                    report(EVENING.finding("control_number", "conflict", problem).at(source.name, record.number))


class ReplayCounts:
    """Counts the results of one run, and reports those that are findings."""

    def __init__(self, book: Book, report: Report) -> None:
        self._book, self._report = book, report
        self.messages = self.duplicates = self.rejections = 0
        self.unreadable: list[Unreadable] = []
        self._conflicts_before = {(one.key, number) for one in book.sequences() for number in one.conflicts}
        self._conflict_places: dict[tuple[str, int], tuple[str, int]] = {}
        """For a session's key and a sequence number, the file and record that brought the number a second time."""

    def add(self, results: Iterable[Result]) -> None:
        applied = Outcome.APPLIED
        for result in results:
            if record := result.record:
                self.messages += record.count
                if result.outcome is not applied or result.notice:
                    self._add_unusual(record, result)

    def _add_unusual(self, record: RawRecord, result: Result) -> None:
        self.duplicates += record.count * (result.outcome is Outcome.REPEAT)
        self.rejections += result.outcome is Outcome.REJECTION
        if result.notice:
            self._report(result.notice.at(record.source, record.number))
        if result.error:
            self._add_unreadable(record, result.error)
        # A rejection whose number conflicts still has the outcome REJECTION, so the place of each is noted.
        elif result.outcome in (Outcome.CONFLICT, Outcome.REJECTION):
            for change in result.changes:
                if isinstance(message := change.entry, Message):
                    product, firm, _, _ = identity_of(change.key)
                    key = f"{SHARED if self._book.shared_sequence else product}/{firm}/{message.session}"
                    self._conflict_places[key, message.sequence] = record.source, record.number

    def _add_unreadable(self, record: RawRecord, error: BadRecord | Refused) -> None:
        findings = (
            error.findings if isinstance(error, BadRecord) else [Finding(rule="unreadable-record", message=str(error))]
        )
        for finding in () if record.reported else findings:
            self._report(finding.at(record.source, record.number))
        reason = str(error) if record.reported else "; ".join(str(finding.at("", None)) for finding in findings)
        session = record.session if record.session > date.min else None
        text = self._book.original_text(record).encode(errors="replace")
        self.unreadable.append(Unreadable(session, f"{printable(record.source)}, record {record.number}", reason, text))

    def new_conflicts(self, sequences: Iterable[SessionNumbers]) -> Iterator[Finding]:
        """Known only at the end: a message that seems to conflict may yet prove to repeat an earlier session's."""
        for sequence in sequences:
            for number in sequence.conflicts:
                if (sequence.key, number) not in self._conflicts_before:
                    whose = f"{sequence.firm}, {sequence.product}, session {sequence.session}"
                    finding = EQUITY.finding("sequence", "conflict", f"{whose}: two messages are number {number}")
                    place = self._conflict_places.get((sequence.key, number))
                    yield finding.at(*place) if place else finding
