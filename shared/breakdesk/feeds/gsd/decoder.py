"""GSD's records, described for `breakdesk decode`."""

from collections.abc import Iterator

from breakdesk.feeds.gsd.framing import MARK
from breakdesk.feeds.gsd.layouts import HEADER, RECORD_TYPE, TRAILER
from breakdesk.feeds.gsd.reader import NAME, LogicalRecord, PairedRecord, read_file
from breakdesk.feeds.gsd.record_types import REJECTIONS, flagged, type_of
from breakdesk.findings import Report
from breakdesk.fixedwidth.decoder import DecodedRecord, Decoder, describe_with
from breakdesk.fixedwidth.source import Source


def _decode(source: Source, encoding: str, report: Report, show_tax_ids: bool) -> Iterator[DecodedRecord]:
    for item in read_file(source, encoding, report):
        for part in item.parts:
            described = {"file": source.name, "record": part.place} | _describe(part, item)
            if part.findings:
                described["findings"] = [str(finding) for finding in part.findings]
            yield described


def _describe(part: LogicalRecord, item: PairedRecord) -> DecodedRecord:
    if part.kind in ("header", "trailer"):
        return describe_with(HEADER if part.kind == "header" else TRAILER, f"gsd-{part.kind}", part.text)[0]
    if part.unreadable:
        return {"type": "unreadable", "text": part.text.rstrip()}
    name, layout, overflow = type_of(part.text)
    if part is item.overflow and overflow:
        name, layout = f"{name}-overflow", overflow
    fields = describe_with(layout, f"gsd-{name}", part.text)[0]
    if part.text[RECORD_TYPE] in REJECTIONS:
        fields["fields_in_error"] = flagged(fields, "_error")
    return fields | {"firm": item.header.firm if item.header else None, "print_image": part.print_image}


DECODERS = [Decoder(NAME, MARK, _decode)]
