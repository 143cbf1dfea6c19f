"""Reads GSD files into the book."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from breakdesk.book.book import Outcome
from breakdesk.feeds.gsd.printing import Printer
from breakdesk.feeds.gsd.reading import Item, can_book, read_file
from breakdesk.feeds.gsd.router import GsdRouter
from breakdesk.findings import BadRecord, Report, printable
from breakdesk.fixedwidth.source import Source
from breakdesk.storage.records import Unreadable
from breakdesk_services.cli.reporting import progress


class Taken(NamedTuple):
    records: int
    """Logical records: two if there is an overflow record."""
    outcome: Outcome | Unreadable


class GsdReading:
    def __init__(self, router: GsdRouter, report: Report, print_images: Path) -> None:
        self.router, self._report, self._print_images = router, report, print_images
        self._file_outcome = Outcome.APPLIED

    def read(self, source: Source, encoding: str) -> Iterator[Taken]:
        with Printer(self._print_images) as printer:
            for item in progress(read_file(source, encoding, self._report), source.name, None):
                printer.print(item)
                yield Taken(len(item.parts), self._take(item, source.name))

    def _take(self, item: Item, file: str) -> Outcome | Unreadable:
        try:
            return _unreadable(item, file, item.fault) if item.fault else self._book(item)
        except BadRecord as bad:
            for finding in bad.findings:
                self._report(finding.at(file, item.record.place))
            return _unreadable(item, file, str(bad))

    def _book(self, item: Item) -> Outcome:
        """A record that the book does not keep, such as a report, is a repeat if its file's header was."""
        if item.record.kind == "trailer":
            if item.header and item.header.sent_at and can_book(item.header.firm, item.header.sent_at):
                self.router.end_file(item.header.firm, item.header.sent_at)
            return self._file_outcome
        assert item.header
        assert item.header.sent_at
        if item.record.kind == "header":
            self._file_outcome = self.router.begin_file(item.header.firm, item.header.sent_at)[0].outcome
            return self._file_outcome
        receipts = self.router.receive(item.header.firm, item.header.sent_at, item.record.text, item.overflow_text)
        news = (receipt.outcome for receipt in receipts if receipt.outcome is not Outcome.REPEAT)
        return next(news, Outcome.REPEAT) if receipts else self._file_outcome


def _unreadable(item: Item, file: str, reason: str) -> Unreadable:
    session = item.header.sent_at.date() if item.header and item.header.sent_at else None
    content = (item.record.text + item.overflow_text).rstrip().encode(errors="replace")
    return Unreadable(session, f"{printable(file)}, record {item.record.place}", reason, content)
