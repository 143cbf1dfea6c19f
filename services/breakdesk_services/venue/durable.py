"""An engine that lets no answer out until the input that caused it is in the journal."""

from collections.abc import Callable, Iterable
from datetime import datetime

from breakdesk.feeds.ocs import hours
from breakdesk.feeds.ocs.hours import Sent
from breakdesk.findings import Refused, Report
from breakdesk.matching.engine import Engine
from breakdesk_services.venue.intake import answer, log_finding
from breakdesk_services.venue.journal import Entry, Journal, checksum


class DurableEngine:
    def __init__(self, engine: Engine, journal: Journal) -> None:
        self.engine, self._journal = engine, journal
        self._undelivered: list[Sent] = []
        for number, (entry, delivered) in enumerate(journal.entries(), 1):
            answers = self._play(entry.at, entry.text, lambda finding: None)
            if checksum(answers) != entry.checksum:
                cause = "start with the reference files, options and version that wrote it, or with a new journal"
                raise Refused(f"{journal.path}: entry {number} would now be answered differently; {cause}")
            if not delivered:
                self._undelivered += (Sent(entry.at, text) for text in answers)
        self.expect_redelivery()

    def expect_redelivery(self) -> None:
        """After a new connection, the broker gives again whatever it had not seen acknowledged."""
        self._may_come_again = self._journal.latest_inputs()

    def advance(self, now: datetime, at_good_night: Callable[[], None]) -> None:
        """A day that ended while the venue was down is closed at its own time, so its messages are dated to it."""
        if (today := self.engine.today) and now >= (ended := hours.at(today, hours.ENDS)):
            self._move_clock(ended, at_good_night)
        self._move_clock(now, lambda: None)

    def _move_clock(self, now: datetime, before_journal: Callable[[], None]) -> None:
        today = self.engine.today
        answers = self.engine.advance(now)
        if answers or self.engine.today != today:
            before_journal()
            self._journal.append([Entry(now, None, 0, checksum(answers))])
            self._undelivered += (Sent(now, text) for text in answers)

    def receive(self, inputs: Iterable[tuple[str, int]], now: datetime) -> None:
        """Takes each input's text and put time. Once this returns, they may be acknowledged."""
        entries = []
        for text, put_time_ms in inputs:
            if self._may_come_again[text, put_time_ms]:
                self._may_come_again[text, put_time_ms] -= 1
                continue
            answers = self._play(now, text, log_finding)
            entries.append(Entry(now, text, put_time_ms, checksum(answers)))
            self._undelivered += (Sent(now, text) for text in answers)
        self._journal.append(entries)

    def deliver(self, put: Callable[[list[Sent]], object]) -> None:
        """After a crash some may be put twice, with the same bytes, which a firm knows for a repeat."""
        if self._undelivered:
            put(self._undelivered)
            self._journal.mark_delivered()
            self._undelivered = []

    def _play(self, now: datetime, text: str | None, report: Report) -> list[str]:
        return self.engine.advance(now) if text is None else answer(self.engine, text, now, report)
