"""Takes a raw record of GSD's into a partition's book."""

from breakdesk.book.book import Receipt
from breakdesk.book.gsd_routing import GsdRouter
from breakdesk.gsd.envelope import DATA_LENGTH
from breakdesk.gsd.reading import can_book
from breakdesk.records.findings import Refused
from breakdesk_services.messaging.gsd import GsdValue
from breakdesk_services.messaging.payloads import reader

_read = reader("GSD record", GsdValue)


def take_gsd(router: GsdRouter, value: bytes) -> list[Receipt]:
    """Raises Refused or BadRecord if it is unreadable."""
    record = _read(value)
    if record.fault:
        raise Refused(record.fault)
    if record.kind not in ("header", "detail"):
        return []
    if not record.sent_at or not can_book(record.firm, record.sent_at):
        raise Refused("GSD record: it has no usable firm and date")
    if record.kind == "header":
        return router.begin_file(record.firm, record.sent_at)
    if len(record.text) != DATA_LENGTH or len(record.overflow) not in (0, DATA_LENGTH):
        raise Refused(f"GSD record: its text is not {DATA_LENGTH} characters")
    return router.receive(record.firm, record.sent_at, record.text, record.overflow)
