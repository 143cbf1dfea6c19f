"""Files an archived record under the name that today's firms file gives its firm."""

from contextlib import suppress

from msgspec.structs import replace

from breakdesk.feeds.ocs.ownership import firms_named
from breakdesk.feeds.ocs.snapshots import with_alphas
from breakdesk.findings import BadRecord, Refused
from breakdesk.reference import Firms
from breakdesk.storage.firm_changes import adoption_by_alpha
from breakdesk_services.cli.archives import Raw
from breakdesk_services.kafka import payloads
from breakdesk_services.kafka.raw import Kind

_read_adopted = payloads.reader("adopted row", payloads.AdoptedValue)
_read_write_off = payloads.reader("write-off", payloads.WriteOffValue)


def refiled(raw: Raw, firms: Firms) -> Raw:
    """A record whose firm the file does not know stays as it is, and so does an unreadable one."""
    if not raw.owner or not firms.alphas or raw.envelope.kind == Kind.GSD:
        return raw
    alpha = firms.alpha(raw.owner)
    if not raw.envelope.kind:
        return raw._replace(owner=_owner_of_message(alpha, raw.text, firms))
    if alpha != raw.owner:
        with suppress(BadRecord, Refused, ValueError):
            return raw._replace(owner=alpha, value=_value_by_alpha(raw, alpha, firms))
    return raw


def _owner_of_message(archived: str, text: str, firms: Firms) -> str:
    """If the major firm's number has another alpha now, the archived owner is neither of the message's firms."""
    major, contra, *_ = firms_named(text) or ("", "")
    now = firms.alpha(major)
    return now if now != major and archived != firms.alpha(contra) else archived


def _value_by_alpha(raw: Raw, alpha: str, firms: Firms) -> bytes:
    match raw.envelope.kind:
        case Kind.OPENING:
            return with_alphas(raw.value.decode(), firms).encode()
        case Kind.ADOPTED:
            adoption = _read_adopted(raw.value)
            key, adopted = adoption_by_alpha(adoption.key, adoption.adopted, firms)
            return payloads.encode(replace(adoption, key=key, adopted=adopted))
        case Kind.WRITE_OFF:
            value = _read_write_off(raw.value)
            write_off = replace(value.write_off, gap=replace(value.write_off.gap, firm=alpha))
            return payloads.encode(replace(value, write_off=write_off))
    return raw.value
