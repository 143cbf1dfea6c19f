"""What `breakdesk decode` needs of a format: a pattern that identifies its files, and its records as plain objects."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import msgspec

from breakdesk.findings import Finding, Report
from breakdesk.fixedwidth.framing import Format, read_records
from breakdesk.fixedwidth.layout import Layout
from breakdesk.fixedwidth.recognition import mark_of
from breakdesk.fixedwidth.source import Source

DecodedRecord = dict[str, Any]


@dataclass(frozen=True)
class Decoder:
    name: str
    mark: re.Pattern[str]
    decode: Callable[[Source, str, Report, bool], Iterator[DecodedRecord]]
    """Takes the file, its encoding, where findings go, and whether tax IDs may be shown."""


def fixed_length_decoder(form: Format, describe: Callable[[str, bool], tuple[DecodedRecord, list[Finding]]]) -> Decoder:
    """A decoder from a function that describes one record's text, given whether tax IDs may be shown."""

    def decode(source: Source, encoding: str, report: Report, show_tax_ids: bool) -> Iterator[DecodedRecord]:
        for record in read_records(source, form, encoding):
            fields, findings = ({}, [record.fault]) if record.fault else describe(record.text, show_tax_ids)
            for finding in findings:
                report(finding.at(source.name, record.number))
            described = {"file": source.name, "record": record.number, "type": "unreadable"} | fields
            if findings:
                described["findings"] = [str(finding.at("", None)) for finding in findings]
            yield described

    return Decoder(form.name, mark_of(form), decode)


def describe_with(layout: Layout[Any], record_type: str, text: str) -> tuple[DecodedRecord, list[Finding]]:
    """Every field by name. One that cannot be read is given as written, and so is any text in filler columns."""
    record, findings = layout.read_leniently(text)
    fields = {"type": record_type} | msgspec.structs.asdict(record)
    fields |= {finding.field: text[layout.slice(finding.field)].rstrip() for finding in findings if finding.field}
    if filler := layout.filler_text(text):
        fields["filler"] = filler
    return fields, findings
