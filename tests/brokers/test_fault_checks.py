"""The fault run's own tools: a cut really cuts, and the check of actions fails when it should."""

import socket
from contextlib import closing
from datetime import UTC, datetime, timedelta

import pytest

from deploy.brokers import HOST
from tests.brokers.fault_checks import check_actions
from tests.brokers.network import Network

NOW = datetime(2026, 3, 5, 15, tzinfo=UTC)
EXPIRY = NOW + timedelta(seconds=60)


def action(name, state="pending"):
    return {"reference": name, "text": name, "firm": "ALDR", "state": state, "not_after": EXPIRY.isoformat()}


def test_an_action_may_be_lost_if_the_desk_says_so():
    shown = [action("a", "not sent"), action("b", "outcome unknown"), action("c", "outcome unknown"), action("d")]
    check_actions(list(map(action, "abcd")), shown, ["c", "d"], {"d": EXPIRY + timedelta(seconds=1)})


@pytest.mark.parametrize(
    ("shown", "published", "arrived", "why"),
    [
        ([action("b")], "b", "b", "no longer shows the action a"),
        ([action("a"), action("b")], "b", "b", "a never reached MQ, and is pending"),
        ([action("a", "not sent"), action("b")], "ab", "ab", "shown as not sent"),
        ([action("a"), action("b")], "ab", "abc", "a message that the desk does not show"),
        ([action("a"), action("b"), action("c")], "abc", "abc", "did not accept"),
        ([action("a"), action("b")], "aab", "ab", "published twice"),
        ([action("a", "outcome unknown"), action("b")], "ab", "b", "a was dropped before it expired"),
    ],
)
def test_a_lost_or_doubled_action_fails_the_round(shown, published, arrived, why):
    with pytest.raises(AssertionError, match=why):
        check_actions([action("a"), action("b")], shown, list(published), dict.fromkeys(arrived, NOW))


@pytest.mark.parametrize("cut", ["client", "server"])
@pytest.mark.parametrize(("drop_connections", "received"), [(False, b"late"), (True, b"")])
def test_nothing_crosses_a_cut_until_it_ends(cut, drop_connections, received):
    with socket.create_server((HOST, 0)) as server, closing(Network(["client", "server"])) as network:
        address = tuple(network.route("client", "server", server.getsockname()[1]).split(":"))
        network.plug_in("server")
        with socket.create_connection(address) as client, server.accept()[0] as accepted:
            client.sendall(b"first")
            assert accepted.recv(10) == b"first"
            network.cut_off(cut)
            client.sendall(b"late")
            accepted.settimeout(0.2)
            with pytest.raises(TimeoutError):
                accepted.recv(10)
            network.join(cut, drop_connections)
            accepted.settimeout(30)
            assert accepted.recv(10) == received
        network.unplug("server")
        with pytest.raises(ConnectionRefusedError):
            socket.create_connection(address)
