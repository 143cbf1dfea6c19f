"""Reads files into the book, and keeps the run's counts."""

from collections.abc import Iterable
from datetime import date
from pathlib import Path

from breakdesk.book.book import Book, Outcome, Receipt
from breakdesk.book.entries import Message
from breakdesk.book.in_line import take_in_line
from breakdesk.book.rows import OcsRow
from breakdesk.exports import archive
from breakdesk.feeds.gsd.framing import MARK as GSD_MARK
from breakdesk.feeds.gsd.reading import NAME as GSD
from breakdesk.feeds.ocs.capture import Sessions
from breakdesk.feeds.ocs.equity import EQUITY
from breakdesk.feeds.ocs.evening import EVENING, EVENING_FILE
from breakdesk.feeds.ocs.evening_file import evening_records
from breakdesk.feeds.ocs.messages import MESSAGES
from breakdesk.feeds.ocs.snapshots import row_of_record
from breakdesk.feeds.ocs.status import GOOD_NIGHT
from breakdesk.findings import BadRecord, Finding, Refused, Report, printable
from breakdesk.fixedwidth.framing import Record, read_records
from breakdesk.fixedwidth.recognition import mark_of, names_of, recognise
from breakdesk.fixedwidth.source import Source
from breakdesk.storage.records import Unreadable
from breakdesk_services.cli.archives import raw_records
from breakdesk_services.cli.inputs import opened
from breakdesk_services.cli.replaying.archive import take
from breakdesk_services.cli.replaying.gsd import GsdReading
from breakdesk_services.cli.reporting import progress

_RECORDS_UNPACKED = 30_000


class Reading:
    def __init__(self, book: Book, report: Report, session: date | None, code_page: str, gsd: GsdReading) -> None:
        self.book, self._report, self._code_page, self._gsd = book, report, code_page, gsd
        good_nights = (day for day, indicator in book.closings.items() if indicator == GOOD_NIGHT)
        self._sessions = Sessions(session, max(good_nights, default=None))
        self.messages = self.duplicates = self.rejections = 0
        self.unreadable: list[Unreadable] = []
        self.conflicts: dict[tuple[str, str, date, int], tuple[str, int]] = {}
        """For a product, firm, session and number: the file and record that brought it a second time."""
        self._opened: dict[tuple[str, str], tuple[str, OcsRow]] = {}

    def read_opening(self, name: Path) -> None:
        with opened(name) as source:
            for record, faults in evening_records(source, self.book.firms, self._code_page):
                if faults:
                    self._dead_letter(source.name, None, record.number, record.text, faults)
                    continue
                key, row = self.book.open_with(record.text).key, row_of_record(record.text)
                place, first = self._opened.setdefault((key, row.cua), (f"{source.name}, record {record.number}", row))
                if row != first:
                    problem = f"{place} opens the same row with other values, and only one of them can stand"
                    self._report(EVENING.finding("control_number", "conflict", problem).at(source.name, record.number))

    def read(self, name: str) -> None:
        with opened(name) as source:
            marks = {GSD: GSD_MARK, archive.NAME: archive.MARK}
            marks |= {form.name: mark_of(form) for form in (MESSAGES, EVENING_FILE)}
            found, encoding = recognise(source, marks, self._code_page, names_of([MESSAGES.name, GSD, archive.NAME]))
            if found == EVENING_FILE.name:
                raise Refused(f"{source.name}: this is a 400-byte file; give it with --opening")
            if found == GSD:
                self._read_gsd(source, encoding)
            elif found == archive.NAME:
                self._read_archive(source, encoding)
            else:
                self._read_capture(source, encoding)

    def _read_archive(self, source: Source, encoding: str) -> None:
        for raw in progress(raw_records(source, encoding, self._report), source.name, None):
            if not raw.line % _RECORDS_UNPACKED:
                self.book.trades.pack()
            try:
                receipts = take(raw, self.book, self._gsd.router)
            except BadRecord as bad:
                receipts = []
                self._dead_letter(source.name, raw.envelope.session, raw.line, raw.text, bad.findings)
            self.messages += receipts is not None
            if receipts:  # a GSD record may touch several trades, and is a repeat only if it is one to each
                news = (receipt for receipt in receipts if receipt.outcome is not Outcome.REPEAT)
                self._count(next(news, receipts[0]), source.name, raw.line)

    def _read_gsd(self, source: Source, encoding: str) -> None:
        for records, outcome in self._gsd.read(source, encoding):
            self.messages += records
            self.duplicates += records * (outcome is Outcome.REPEAT)
            self.rejections += outcome is Outcome.REJECTION
            if isinstance(outcome, Unreadable):
                self.unreadable.append(outcome)

    def _read_capture(self, source: Source, encoding: str) -> None:
        for session, run in self._sessions.runs(read_records(source, MESSAGES, encoding)):
            self.messages += len(run)
            self._read_run(source.name, session, progress(run.numbered(), f"{source.name}, {session}", len(run)))

    def _read_run(self, file: str, session: date | None, records: Iterable[tuple[int, str | Record]]) -> None:
        receive, applied = self.book.receive, Outcome.APPLIED
        for count, record in enumerate(take_in_line(self.book, records, session or date.min), 1):
            if not count % _RECORDS_UNPACKED:
                self.book.trades.pack()
            if record.fault:
                self._dead_letter(file, session, record.number, record.text, [record.fault])
                continue
            try:
                receipt = receive(record.text, session or date.min)
            except BadRecord as bad:
                self._dead_letter(file, session, record.number, record.text, bad.findings)
                continue
            if type(receipt) is Receipt and receipt.outcome is not applied:
                if session is None:
                    raise Refused(f"{file}: nothing in the file tells on which day it was sent; give --session")
                self._count(receipt, file, record.number)

    def _count(self, receipt: Receipt, file: str, number: int) -> None:
        self.duplicates += receipt.outcome is Outcome.REPEAT
        self.rejections += receipt.outcome is Outcome.REJECTION
        if request := receipt.resend_request():
            self._report(EQUITY.finding("action", "resend-requested", request).at(file, number))
        # A rejection that conflicts is still told as a rejection, so each is noted in case.
        if receipt.outcome in (Outcome.CONFLICT, Outcome.REJECTION) and isinstance(message := receipt.entry, Message):
            numbering = self.book.numbering(*receipt.key.split("/")[:2])
            self.conflicts[numbering.product, numbering.firm, message.session, message.sequence] = file, number

    def _dead_letter(
        self, file: str, session: date | None, number: int, text: str, findings: Iterable[Finding]
    ) -> None:
        findings = list(findings)
        for finding in findings:
            self._report(finding.at(file, number))
        reason = "; ".join(str(finding.at("", None)) for finding in findings)
        source = f"{printable(file)}, record {number}"
        self.unreadable.append(Unreadable(session, source, reason, text.encode(errors="replace")))
