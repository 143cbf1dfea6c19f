"""Our IBM MQ client, and the real `ibmmq` package with its C extension, over a stub of IBM's client library."""

import codecs
import gc
import struct
import subprocess
import threading
import time
from contextlib import closing, suppress
from datetime import UTC, datetime

import pytest
from msgspec.structs import replace

from breakdesk.findings import Refused
from breakdesk_services.kafka.doctor import check_mq
from breakdesk_services.kafka.raw import text_of
from breakdesk_services.mq.clients import ReconnectingReader, ReconnectingWriter, open_reader, open_writer
from breakdesk_services.mq.interface import QueueInUseError, QueueMessage, text_message
from breakdesk_services.runtime.service import BrokerUnavailableError, Service
from breakdesk_services.runtime.settings import Secret, Settings
from tests.mq import ibm_stub
from tests.support import BREAKDESK

SETTINGS = Settings(mq="ibmmq://mq.invalid:1415/QM1/DESK.SVRCONN")
PUT_TIME_MS = int(datetime(2026, 3, 5, 14, 30, 0, 250_000, UTC).timestamp() * 1000)
BACKED_OUT, CONNECTION_BROKEN, QUEUE_FULL, QUIESCING = 2003, 2009, 2053, 2161


@pytest.fixture
def manager():
    manager = ibm_stub.installed()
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
    assert first[0] == QueueMessage(b"0", "iso8859-1", PUT_TIME_MS, "IN")
    reader.acknowledge()
    assert bodies(first + reader.get(0)) == sent
    reader.close()
    assert manager.bodies("IN") == sent[500:]
    assert not manager.connections()


@pytest.mark.parametrize("ending", ["collected", "backout fails", "manager stopping"])
def test_no_disconnect_commits_what_was_not_acknowledged(manager, ending):
    manager.add("IN", b"precious")
    reader = open_reader(SETTINGS, ["IN"])
    assert bodies(reader.get(0)) == [b"precious"]
    if ending == "backout fails":
        manager.fail("MQBACK", 2195)
        with pytest.raises(Refused, match="once this process has ended"):
            reader.close()
    elif ending == "manager stopping":
        manager.fail("MQBACK", 2162)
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
    manager.configure(uncommitted_limit=2)
    for body in (b"1", b"2", b"3"):
        manager.add("IN", body)
    assert bodies(open_reader(SETTINGS, ["IN"]).get(0)) == [b"1", b"2"]


def test_a_service_connects_again_and_gets_the_lost_batch(manager, caplog):
    manager.add("IN", b"again")
    with ReconnectingReader(Service("bridge", SETTINGS), SETTINGS, ["IN"]) as reader:
        assert bodies(reader.get(0)) == [b"again"]
        manager.break_connections()
        reader.acknowledge()
        assert "MQRC_CONNECTION_BROKEN" in caplog.text
        assert bodies(reader.get(0)) == [b"again"]
        reader.acknowledge()
        assert reader.get(0.01) == []
    assert manager.bodies("IN") == []


def test_a_message_that_expires_during_an_outage_is_not_put(manager):
    with ReconnectingWriter(Service("bridge", SETTINGS), SETTINGS, "OUT") as writer:
        manager.break_connections()
        now = int(time.time() * 1000)
        assert (
            writer.put([QueueMessage(b"brief", expires_ms=now + 50), QueueMessage(b"lasting", expires_ms=now + 60_000)])
            == 1
        )
    [stored] = manager.messages("OUT")
    assert stored.body == b"lasting"
    assert 500 < stored.descriptor["Expiry"] <= 600  # tenths of a second


def test_puts_are_persistent_text_and_may_be_backdated(manager):
    open_writer(SETTINGS, "IN", backdating=True).put([QueueMessage(b"\xd8", "cp037", 1_700_000_000_120)] * 501)
    assert len(manager.messages("IN")) == 501
    wanted = {"Persistence": 1, "Format": b"MQSTR   ", "CodedCharSetId": 37, "Expiry": -1}
    wanted |= {"PutDate": b"20231114", "PutTime": b"22132012"}
    assert wanted.items() <= manager.messages("IN")[0].descriptor.items()


