"""Runs every rule over a Blue Sheet, a transaction at a time, in constant memory."""

from collections import Counter
from collections.abc import Iterable, Iterator
from datetime import time

from breakdesk.filings.bluesheet.codes import CodeLists
from breakdesk.filings.bluesheet.field_rules import FieldRules
from breakdesk.filings.bluesheet.groups import UNKNOWN, RecordGroup, groups_of
from breakdesk.filings.bluesheet.layouts import (
    DATATRAK_CODE,
    HEADER,
    HEADER_CODE,
    TRAILER,
    TRAILER_CODE,
    TRANSACTION,
    SheetHeader,
)
from breakdesk.filings.bluesheet.tax_ids import masked_records
from breakdesk.filings.bluesheet.transaction_rules import TransactionRules
from breakdesk.findings import Finding
from breakdesk.fixedwidth.framing import Record
from breakdesk.fixedwidth.marking import Marked, marked
from breakdesk.storage.repeats import DuplicateFinder

_EXECUTION_TIME = TRANSACTION["5"].fields["execution_time"]

_SESSION = range(9 * 60 + 30, 16 * 60 + 1)  # minutes of the day, with 16:00 for the closing auction
_DAY = 24 * 60
_MIN_TIMES = 20
_ZONES = {-1: "Central", -2: "Mountain", -3: "Pacific", 4: "UTC", 5: "UTC or London", 6: "Central European"}


class BlueSheetChecker:
    """Checks one file. `place` is "record" or "line": what messages call a record's number."""

    def __init__(self, codes: CodeLists, place: str = "record") -> None:
        self.transactions = self.records = 0
        """The totals so far, counted as the trailer counts them."""
        self._place = place
        self._fields, self._duplicates, self._time_zone = FieldRules(codes), DuplicateFinder(), TimeZoneCheck()
        self._header: SheetHeader | None = None
        self._first_timed: int | None = None

    def check(self, records: Iterable[Record], show_tax_ids: bool = False) -> Iterator[Marked]:
        for group in groups_of(records):
            if findings := self.faults(group):
                yield from marked_in(group, findings, show_tax_ids)
        yield from map(Marked, self.last_faults())

    def faults(self, group: RecordGroup) -> list[Finding]:
        """The messages do not quote the bad value yet: `marked_in` adds it, with tax IDs masked."""
        findings = [*group.faults]
        for code, record in zip(group.codes, group.records, strict=True):
            self.records += code != DATATRAK_CODE and (code, record.number) != (UNKNOWN, 1)
            if code != UNKNOWN and not record.fault and (found := self._fields.faults(code, record.text)):
                findings += [finding.at("", record.number) for finding in found]
        self.transactions += group.codes.startswith(("1", "2", UNKNOWN + "2"))  # its record 1 may be lost or damaged
        if "1" in group.whole:
            findings += self._transaction_faults(group)
        elif HEADER_CODE in group.whole and not self._header and not self.transactions:
            self._header = HEADER.read_leniently(group.whole[HEADER_CODE].text)[0]
        elif TRAILER_CODE in group.whole:
            findings += self._total_faults(group.whole[TRAILER_CODE])
        return findings

    def last_faults(self) -> Iterator[Finding]:
        """The findings that need the whole file."""
        if message := self._time_zone.warning():
            yield Finding(
                record=self._first_timed,
                columns=(_EXECUTION_TIME.first, _EXECUTION_TIME.last),
                field="execution_time",
                rule="time-zone",
                severity="warning",
                message=message,
            )

    def _transaction_faults(self, group: RecordGroup) -> Iterator[Finding]:
        transaction, number = TransactionRules(group), group.whole["1"].number
        yield from transaction.faults(self._header)
        if transaction.eastern_time is not None:
            self._time_zone.add(transaction.eastern_time)
            self._first_timed = self._first_timed or group.whole["5"].number
        first = self._duplicates.first_place("".join([record.text for record in group.records]), number)
        if first != number:
            message = f"this transaction is the same in every field as that at {self._place} {first}"
            yield Finding(record=number, rule="duplicate", severity="warning", message=message)

    def _total_faults(self, record: Record) -> Iterator[Finding]:
        trailer, unreadable = TRAILER.read_leniently(record.text)
        for name, counted in (("total_transactions", self.transactions), ("total_records", self.records)):
            if (getattr(trailer, name) or 0) != counted and not any(finding.field == name for finding in unreadable):
                finding = TRAILER.finding(name, name.replace("_", "-"), f"is not the file's count, {counted}")
                yield finding.at("", record.number)


def marked_in(group: RecordGroup, findings: Iterable[Finding], show_tax_ids: bool = False) -> Iterator[Marked]:
    texts = [record.text for record in group.records] if show_tax_ids else masked_records(group)
    by_number = {record.number: text for record, text in zip(group.records, texts, strict=True)}
    for finding in sorted(findings, key=lambda finding: (finding.record, finding.columns or (0, 0))):
        yield marked(finding, by_number[finding.record or 0])


class TimeZoneCheck:
    """Warns if the execution times fit the regular session much better once shifted by whole hours."""

    def __init__(self) -> None:
        self._minutes: Counter[int] = Counter()

    def add(self, at: time) -> None:
        self._minutes[at.hour * 60 + at.minute] += 1

    def warning(self) -> str | None:
        total = self._minutes.total()
        if total < _MIN_TIMES:
            return None
        as_written = self._in_session(0) / total
        hours = max(sorted(range(-12, 15), key=abs), key=self._in_session)
        moved = self._in_session(hours) / total
        if moved < 0.95 or moved - as_written < 0.1:
            return None
        zone = f", as {_ZONES[hours]} time is" if hours in _ZONES else ""
        return (
            f"{as_written:.0%} of the execution times fall in the regular session, but {moved:.0%} would "
            f"if their clock is {abs(hours)} h {'ahead of' if hours > 0 else 'behind'} Eastern{zone}"
        )

    def _in_session(self, hours_ahead: int) -> int:
        return sum(self._minutes[(minute + 60 * hours_ahead) % _DAY] for minute in _SESSION)
