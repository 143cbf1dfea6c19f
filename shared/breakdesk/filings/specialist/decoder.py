"""Specialist records, described for `breakdesk decode`."""

from breakdesk.filings.specialist.layouts import DETAIL, DETAIL_TYPE, NAMES, OPENING_TYPE, SPECIALIST_FILE, layout_of
from breakdesk.filings.specialist.table import price_of
from breakdesk.findings import Finding
from breakdesk.fixedwidth.decoder import DecodedRecord, describe_with, fixed_length_decoder


def _describe(text: str, show_tax_ids: bool) -> tuple[DecodedRecord, list[Finding]]:
    layout = layout_of(text)
    fields, findings = describe_with(layout, NAMES[layout], text)
    if fields.get("record_type", OPENING_TYPE) not in (OPENING_TYPE, DETAIL_TYPE):
        return {}, [layout.finding("record_type", "unreadable-field", f"{fields['record_type']!r} is no record type")]
    if layout is DETAIL and fields["price"] is not None:
        fields["price"] = price_of(str(fields["price"]), fields["price_code"])
    return fields, findings


DECODERS = [fixed_length_decoder(SPECIALIST_FILE, _describe)]
