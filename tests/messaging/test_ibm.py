"""Our IBM MQ client, and IBM's real Python layer, over a double of its C module."""

import gc
import struct
import subprocess
import sys
import time
from datetime import UTC, datetime

import pytest
from msgspec.structs import replace

from breakdesk.records.findings import Refused
from breakdesk_services.messaging.mq.clients import open_reader, open_writer
from breakdesk_services.messaging.mq.interface import Message, QueueInUse
from breakdesk_services.messaging.mq.patient import PatientReader, PatientWriter
from breakdesk_services.messaging.service import BrokerAway, Service
from breakdesk_services.messaging.settings import Secret, Settings
from tests.messaging import ibm_double

SETTINGS = Settings(mq="ibmmq://mq.invalid:1415/QM1/DESK.SVRCONN")
PUT_TIME_MS = int(datetime(2026, 3, 5, 14, 30, 0, 250_000, UTC).timestamp() * 1000)


@pytest.fixture
def manager():
    manager = ibm_double.installed()
    manager.reset("IN", "IN.2", "OUT")
    return manager


def bodies(messages):
    return [message.body for message in messages]


def test_messages_leave_the_queue_only_when_acknowledged(manager):
    sent = [b"%d" % number for number in range(700)]
    for body in sent:
        manager.add("IN", body)
    reader = open_reader(SETTINGS, ["IN"])
    first = reader.get(0)
    assert first[0] == Message(b"0", "iso8859-1", PUT_TIME_MS, "IN")
    reader.acknowledge()
    assert bodies(first + reader.get(0)) == sent
    reader.close()
    assert manager.bodies("IN") == sent[500:]
    assert not manager.connections


@pytest.mark.parametrize("ending", ["collected", "backout fails"])
def test_no_disconnect_commits_what_was_not_acknowledged(manager, ending):
    manager.add("IN", b"precious")
    reader = open_reader(SETTINGS, ["IN"])
    assert bodies(reader.get(0)) == [b"precious"]
    if ending == "backout fails":
        manager.backout_error = 2195
        reader.close()
    del reader
    gc.collect()
    manager.break_connections()  # the process ends
    assert manager.bodies("IN") == [b"precious"]


def test_empty_long_and_unconverted_messages_are_delivered_whole(manager):
    manager.add("IN", b"")
    manager.add("IN", b"x" * 3_000_000)
    manager.add("IN", b"warned", warning=2110)
    manager.add("IN", b"last")
    assert bodies(open_reader(SETTINGS, ["IN"]).get(0)) == [b"", b"x" * 3_000_000, b"warned", b"last"]


@pytest.mark.parametrize(("order", "encoding"), [(">", 273), ("<", 546)])
def test_an_rfh2_header_is_passed_over_and_gives_the_character_set(manager, order, encoding):
    header = struct.pack(f"{order}4siiii8sii", b"RFH ", 2, 48, encoding, 1047, b"MQSTR   ", 0, 1208) + bytes(12)
    manager.add("IN", header + b"body", Format=b"MQHRF2  ", Encoding=encoding, CodedCharSetId=1208)
    manager.add("IN", header[:40], Format=b"MQHRF2  ", Encoding=encoding, CodedCharSetId=37)
    got = open_reader(SETTINGS, ["IN"]).get(0)
    assert [(message.body, message.charset) for message in got] == [(b"body", "cp1047"), (header[:40], "cp037")]


@pytest.mark.parametrize(
    ("day", "clock", "expected"),
    [(b"20261231", b"23596100", 1_798_761_599_990), (b" " * 8, b" " * 8, 0), (b"20261399", b"\xff" * 8, 0)],
)
def test_odd_put_times(manager, day, clock, expected):
    manager.add("IN", b"x", PutDate=day, PutTime=clock)
    assert open_reader(SETTINGS, ["IN"]).get(0)[0].put_time_ms == expected


def test_a_busy_queue_does_not_starve_another(manager):
    for _ in range(600):
        manager.add("IN", b"busy")
    manager.add("IN.2", b"quiet")
    assert "IN.2" in {message.queue for message in open_reader(SETTINGS, ["IN", "IN.2"]).get(0)}


