"""Blue Sheet records, described for `breakdesk decode`."""

from collections.abc import Iterator

from breakdesk.filings.bluesheet.groups import UNKNOWN, groups_of
from breakdesk.filings.bluesheet.layouts import BLUE_SHEET, LAYOUTS
from breakdesk.filings.bluesheet.tax_ids import masked_records
from breakdesk.findings import Finding, Report
from breakdesk.fixedwidth.decoder import DecodedRecord, Decoder, describe_with
from breakdesk.fixedwidth.excerpts import with_value
from breakdesk.fixedwidth.framing import Record, read_records
from breakdesk.fixedwidth.recognition import mark_of
from breakdesk.fixedwidth.source import Source

_TYPES = {"H": "datatrak-header", "0": "header", "9": "trailer"}


def _decode(source: Source, encoding: str, report: Report, show_tax_ids: bool) -> Iterator[DecodedRecord]:
    """Goes a transaction at a time, since a tax ID in one record is masked in the others too."""
    for group in groups_of(read_records(source, BLUE_SHEET, encoding)):
        shown = group.texts() if show_tax_ids else masked_records(group, group.texts())
        for code, record in zip(group.codes, group.records, strict=True):
            fields, findings = _describe(code, record, shown[record.number])
            for finding in findings:
                report(finding.at(source.name, record.number))
                fields.setdefault("findings", []).append(str(finding.at("", None)))
            yield {"file": source.name, "record": record.number, "type": "unreadable"} | fields


def _describe(code: str, record: Record, shown: str) -> tuple[DecodedRecord, list[Finding]]:
    if record.fault:
        return {}, [record.fault]
    if code == UNKNOWN:
        return {}, [Finding(columns=(1, 1), field="code", rule="record-code", message="no record has this code")]
    layout = LAYOUTS[code]
    fields, _ = describe_with(layout, _TYPES.get(code, f"record-{code}"), shown)
    findings = []
    for name, value in layout.as_written(record.text).items():
        try:
            layout.fields[name].read(value)
        except ValueError as error:
            findings.append(
                with_value(shown[layout.slice(name)].rstrip(), layout.finding(name, "unreadable-field", str(error)))
            )
    return fields | ({"code": code} if "code" in fields else {}), findings


DECODERS = [Decoder(BLUE_SHEET.name, mark_of(BLUE_SHEET), _decode)]
