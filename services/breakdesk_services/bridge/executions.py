"""Routes FIX messages from a firm's queue of executions. The queue says whose they are."""

from collections.abc import Iterator

from breakdesk.feeds.executions.fix import without_logins
from breakdesk.feeds.executions.raw_records import FIX
from breakdesk.fixedwidth.encodings import decode
from breakdesk_services.kafka.raw import PART_BYTES, Envelope, Headers
from breakdesk_services.runtime.charsets import codec_for

_MAX_CHARACTERS = PART_BYTES // 4  # a character takes up to four bytes
_EBCDIC_START = "8=FIX".encode("cp037")


def fix_values(body: bytes, envelope: Envelope) -> Iterator[tuple[bytes, Headers]]:
    """A value for each FIX message in the body, in UTF-8 and less its logins, which must never reach a topic.

    Anything else goes too, in parts if it is long, and is then kept as unreadable.
    """
    codec = codec_for(envelope.charset) or ("cp037" if _EBCDIC_START in body else "utf-8")
    headers = Envelope(envelope.queue, envelope.put_time_ms, "utf-8", FIX).headers()
    for text in without_logins(decode(body, codec)):
        for start in range(0, len(text) or 1, _MAX_CHARACTERS):
            yield text[start : start + _MAX_CHARACTERS].encode(errors="replace"), headers
