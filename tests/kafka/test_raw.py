from datetime import UTC, date, datetime
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given
from hypothesis import strategies as st

from breakdesk_services.kafka.raw import Envelope, put_time_for, read_envelope, session_of, text_of
from tests.support import SAMPLES

TEXT = (SAMPLES / "two-days" / "feed.dat").read_text().splitlines()[0]


@given(st.integers(1, 4_000_000_000_000))
def test_the_session_is_the_date_in_new_york(put_time_ms):
    assert session_of(put_time_ms) == datetime.fromtimestamp(put_time_ms // 1000, ZoneInfo("America/New_York")).date()


def test_good_night_after_midnight_in_london_is_still_that_day():
    assert session_of(int(datetime(2026, 3, 6, 4, 59, 59, tzinfo=UTC).timestamp()) * 1000) == date(2026, 3, 5)


@given(st.dates(date(1971, 1, 1), date(2099, 1, 1)))
def test_a_put_time_gives_back_its_session(day):
    assert session_of(put_time_for(day)) == day


def test_the_headers_are_as_promised():
    assert Envelope("Q", 17, "cp037").headers() == [("queue", b"Q"), ("put-time", b"17"), ("charset", b"cp037")]
    full = Envelope("Q", 17, "utf-8", "write-off", "1/2")
    assert read_envelope(full.headers(), 99) == full


@pytest.mark.parametrize("written", [None, b"", b"-4", b"soon", b"\xff", b"9" * 13, b"9" * 5000])
def test_a_bad_put_time_gives_way_to_the_timestamp(written):
    assert read_envelope([("put-time", written)], 99).put_time_ms == 99


@pytest.mark.parametrize(
    ("data", "charset"),
    [
        (TEXT.encode(), ""),
        (TEXT.encode() + b"\r\n", "utf-8"),
        (TEXT.encode("utf-8-sig"), "1208"),
        (TEXT.rstrip().encode(), "819"),
        (TEXT.rstrip().ljust(300, "\0").encode(), "no-such-set"),
        (TEXT.encode("utf-16-be"), "1200"),
        (TEXT.encode("cp500"), "IBM-500"),
        (TEXT.encode("cp037") + b"\x15", "37"),
        (TEXT.encode("cp037"), ""),
    ],
)
def test_every_form_gives_the_same_text(data, charset):
    assert text_of(data, charset) == TEXT


def test_code_pages_differ_where_they_should():
    assert [text_of(b"\xad", charset) for charset in ("1047", "037", "819")] == ["[", "Ý", "\xad"]


@pytest.mark.parametrize("damaged", ["", TEXT[:100], TEXT + "more"])
def test_a_damaged_message_is_neither_cut_nor_padded(damaged):
    assert text_of(damaged.encode(), "") == damaged


@given(st.binary(max_size=20), st.sampled_from(["zlib", "idna", "punycode", "hex", "utf-16", "a\0", "undefined", "0"]))
def test_no_bytes_or_character_set_make_it_fail(data, charset):
    assert len(text_of(data, charset)) <= len(data)
