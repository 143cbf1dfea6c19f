"""Takes an archived record into the book, as the processor did."""

from breakdesk.book.book import Book, Receipt
from breakdesk.feeds.gsd.router import GsdRouter
from breakdesk.findings import BadRecord, Finding, Refused
from breakdesk_services.cli.archives import Raw
from breakdesk_services.cli.refiling import refiled
from breakdesk_services.kafka import payloads
from breakdesk_services.kafka.raw import Kind, message_in

_read_adopted = payloads.reader("adopted row", payloads.AdoptedValue)
_read_write_off = payloads.reader("write-off", payloads.WriteOffValue)


def take(raw: Raw, book: Book, gsd: GsdRouter) -> list[Receipt] | None:
    """None for a status message's copies in the other partitions. Raises BadRecord if the record is unreadable."""
    raw = refiled(raw, book.firms)
    if raw.envelope.kind:
        try:
            return _take_booking(raw, book, gsd)
        except Refused as cause:
            raise BadRecord(Finding(rule="unreadable-record", message=str(cause))) from None
    taken = book.receive(message_in(raw.value, raw.envelope), raw.envelope.session, raw.owner, raw.envelope.put_at)
    if isinstance(taken, Receipt):
        return [taken]
    return None if taken and raw.partition else []


def _take_booking(raw: Raw, book: Book, gsd: GsdRouter) -> list[Receipt]:
    match raw.envelope.kind:
        case Kind.OPENING:
            return [book.open_with(raw.value.decode(errors="replace"))]
        case Kind.ADOPTED:
            adopted = _read_adopted(raw.value)
            return [book.adopt(adopted.key, adopted.adopted)]
        case Kind.WRITE_OFF:
            book.write_off(_read_write_off(raw.value).write_off)
            return []
        case Kind.GSD:
            from breakdesk_services.processor.gsd import GsdFeed

            taken = GsdFeed(book, gsd).take(raw.value)
            if taken.ended:
                gsd.end_file(taken.ended.firm, taken.ended.sent_at)
            return taken.receipts
        case kind:
            raise Refused(f"the record is of the kind {kind[:40]!r}, which this release does not know")
