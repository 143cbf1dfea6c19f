"""The raw records, other than OCS's messages, that change its part of the book: opening rows, adoptions, write-offs."""

from contextlib import suppress

import msgspec
from msgspec.structs import replace

from breakdesk.book.feed import FeedState, RawRecord
from breakdesk.book.keys import identity_of, trade_key
from breakdesk.book.payloads import FORMAT, ValueReader, encode
from breakdesk.book.sequences import WriteOff
from breakdesk.feeds.ocs.entries import Adopted
from breakdesk.feeds.ocs.ownership import firms_named
from breakdesk.feeds.ocs.snapshots import row_of_record, with_alphas
from breakdesk.findings import BadRecord, Refused
from breakdesk.reference import Firms

MESSAGE, OPENING, ADOPTED, WRITE_OFF = "", "opening", "adopted", "write-off"
"""The kinds of raw record. A message from MQ has no `kind` header."""


class AdoptedValue(msgspec.Struct):
    """On `raw`: one open row as the exchange's evening file has it."""

    format: int
    key: str
    adopted: Adopted


class WriteOffValue(FeedState, frozen=True, tag="write-off"):
    """On `raw` and in the sequences changelog: a gap that will never be filled."""

    write_off: WriteOff

    def key(self) -> str:
        return f"write-off/{encode(msgspec.structs.astuple(self.write_off.gap)).decode()}"


read_adopted = ValueReader[AdoptedValue]("adopted row", AdoptedValue)
read_write_off = ValueReader[WriteOffValue]("write-off", WriteOffValue)


def opening(record: str) -> RawRecord:
    return RawRecord(OPENING, record, firm=row_of_record(record).firm)


def adoption(key: str, adopted: Adopted) -> RawRecord:
    return RawRecord(ADOPTED, encode(AdoptedValue(FORMAT, key, adopted)).decode(), firm=identity_of(key).firm)


def write_off(written_off: WriteOff) -> RawRecord:
    return RawRecord(WRITE_OFF, encode(WriteOffValue(FORMAT, written_off)).decode(), firm=written_off.gap.firm)


def refiled(record: RawRecord, firms: Firms) -> RawRecord:
    """A stored record under the name that today's firms file gives its firm.

    A record stays as it is if the file does not know its firm, if it is unreadable, or if it is not OCS's.
    """
    if not record.firm or not firms.alphas:
        return record
    alpha = firms.alpha(record.firm)
    if record.kind == MESSAGE:
        # If the major firm's number has another alpha now, the stored owner is neither of the message's firms.
        major, contra, *_ = firms_named(record.text) or ("", "")
        has_new_alpha = firms.alpha(major) != major and alpha != firms.alpha(contra)
        return replace(record, firm=firms.alpha(major) if has_new_alpha else alpha)
    if alpha != record.firm and record.kind in (OPENING, ADOPTED, WRITE_OFF):
        with suppress(BadRecord, Refused, ValueError):
            return replace(record, firm=alpha, text=_text_with_alphas(record, alpha, firms))
    return record


def _text_with_alphas(record: RawRecord, alpha: str, firms: Firms) -> str:
    if record.kind == OPENING:
        return with_alphas(record.text, firms)
    if record.kind == WRITE_OFF:
        written_off = read_write_off(record.text.encode()).write_off
        return write_off(replace(written_off, gap=replace(written_off.gap, firm=alpha))).text
    value = read_adopted(record.text.encode())
    key, text = trade_key(*identity_of(value.key)._replace(firm=alpha)), value.adopted.text
    return adoption(key, replace(value.adopted, text=text and with_alphas(text, firms))).text
