"""The stub does what IBM's reference pages say, so that it would punish the mistakes that our client avoids."""

import pytest

from tests.mq import ibm_stub


@pytest.fixture
def manager():
    manager = ibm_stub.installed()
    manager.reset("IN")
    return manager


@pytest.fixture
def mq(manager):
    import ibmmq

    return ibmmq


@pytest.fixture
def connection(mq):
    connection = mq.QueueManager(None, disconnect_on_exit=False)
    connection.connect_tcp_client("QM1", mq.CD(), "CHANNEL", "mq.invalid(1414)")
    return connection


@pytest.fixture
def queue(mq, connection):
    return mq.Queue(connection, "IN", mq.CMQC.MQOO_INPUT_SHARED | mq.CMQC.MQOO_OUTPUT)


def test_a_disconnect_commits(manager, mq, connection, queue):
    manager.add("IN", b"got")
    queue.get(None, mq.MD(), mq.GMO(Options=mq.CMQC.MQGMO_SYNCPOINT))
    queue.put(b"put", mq.MD(), mq.PMO(Options=mq.CMQC.MQPMO_SYNCPOINT))
    assert manager.bodies("IN") == []
    connection.disconnect()
    assert manager.bodies("IN") == [b"put"]


def test_a_backout_does_not_restore_a_get_outside_syncpoint(manager, connection, queue):
    manager.add("IN", b"lost")
    queue.get()
    connection.backout()
    assert manager.bodies("IN") == []


def test_a_used_descriptor_matches_only_its_own_message(manager, mq, queue):
    manager.add("IN", b"1")
    manager.add("IN", b"2")
    queue.get(None, descriptor := mq.MD())
    with pytest.raises(mq.MQMIError, match="MQRC_NO_MSG_AVAILABLE"):
        queue.get(None, descriptor)


@pytest.mark.parametrize(("accept", "outcome", "left"), [(False, "FAILED", [b"12345"]), (True, "ACCEPTED", [])])
def test_a_truncated_message_stays_unless_accepted(manager, mq, queue, accept, outcome, left):
    manager.add("IN", b"12345")
    with pytest.raises(mq.MQMIError, match=f"WARNING: MQRC_TRUNCATED_MSG_{outcome}") as raised:
        queue.get(3, mq.MD(), mq.GMO(Options=mq.CMQC.MQGMO_ACCEPT_TRUNCATED_MSG if accept else 0))
    assert (raised.value.message, raised.value.original_length, manager.bodies("IN")) == (b"123", 5, left)


def test_text_is_converted_on_request(manager, mq, queue):
    manager.add("IN", "é[1]".encode("cp037"), CodedCharSetId=37)
    assert queue.get(None, descriptor := mq.MD(), mq.GMO(Options=mq.CMQC.MQGMO_CONVERT)) == "é[1]".encode()
    assert descriptor.CodedCharSetId == 1208


@pytest.mark.parametrize(
    ("fields", "warning"),
    [
        ({"Format": b" " * 8}, "FORMAT_ERROR"),
        ({"CodedCharSetId": 9999}, "NOT_CONVERTED"),
        ({}, "CONVERTED_MSG_TOO_BIG"),
    ],
)
def test_what_cannot_be_converted_is_taken_as_it_is(manager, mq, queue, fields, warning):
    manager.add("IN", b"\xe9", **fields)
    with pytest.raises(mq.MQMIError, match=f"WARNING: MQRC_{warning}") as raised:
        queue.get(1, mq.MD(), mq.GMO(Options=mq.CMQC.MQGMO_CONVERT))
    assert (raised.value.message, manager.bodies("IN")) == (b"\xe9", [])