def test_tls_and_the_login_reach_the_channel(manager):
    manager.configure(user="desk", password="s3cret")
    settings = replace(SETTINGS, mq_user="desk", mq_cipher="ANY_TLS12_OR_HIGHER", mq_key_repository="/keys/desk")
    with pytest.raises(BrokerUnavailableError, match="MQRC_NOT_AUTHORIZED") as away:
        open_reader(replace(settings, mq_password=Secret("wr0ng")), ["IN"])
    assert "wr0ng" not in str(away.value)

    open_reader(replace(settings, mq_password=Secret("s3cret")), ["IN"])
    [connection] = manager.connections()
    assert (connection.channel, connection.servers) == ("DESK.SVRCONN", "mq.invalid(1415)")
    assert (connection.cipher, connection.heartbeat) == ("ANY_TLS12_OR_HIGHER", "30")
    assert connection.key_repository == "/keys/desk"
    assert int(connection.options) & 0x02000000  # MQCNO_RECONNECT_DISABLED


def test_a_second_reader_stands_by_and_wrong_names_are_refused(manager):
    first = open_reader(SETTINGS, ["IN"])
    with pytest.raises(QueueInUseError):
        open_reader(SETTINGS, ["IN"])
    with pytest.raises(Refused, match=r"cannot open NOPE: .*UNKNOWN_OBJECT_NAME"):
        open_reader(SETTINGS, ["NOPE"])
    with pytest.raises(Refused, match="longer than the 48 characters"):
        open_reader(SETTINGS, ["Q" * 49])
    first.close()
    assert not manager.connections()


def test_a_second_connection_over_tls_is_made_despite_its_warning(manager):
    settings = replace(SETTINGS, mq_cipher="ANY_TLS12_OR_HIGHER", mq_key_repository="/keys/desk")
    reader, writer = open_reader(settings, ["IN"]), open_writer(settings, "IN")
    writer.put([QueueMessage(b"both ways")])
    assert bodies(reader.get(0)) == [b"both ways"]


def test_the_certificate_can_be_held_to_a_name(manager):
    settings = replace(SETTINGS, mq_cipher="ANY_TLS12_OR_HIGHER", inbound_queues=("IN",))
    assert "set mq_peer_name" in list(check_mq(settings))[-1].text
    settings = replace(settings, mq_peer_name="CN=QM1,O=Alder")
    assert {result.verdict for result in check_mq(settings)} == {"ok"}
    open_reader(settings, ["IN"])
    assert [connection.peer_name for connection in manager.connections()] == ["CN=QM1,O=Alder"]


def test_each_instance_of_the_queue_manager_is_offered_to_the_client(manager):
    open_reader(Settings(mq="ibmmq://a.invalid:1415, b.invalid/QM1/DESK.SVRCONN"), ["IN"])
    [connection] = manager.connections()
    assert connection.servers == "a.invalid(1415),b.invalid(1414)"


def test_a_login_and_a_path_need_not_be_ascii(manager):
    manager.configure(user="andré", password="pâss£")
    settings = replace(SETTINGS, mq_user="andré", mq_password=Secret("pâss£"))
    open_reader(replace(settings, mq_cipher="ANY", mq_key_repository="/clés/desk"), ["IN"])
    assert [connection.key_repository for connection in manager.connections()] == ["/clés/desk"]


def test_messages_over_4_mb_block_no_queue_and_come_a_few_at_a_time(manager):
    for _ in range(3):
        manager.add("IN", bytes(5 << 20))
    reader = open_reader(SETTINGS, ["IN"])
    assert [[len(body) >> 20 for body in bodies(reader.get(0))] for _ in range(2)] == [[5, 5], [5]]


def test_a_message_too_long_for_the_channel_stays_and_the_cure_is_named(manager):
    manager.configure(longest_message=5000)
    manager.add("IN", b"first")
    manager.add("IN", bytes(5001))
    with (
        pytest.raises(Refused, match="MAXMSGL"),
        ReconnectingReader(Service("bridge", SETTINGS), SETTINGS, ["IN"]) as mq,
    ):
        mq.get(0)
    assert manager.bodies("IN") == [b"first", bytes(5001)]


@pytest.mark.parametrize(
    ("reason", "raised"),
    [(reason, BrokerUnavailableError) for reason in (2025, 2041, 2056, 2071, 2102, 2189, 2192, 2268, 2538, 2543)]
    + [(reason, Refused) for reason in (2058, 2381, 2393, 2398, 2540)],
)
def test_a_service_waits_only_for_what_can_pass(manager, reason, raised):
    manager.fail("MQCONNX", reason)
    with pytest.raises(raised, match=f"cannot connect: .*Reason {reason}"):
        open_reader(SETTINGS, ["IN"])


