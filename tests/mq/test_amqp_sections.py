"""Our reading and writing of AMQP messages, held against Proton's."""

import uuid

import proton
import pytest
from hypothesis import given
from hypothesis import strategies as st

from breakdesk_services.mq.amqp_sections import decode_message, encode_message
from breakdesk_services.mq.interface import QueueMessage

BODIES = st.binary(max_size=600)
SECONDS = st.integers(1, 4_000_000_000)
WORDS = st.text("abcé", max_size=300)
IDS = st.none() | st.integers(0, 2**63) | WORDS | st.builds(uuid.UUID, int=st.integers(0, 2**127))


@given(BODIES | WORDS, SECONDS, st.booleans(), IDS, st.dictionaries(WORDS, WORDS | st.floats() | st.lists(SECONDS)))
def test_we_read_what_proton_writes(body, seconds, as_data_section, identity, properties):
    theirs = proton.Message(body, id=identity, properties=properties, inferred=as_data_section, durable=True)
    theirs.annotations, theirs.subject = {proton.symbol("x-opt-a"): 1}, "s"
    theirs.creation_time, theirs.content_type = seconds, 'text/plain; charset="IBM037"'
    expected = (body.encode(), "utf-8") if isinstance(body, str) else (body, "ibm037")
    assert decode_message(bytes(theirs.encode()), "Q") == QueueMessage(*expected, seconds * 1000, "Q")


@given(BODIES, SECONDS)
def test_proton_reads_what_we_write(body, seconds):
    theirs = proton.Message()
    theirs.decode(encode_message(QueueMessage(body, "cp037", seconds * 1000, expires_ms=9000), now_ms=4000))
    assert (bytes(theirs.body), theirs.inferred, theirs.durable, theirs.ttl) == (body, True, True, 5)
    assert (theirs.creation_time, theirs.content_type) == (seconds, "text/plain; charset=cp037")


@pytest.mark.parametrize(
    ("encoded", "body"),
    [
        (b"\x00\x53\x75\xa0\x02ab\x00\x53\x75\xa0\x02cd", b"abcd"),
        (b"\x00\x80" + (0x75).to_bytes(8) + b"\xa0\x02ab", b"ab"),
        (b"\x00\xa3\x10amqp:data:binary\xa0\x02ab", b"ab"),
        (b"\x00\x53\x77\xa1\x02\xff\xfe", b"\xff\xfe"),
        (b"\x00\x53\x77\x40", b""),
        (b"\x00\x53\x70\x45", b""),
    ],
)
def test_rarer_forms_of_a_body(encoded, body):
    assert decode_message(encoded, "Q").body == body


@pytest.mark.parametrize(
    "encoded", [bytes(proton.Message({"a": 1}).encode()), b"\x00\x53\x75\xa0\x09cut", b"plain", bytes(5000)]
)
def test_any_other_message_is_kept_whole(encoded):
    assert decode_message(encoded, "Q").body == encoded


@given(st.binary(max_size=40))
def test_no_bytes_stop_the_reader(noise):
    assert decode_message(b"\x00\x53\x73\xc0" + noise, "Q").queue == "Q"
