"""Runs every rule over a Blue Sheet, a transaction at a time."""

from collections.abc import Iterable, Iterator

from breakdesk.filings.bluesheet.codes import Codes
from breakdesk.filings.bluesheet.field_rules import FieldRules
from breakdesk.filings.bluesheet.groups import UNKNOWN, Group, groups_of
from breakdesk.filings.bluesheet.layouts import (
    DATATRAK_CODE,
    HEADER,
    HEADER_CODE,
    TRAILER,
    TRAILER_CODE,
    TRANSACTION,
    Header,
)
from breakdesk.filings.bluesheet.masking import masked_records
from breakdesk.filings.bluesheet.patterns import Clock, Repeats
from breakdesk.filings.bluesheet.transaction_rules import Transaction
from breakdesk.findings import Finding
from breakdesk.fixedwidth.framing import Record
from breakdesk.fixedwidth.marking import Marked, marked

_EXECUTION_TIME = TRANSACTION["5"].fields["execution_time"]


class Checker:
    """Checks one file. `place` is the word for what its records' numbers count."""

    def __init__(self, codes: Codes, place: str = "record") -> None:
        self.transactions = self.records = 0
        """As the trailer should count them, so far."""
        self._place = place
        self._fields, self._repeats, self._clock = FieldRules(codes), Repeats(), Clock()
        self._header: Header | None = None
        self._first_timed: int | None = None

    def check(self, records: Iterable[Record], show_tax_ids: bool = False) -> Iterator[Marked]:
        for group in groups_of(records):
            if findings := self.faults(group):
                yield from marked_in(group, findings, show_tax_ids)
        yield from map(Marked, self.last_faults())

    def faults(self, group: Group) -> list[Finding]:
        """Their messages lack the value that they are about, which `marked_in` adds."""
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
        """What can be said only once every transaction has been seen."""
        if doubt := self._clock.doubt():
            yield Finding(
                record=self._first_timed,
                columns=(_EXECUTION_TIME.first, _EXECUTION_TIME.last),
                field="execution_time",
                rule="time-zone",
                severity="warning",
                message=doubt,
            )

    def _transaction_faults(self, group: Group) -> Iterator[Finding]:
        transaction, number = Transaction(group), group.whole["1"].number
        yield from transaction.faults(self._header)
        if transaction.eastern_time is not None:
            self._clock.add(transaction.eastern_time)
            self._first_timed = self._first_timed or group.whole["5"].number
        first = self._repeats.first_place("".join([record.text for record in group.records]), number)
        if first != number:
            message = f"this transaction is the same in every field as that at {self._place} {first}"
            yield Finding(record=number, rule="duplicate", severity="warning", message=message)

    def _total_faults(self, record: Record) -> Iterator[Finding]:
        trailer, unreadable = TRAILER.read_leniently(record.text)
        for name, counted in (("total_transactions", self.transactions), ("total_records", self.records)):
            if (getattr(trailer, name) or 0) != counted and not any(finding.field == name for finding in unreadable):
                finding = TRAILER.finding(name, name.replace("_", "-"), f"is not the file's count, {counted}")
                yield finding.at("", record.number)


def marked_in(group: Group, findings: Iterable[Finding], show_tax_ids: bool = False) -> Iterator[Marked]:
    texts = [record.text for record in group.records] if show_tax_ids else masked_records(group)
    by_number = {record.number: text for record, text in zip(group.records, texts, strict=True)}
    for finding in sorted(findings, key=lambda finding: (finding.record, finding.columns or (0, 0))):
        yield marked(finding, by_number[finding.record or 0])