def test_a_handle_that_died_with_its_connection_is_let_go(manager):
    reader = open_reader(SETTINGS, ["IN"])
    manager.fail("MQBACK", 2018)
    reader.close()
    assert not manager.connections()


def test_a_full_queue_makes_no_message_come_twice(manager):
    sent = [b"%d" % number for number in range(600)]
    manager.fail("MQPUT", QUEUE_FULL, after=550)
    with ReconnectingWriter(Service("venue", SETTINGS), SETTINGS, "OUT") as writer:
        assert writer.put([QueueMessage(body) for body in sent]) == 600
    assert manager.bodies("OUT") == sent


@pytest.mark.parametrize(
    ("ccsid", "encoding", "mark", "codec"),
    [
        (1200, 273, b"", "utf-16-be"),
        (1200, 546, b"", "utf-16-le"),
        (13488, 785, codecs.BOM_UTF16_LE, "utf-16-le"),
        (17584, 546, codecs.BOM_UTF16_BE, "utf-16-be"),
        (5348, 546, b"", "cp1252"),
        (1140, 785, b"", "cp1140"),
    ],
)
def test_text_is_read_as_its_descriptor_says(manager, ccsid, encoding, mark, codec):
    text = "OCSE 5€".ljust(300)
    manager.add("IN", mark + text.encode(codec), CodedCharSetId=ccsid, Encoding=encoding)
    [message] = open_reader(SETTINGS, ["IN"]).get(0)
    assert text_of(message.body, message.charset) == text


def test_text_is_never_put_under_the_wrong_ccsid(manager):
    writer = open_writer(SETTINGS, "OUT")
    writer.put([text_message("OCS", "utf-16-be"), text_message("OCS", "utf-16-le")])
    labels = [(put.descriptor["CodedCharSetId"], put.descriptor["Encoding"]) for put in manager.messages("OUT")]
    assert labels == [(1200, 273), (1200, 546)]
    with pytest.raises(Refused, match="no CCSID is known for koi8-r"):
        writer.put([text_message("OCS", "koi8-r")])


def test_a_body_that_only_claims_an_rfh2_header_is_not_cut(manager):
    body = struct.pack("<8si", b"no mark", 40).ljust(300)
    manager.add("IN", body, Format=b"MQHRF2  ", Encoding=546)
    assert bodies(open_reader(SETTINGS, ["IN"]).get(0)) == [body]


def test_a_long_message_that_comes_with_a_warning_is_delivered(manager):
    manager.add("IN", b"x" * 5000, warning=2110)
    manager.add("IN", b"last")
    assert bodies(open_reader(SETTINGS, ["IN"]).get(0)) == [b"x" * 5000, b"last"]


def test_messages_around_the_size_of_the_buffer_keep_their_bytes_and_order(manager):
    sent = [bytes([size % 251]) * size for size in (4095, 4096, 4097, 1, 4098, 0, 70_000, 300)]
    for body in sent:
        manager.add("IN", body, MsgId=b"the same for all")
    assert bodies(open_reader(SETTINGS, ["IN"]).get(0)) == sent


def test_ebcdic_is_not_converted_on_the_way(manager):
    manager.add("IN", body := "OCS [1]".encode("cp037"), CodedCharSetId=37)
    assert open_reader(SETTINGS, ["IN"]).get(0) == [QueueMessage(body, "cp037", PUT_TIME_MS, "IN")]


@pytest.mark.parametrize("queues", [["IN"], ["IN.2", "IN"]])
def test_a_waiting_get_returns_what_another_thread_puts(manager, queues):
    reader, writer = open_reader(SETTINGS, queues), open_writer(SETTINGS, "IN")
    putting = threading.Timer(0.05, writer.put, [[QueueMessage(b"late")]])
    putting.start()
    assert bodies(reader.get(60)) == [b"late"]
    putting.join()


def test_a_connection_that_breaks_ends_a_wait(manager):
    reader = open_reader(SETTINGS, ["IN"])
    threading.Timer(0.05, manager.break_connections).start()
    with pytest.raises(BrokerUnavailableError, match="MQRC_CONNECTION_BROKEN"):
        reader.get(60)


