"""A rejection in words."""

from typing import NamedTuple

from breakdesk.book.feed import RejectionWords
from breakdesk.feeds.gsd.envelope import DATA_LENGTH, RECORD_TYPE
from breakdesk.feeds.gsd.record_types import flagged, values_of

_REFUSED = {
    "09": "the trade input was rejected",
    "10": "the cancellation was rejected",
    "34": "the change of external reference was rejected",
    "35": "the change of commission was rejected",
}
_ECHOED = ("command", "transaction_type", "quantity", "cusip", "price")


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


def rejection_in_words(text: str) -> RejectionWords:
    explained, values = explain_rejection(text), values_of(text[:DATA_LENGTH], text[DATA_LENGTH:])
    echoed = (values.get(name) for name in _ECHOED)
    names = (explained.transaction_id, explained.reference and f"reference {explained.reference}")
    sent = ", ".join(filter(None, (" ".join(value.strip() for value in echoed if value), *names)))
    headline = f"GSD's record {explained.record_type}"
    return RejectionWords(headline, sent, f"{explained.meaning.capitalize()}.", explained.fields_in_error)