def test_a_low_limit_on_uncommitted_gets_only_shortens_the_batch(manager):
    manager.uncommitted_limit = 2
    for body in (b"1", b"2", b"3"):
        manager.add("IN", body)
    assert bodies(open_reader(SETTINGS, ["IN"]).get(0)) == [b"1", b"2"]


def test_a_service_connects_again_and_gets_the_lost_batch(manager, caplog):
    manager.add("IN", b"again")
    with PatientReader(Service("bridge", SETTINGS), SETTINGS, ["IN"]) as reader:
        assert bodies(reader.get(0)) == [b"again"]
        manager.break_connections()
        reader.acknowledge()
        assert "MQRC_CONNECTION_BROKEN" in caplog.text
        assert bodies(reader.get(0)) == [b"again"]
        reader.acknowledge()
        assert reader.get(0.01) == []
    assert manager.bodies("IN") == []


def test_a_message_that_expires_during_an_outage_is_not_put(manager):
    with PatientWriter(Service("bridge", SETTINGS), SETTINGS, "OUT") as writer:
        manager.break_connections()
        now = int(time.time() * 1000)
        assert writer.put([Message(b"brief", expires_ms=now + 50), Message(b"lasting", expires_ms=now + 60_000)]) == 1
    [stored] = manager.queues["OUT"]
    assert stored.body == b"lasting"
    assert 500 < stored.descriptor["Expiry"] <= 600  # tenths of a second


def test_puts_are_persistent_text_and_may_be_backdated(manager):
    open_writer(SETTINGS, "IN", backdating=True).put([Message(b"\xd8", "cp037", 1_700_000_000_120)] * 501)
    assert len(manager.queues["IN"]) == 501
    wanted = {"Persistence": 1, "Format": b"MQSTR   ", "CodedCharSetId": 37, "Expiry": -1}
    wanted |= {"PutDate": b"20231114", "PutTime": b"22132012"}
    assert wanted.items() <= manager.queues["IN"][0].descriptor.items()


def test_tls_and_the_login_reach_the_channel(manager):
    manager.login = ("desk", "s3cret")
    settings = replace(SETTINGS, mq_user="desk", mq_cipher="ANY_TLS12_OR_HIGHER", mq_key_repository="/keys/desk")
    with pytest.raises(BrokerAway, match="MQRC_NOT_AUTHORIZED") as away:
        open_reader(replace(settings, mq_password=Secret("wr0ng")), ["IN"])
    assert "wr0ng" not in str(away.value)

    open_reader(replace(settings, mq_password=Secret("s3cret")), ["IN"])
    [connection] = manager.connections.values()
    channel = connection.channel
    assert (channel.ChannelName, channel.ConnectionName) == ("DESK.SVRCONN", "mq.invalid(1415)")
    assert (channel.SSLCipherSpec, channel.HeartbeatInterval) == ("ANY_TLS12_OR_HIGHER", 30)
    assert connection.tls.KeyRepository == "/keys/desk"
    assert connection.options.Options & 0x02000000  # MQCNO_RECONNECT_DISABLED


def test_a_second_reader_stands_by_and_wrong_names_are_refused(manager):
    first = open_reader(SETTINGS, ["IN"])
    with pytest.raises(QueueInUse):
        open_reader(SETTINGS, ["IN"])
    with pytest.raises(Refused, match=r"cannot open NOPE: .*UNKNOWN_OBJECT_NAME"):
        open_reader(SETTINGS, ["NOPE"])
    with pytest.raises(Refused, match="longer than the 48 characters"):
        open_reader(SETTINGS, ["Q" * 49])
    first.close()
    assert not manager.connections


def test_a_missing_client_library_is_explained():
    program = "import sys; sys.modules['ibmmq'] = None; from breakdesk_services.cli.main import main; main()"
    done = subprocess.run([sys.executable, "-c", program, "doctor", "--mq", SETTINGS.mq], env={}, capture_output=True)
    assert b"IBM's C client (libmqm_r.so)" in done.stdout