def test_a_message_that_was_backed_out_often_is_still_delivered(manager):
    manager.add("IN", b"sound")
    for _ in range(300):
        with closing(open_reader(SETTINGS, ["IN"])) as reader:
            assert bodies(reader.get(0)) == [b"sound"]
    assert [stored.descriptor["BackoutCount"] for stored in manager.messages("IN")] == [300]


@pytest.mark.parametrize(
    ("verb", "reason", "after", "takes_effect", "expected"),
    [
        ("MQGET", CONNECTION_BROKEN, 2, False, b"123"),
        ("MQGET", CONNECTION_BROKEN, 2, True, b"123"),
        ("MQGET", BACKED_OUT, 2, False, b"123"),
        ("MQGET", QUIESCING, 2, False, b"123"),
        ("MQCMIT", CONNECTION_BROKEN, 0, False, b"123123"),
        ("MQCMIT", CONNECTION_BROKEN, 0, True, b"123"),
        ("MQCMIT", BACKED_OUT, 0, False, b"123123"),
    ],
)
def test_a_failure_while_reading_loses_nothing_and_keeps_the_order(
    manager, verb, reason, after, takes_effect, expected
):
    for body in (b"1", b"2", b"3"):
        manager.add("IN", body)
    manager.fail(verb, reason, after, takes_effect=takes_effect)
    got = []
    with ReconnectingReader(Service("bridge", SETTINGS), SETTINGS, ["IN"]) as reader:
        while batch := reader.get(0):
            got += bodies(batch)
            reader.acknowledge()
    assert (b"".join(got), manager.bodies("IN")) == (expected, [])


@pytest.mark.parametrize(
    ("verb", "reason", "after", "takes_effect", "expected"),
    [
        ("MQPUT", CONNECTION_BROKEN, 1, True, b"123"),
        ("MQPUT", QUIESCING, 2, False, b"123"),
        ("MQCMIT", BACKED_OUT, 0, False, b"123"),
        ("MQCMIT", CONNECTION_BROKEN, 0, False, b"123"),
        ("MQCMIT", CONNECTION_BROKEN, 0, True, b"123123"),
    ],
)
def test_a_put_is_repeated_only_if_its_commit_went_unanswered(manager, verb, reason, after, takes_effect, expected):
    manager.fail(verb, reason, after, takes_effect=takes_effect)
    with ReconnectingWriter(Service("bridge", SETTINGS), SETTINGS, "OUT") as writer:
        writer.put([QueueMessage(body) for body in (b"1", b"2", b"3")])
    assert b"".join(manager.bodies("OUT")) == expected


@pytest.mark.parametrize("queues", [["IN"], ["IN", "NOPE"]])
def test_on_zos_a_reader_that_has_ended_does_not_keep_its_queue(manager, queues):
    """There a disconnect closes no queue while another connection, such as the outbound one, shares the channel."""
    manager.configure(zos=True)
    manager.add("IN", b"next")
    with closing(open_writer(SETTINGS, "OUT")):
        with suppress(Refused):
            open_reader(SETTINGS, queues).close()
        assert bodies(open_reader(SETTINGS, ["IN"]).get(0)) == [b"next"]


@pytest.mark.parametrize(("path", "queue"), [("QM1%00/C", "IN"), ("QM1/C%00D", "IN"), ("QM1/C", "IN\0.2")])
def test_a_null_in_a_name_is_refused(manager, path, queue):
    with pytest.raises(Refused, match="null character"):
        open_reader(Settings(mq=f"ibmmq://mq.invalid/{path}"), [queue])


def doctor_with_library_in(folder):
    done = subprocess.run(
        [BREAKDESK, "doctor", "--mq", SETTINGS.mq], env={"LD_LIBRARY_PATH": folder}, capture_output=True
    )
    return " ".join(done.stdout.decode().split())


def test_the_client_library_is_found_on_the_library_path(manager):
    manager.reset("OCS.TO.FIRM")
    assert f"OCS.TO.FIRM at {SETTINGS.mq} can be read" in doctor_with_library_in(manager.folder)


def test_a_client_library_that_does_not_load_is_explained(tmp_path):
    (tmp_path / ibm_stub.LIBRARY).touch()  # hides a real one, if this machine has it
    assert "IBM's C client (libmqm_r.so)" in doctor_with_library_in(tmp_path)
