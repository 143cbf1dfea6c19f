"""Processes specialist files as the exchange would: each record is checked, and applied only if it passes."""

from collections.abc import Iterable, Iterator
from datetime import date

from breakdesk.filings.specialist.active_records import ActiveRecords
from breakdesk.filings.specialist.body_record import BodyRecord
from breakdesk.filings.specialist.envelope import EnvelopeCheck
from breakdesk.filings.specialist.layouts import DATATRAK_HEADER, DETAIL, OPENING, DetailRecord, layout_of
from breakdesk.filings.specialist.reference import ExchangeData
from breakdesk.filings.specialist.rules import officials_problem, record_faults
from breakdesk.findings import Finding
from breakdesk.fixedwidth.excerpts import MarkedFinding, as_warning, marked
from breakdesk.fixedwidth.framing import Record

_POSITION_MINDER = "position-minder"
FILE_ORDER = "file-order"


class SpecialistChecker:
    def __init__(self, reference: ExchangeData) -> None:
        self.reference, self.active = reference, ActiveRecords(reference)
        self.applied = self.refused = 0
        self._latest = (date.min, "")  # the newest file so far, with its header's date

    def load_position_minder(self, file: str, records: Iterable[Record]) -> Iterator[MarkedFinding]:
        """Its records are the exchange's own, so they need only be readable. Headers and trailers are skipped."""
        for record in records:
            layout = layout_of(record.text)
            findings = [record.fault] if record.fault else []
            if not record.fault and layout in (OPENING, DETAIL):
                findings += self._load_record(BodyRecord(file, record.number, record.text, layout))
            yield from (marked(finding.at(file, record.number), record.text) for finding in findings)

    def _load_record(self, entry: BodyRecord) -> Iterator[Finding]:
        if entry.layout is OPENING:
            yield entry.fault("record_type", _POSITION_MINDER, "is not a detail; is this Position Minder's file?")
        elif entry.record.update or entry.record.unique_id:
            name = "update" if entry.record.update else "unique_id"
            yield entry.fault(name, _POSITION_MINDER, "stands where Position Minder's records are blank")
        else:
            for unreadable in entry.layout.read_leniently(entry.text)[1]:
                yield entry.fault(unreadable.field or "", _POSITION_MINDER, "cannot be read")
            if first := self.active.add_position_minder_record(entry):
                message = f"this has the key of record {first.number}, and a replacement will change that one"
                yield as_warning(Finding(rule=_POSITION_MINDER, message=message))

    def submit(self, file: str, records: Iterable[Record], as_of: date | None = None) -> Iterator[MarkedFinding]:
        """Without `as_of`, the file is judged as of the date in its own header."""
        envelope = EnvelopeCheck(file)
        for record in records:
            is_body = envelope.is_body(record)
            yield from envelope.faults(record)
            if record.number == 1 and envelope.submitted:
                yield from self._file_order_faults(file, envelope.submitted, record)
            if is_body:
                as_of = as_of or envelope.submitted
                entry = BodyRecord(file, record.number, record.text, layout_of(record.text))
                yield from (marked(finding, record.text) for finding in self.check_and_apply(entry, as_of))
        yield from envelope.last_faults()

    def _file_order_faults(self, file: str, submitted: date, header: Record) -> Iterator[MarkedFinding]:
        """Order matters: of two replacements of one record, the one applied last wins."""
        if submitted < self._latest[0]:
            phrase = f"is before the date of {self._latest[1]}, which was applied first; give files oldest first"
            finding = as_warning(DATATRAK_HEADER.finding("submitted", FILE_ORDER, phrase))
            yield marked(finding.at(file, header.number), header.text)
        else:
            self._latest = submitted, file

    def check_and_apply(self, entry: BodyRecord, as_of: date | None) -> list[Finding]:
        findings = [*record_faults(entry, self.reference, as_of), *self.active.faults(entry)]
        if any(finding.severity == "error" for finding in findings):
            self.refused += 1
        else:
            self.applied += 1
            self.active.apply(entry)
        return sorted(findings, key=lambda finding: finding.columns or (0, 0))

    def questionable_items(self) -> Iterator[tuple[BodyRecord, MarkedFinding]]:
        """Position Minder's records that the exchange will ask about, as they stand after every replacement."""
        for entry in self.active:
            detail = entry.record
            if not (entry.is_from_position_minder and isinstance(detail, DetailRecord)):
                continue
            if detail.trade_indicator == "M" and detail.contra_firm == "NON" and not detail.canned:
                finding = entry.fault("contra_firm", 30, "is the contra of a manual trade that has no canned comment")
            elif phrase := officials_problem(detail, self.reference):
                finding = entry.fault("free_form_comment", 30, phrase)
            else:
                continue
            yield entry, marked(as_warning(finding), entry.text)
