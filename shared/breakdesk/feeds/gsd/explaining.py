"""A rejection in words."""

from typing import NamedTuple

from breakdesk.feeds.gsd.envelope import DATA_LENGTH, RECORD_TYPE
from breakdesk.feeds.gsd.record_types import flagged, values_of

_REFUSED = {
    "09": "the trade input was rejected",
    "10": "the cancellation was rejected",
    "34": "the change of external reference was rejected",
    "35": "the change of commission was rejected",
}


class Explained(NamedTuple):
    record_type: str
    reference: str
    transaction_id: str
    fields_in_error: tuple[str, ...]
    """Only type 09 flags any."""
    meaning: str


def explain_rejection(text: str) -> Explained:
    """Takes the record's 240 columns, followed by those of its overflow record if it has one."""
    values, record_type = values_of(text[:DATA_LENGTH], text[DATA_LENGTH:]), text[RECORD_TYPE]
    fields, meaning = flagged(values, "_error"), _REFUSED[record_type]
    if fields:
        meaning += "; in error: " + ", ".join(name.replace("_", " ") for name in fields)
    return Explained(record_type, values["reference"], values.get("transaction_id", ""), fields, meaning)
