"""Runs every rule over a Blue Sheet, in constant memory."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import compress
from operator import itemgetter

import msgspec

from breakdesk.filings.bluesheet.codes import CodeLists
from breakdesk.filings.bluesheet.field_rules import FieldRules
from breakdesk.filings.bluesheet.groups import UNKNOWN, RecordGroup, TransactionBatch, batches_of
from breakdesk.filings.bluesheet.layouts import (
    DATATRAK_CODE,
    HEADER,
    HEADER_CODE,
    LENGTH,
    TRAILER,
    TRAILER_CODE,
    SheetLayout,
)
from breakdesk.filings.bluesheet.tax_ids import masked_records
from breakdesk.filings.bluesheet.transaction_rules import TransactionRules, is_eastern_time
from breakdesk.findings import Finding
from breakdesk.fixedwidth.excerpts import MarkedFinding, marked
from breakdesk.fixedwidth.framing import Record
from breakdesk.storage.repeats import DuplicateFinder

_SESSION = range(9 * 60 + 30, 16 * 60 + 1)  # minutes of the day, with 16:00 for the closing auction
_MIN_TIMES = 20
_ZONES = {-1: "Central", -2: "Mountain", -3: "Pacific", 4: "UTC", 5: "UTC or London", 6: "Central European"}


class BlueSheetChecker:
    """Checks one file. `place` is "record" or "line": what messages call a record's number."""

    def __init__(self, layout: SheetLayout, codes: CodeLists, place: str = "record") -> None:
        self.transactions = self.records = 0
        """The totals so far, counted as the trailer counts them."""
        self._field_rules = FieldRules(layout, codes)
        self._layout, self._place, self._transaction_rules = layout, place, TransactionRules(layout)
        self._duplicates, self._time_zone = DuplicateFinder(), TimeZoneCheck()

    def check(self, records: Iterable[Record], show_tax_ids: bool = False) -> Iterator[MarkedFinding]:
        for part in batches_of(records):
            for group, findings in self.faulty_groups(part):
                yield from self.marked_in(group, findings, show_tax_ids)
        yield from (MarkedFinding(self._renamed(finding)) for finding in self.last_faults())

    def faulty_groups(self, part: RecordGroup | TransactionBatch) -> Iterator[tuple[RecordGroup, list[Finding]]]:
        for group in [part] if isinstance(part, RecordGroup) else map(part.group, sorted(self.screen(part))):
            if findings := self.faults(group):
                yield group, findings

    def screen(self, batch: TransactionBatch, suspects: Iterable[int] = ()) -> set[int]:
        """Accepts the transactions that surely have no finding. Returns the indexes of the others, with `suspects`.

        Each of those must then be given to `faults`.
        """
        texts = list(map("".join, zip(*batch.records.values(), strict=True)))
        found = {*suspects, *self._field_rules.suspects(batch), *self._transaction_rules.suspects(batch)}
        if (first_places := self._duplicates.first_places(texts, batch.numbers)) != batch.numbers:
            found.update(index for index, first in enumerate(first_places) if first != batch.numbers[index])
        self.transactions += len(texts) - len(found)
        self.records += (sum(map(len, texts)) - sum(len(texts[index]) for index in found)) // LENGTH
        times = batch.column(self._layout, "execution_time")
        is_counted = list(map(is_eastern_time, times, batch.column(self._layout, "exchange")))
        for index in found:
            is_counted[index] = False
        if any(is_counted):
            first = batch.group(is_counted.index(True)).whole[self._layout.record_of["execution_time"]]
            self._time_zone.add(compress(times, is_counted), first.number)
        return found

    def ignore(self, name: str) -> None:
        """Stops checking a field of the transactions."""
        self._field_rules.ignore(name)
        self._transaction_rules.ignored.add(name)

    def faults(self, group: RecordGroup) -> list[Finding]:
        """The messages do not quote the bad value yet: `marked_in` adds it, with tax IDs masked."""
        findings = [*group.faults]
        for code, record in zip(group.codes, group.records, strict=True):
            self.records += code != DATATRAK_CODE and (code, record.number) != (UNKNOWN, 1)
            if code != UNKNOWN and not record.fault and (found := self._field_rules.faults(code, record.text)):
                findings += [finding.at("", record.number) for finding in found]
        self.transactions += group.codes.startswith(("1", "2", UNKNOWN + "2"))  # its record 1 may be lost or damaged
        if "1" in group.whole:
            findings += self._transaction_faults(group)
        elif HEADER_CODE in group.whole and not self._transaction_rules.header and not self.transactions:
            self._transaction_rules.header = HEADER.read_leniently(group.whole[HEADER_CODE].text)[0]
        elif TRAILER_CODE in group.whole:
            findings += self._total_faults(group.whole[TRAILER_CODE])
        return findings

    def last_faults(self) -> Iterator[Finding]:
        """The findings that need the whole file."""
        if message := self._time_zone.warning():
            field = self._layout.fields["execution_time"]
            yield Finding(
                record=self._time_zone.first_record,
                columns=(field.first, field.last),
                field="execution_time",
                rule="time-zone",
                severity="warning",
                message=message,
            )

    def marked_in(
        self, group: RecordGroup, findings: Sequence[Finding], show_tax_ids: bool = False
    ) -> Iterator[MarkedFinding]:
        """The findings in file order, each with its record and the value that it is about."""
        numbers = {finding.record or 0 for finding in findings}
        by_number = group.texts() if show_tax_ids else masked_records(group, numbers, self._layout)
        for finding in sorted(findings, key=lambda finding: (finding.record, finding.columns or (0, 0))):
            yield marked(self._renamed(finding), by_number[finding.record or 0])

    def _renamed(self, finding: Finding) -> Finding:
        return msgspec.structs.replace(finding, field=finding.field and self._layout.shown_name(finding.field))

    def _transaction_faults(self, group: RecordGroup) -> list[Finding]:
        rules = self._transaction_rules
        findings, executed = rules.faults(group), rules.text_of(group, "execution_time")
        if is_eastern_time(executed, rules.text_of(group, "exchange")):
            self._time_zone.add([executed], group.whole[self._layout.record_of["execution_time"]].number)
        number = group.whole["1"].number
        (first,) = self._duplicates.first_places(["".join([record.text for record in group.records])], [number])
        if first != number:
            message = f"this transaction is the same in every field as that at {self._place} {first}"
            findings.append(Finding(record=number, rule="duplicate", severity="warning", message=message))
        return findings

    def _total_faults(self, record: Record) -> Iterator[Finding]:
        trailer, unreadable = TRAILER.read_leniently(record.text)
        for name, counted in (("total_transactions", self.transactions), ("total_records", self.records)):
            if (getattr(trailer, name) or 0) != counted and not any(finding.field == name for finding in unreadable):
                finding = TRAILER.finding(name, name.replace("_", "-"), f"is not the file's count, {counted}")
                yield finding.at("", record.number)


class TimeZoneCheck:
    """Warns if the execution times fit the regular session much better once shifted by whole hours."""

    def __init__(self) -> None:
        self._minutes: Counter[str] = Counter()
        self.first_record: int | None = None

    def add(self, times: Iterable[str], record: int) -> None:
        """The times are as HHMMSS, and `record` has the first of them."""
        self._minutes.update(map(itemgetter(slice(4)), times))
        self.first_record = min(self.first_record or record, record)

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
        return sum(self._minutes[f"{(minute // 60 + hours_ahead) % 24:02}{minute % 60:02}"] for minute in _SESSION)
