"""A transition, as the `events` topic tells it."""

from breakdesk.book.book import Receipt
from breakdesk.book.entries import Message, Opening, fingerprint
from breakdesk.book.events import Transition
from breakdesk.book.keys import identity_of
from breakdesk.feeds.gsd.entries import Confirmation
from breakdesk.feeds.gsd.explaining import explain_rejection
from breakdesk.feeds.ocs.equity import EQUITY
from breakdesk.feeds.ocs.error_codes import explain
from breakdesk_services.kafka.payloads import FORMAT, EventValue, Rejection

_read_rejection = EQUITY.reader("error_code", "firm_sequence")


def event_value(receipt: Receipt, transition: Transition, number: int, version: int) -> EventValue:
    """The id comes from the entry and the transition's place among its effects, so a replay gives the same one."""
    entry, rejection = receipt.entry, None
    session = None if isinstance(entry, Opening) else entry.session
    name = f"{fingerprint(receipt.key, entry)}-{number}"
    if receipt.replaced or len(receipt.before) == len(receipt.after):
        name += f"-{session}"  # an entry that was known has moved to another session
    if transition.kind == "rejected" and isinstance(entry, Message):
        code, firm_sequence = _read_rejection(entry.text)
        rejection = Rejection(code, explain(code).meaning, firm_sequence, entry.text)
    elif transition.kind == "rejected" and isinstance(entry, Confirmation):
        explained = explain_rejection(text := entry.text + entry.overflow)
        rejection = Rejection(f"gsd-{explained.record_type}", explained.meaning, explained.reference, text)
    kind, before, after = transition.kind, transition.before, transition.after
    return EventValue(FORMAT, name, version, kind, *identity_of(receipt.key), session, before, after, rejection)
