import pytest
from hypothesis import given
from hypothesis import strategies as st

from breakdesk.reference import Firm, Firms
from breakdesk_services.bridge.router import Router
from breakdesk_services.kafka.topics import Topics
from breakdesk_services.mq.interface import QueueMessage
from breakdesk_services.runtime.settings import Settings
from tests.support import SAMPLES

LINES = (SAMPLES / "two-days" / "feed.dat").read_bytes().splitlines()
EQUITY = next(line for line in LINES if line.startswith(b"QTCQ") and line[41:45] + line[85:89] == b"ALDRBRCH")
GOOD_NIGHT = LINES[-1]
NOW = 1_772_720_000_000


def route(body, firms=None, charset="", forced="", put_time_ms=NOW - 1):
    router = Router(Topics(Settings(partitions=3)), forced)
    return router.route([QueueMessage(body, charset, put_time_ms, "Q")], firms or Firms(), NOW)


def test_partitions_agree_with_kafkas_java_client():
    """The hashes are those of the Java client's own tests of murmur2."""
    topics = Topics(Settings(partitions=1000))
    for key, hashed in {"21": -973932308, "foobar": -790332482, "abc": 479470107}.items():
        assert topics.partition_for(key) == (hashed & 0x7FFFFFFF) % 1000


def test_a_firm_has_one_key_whether_named_or_numbered():
    numbered = EQUITY[:41] + b"0101" + EQUITY[45:]
    [by_number], _ = route(numbered, Firms([Firm("ALDR", "0101")]))
    [by_name], _ = route(EQUITY)
    assert (by_number.key, by_number.partition, by_number.value) == (b"ALDR", by_name.partition, numbered)


def test_a_home_firm_owns_a_message_that_names_it_as_contra():
    [record], _ = route(EQUITY, Firms(home=["BRCH"]))
    assert (record.key, record.value) == (b"BRCH", EQUITY)


def test_a_status_message_goes_to_every_partition():
    records, oddities = route(GOOD_NIGHT)
    assert [(record.partition, record.key) for record in records] == [(0, None), (1, None), (2, None)]
    assert not oddities


@pytest.mark.parametrize("body", [b"", GOOD_NIGHT[:9], b"OCSEX" + GOOD_NIGHT[5:], EQUITY[:41] + b"../." + EQUITY[45:]])
def test_a_message_of_no_firm_goes_once_with_no_key(body):
    [record], oddities = route(body)
    assert (record.key, record.value, oddities) == (None, body, {"nameless": 1})


def test_the_setting_overrides_the_character_set_that_mq_states():
    [record], _ = route(EQUITY.decode().encode("cp500"), charset="iso8859-1", forced="cp500")
    assert (record.key, dict(record.headers)["charset"]) == (b"ALDR", b"cp500")


@pytest.mark.parametrize("put_time_ms", [0, -5, 2**62])
def test_a_message_with_no_usable_put_time_is_dated_by_arrival(put_time_ms):
    [record], oddities = route(EQUITY, put_time_ms=put_time_ms)
    assert (dict(record.headers)["put-time"], oddities) == (b"%d" % NOW, {"undated": 1})


@given(st.sampled_from([EQUITY, GOOD_NIGHT]), st.integers(0, 60), st.binary(max_size=12), st.integers(0, 12))
def test_no_damage_stops_a_message_or_changes_it(whole, at, noise, lost):
    body = whole[:at] + noise + whole[at + lost :]
    records, _ = route(body, Firms([Firm("ALDR", "0101")], home=["BRCH"]))
    assert {record.value for record in records} == {body}
