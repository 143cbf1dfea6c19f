import socket
import sys

import pytest


@pytest.mark.timeout(30)
def test_a_missing_client_is_told_before_any_broker_is_waited_for(breakdesk, monkeypatch):
    monkeypatch.setitem(sys.modules, "breakdesk_services.mq.amqp", None)
    with socket.create_server(("127.0.0.1", 0)) as silent:
        address = f"127.0.0.1:{silent.getsockname()[1]}"
        result = breakdesk("bridge", "--kafka", address, "--mq", f"amqp://{address}")
    assert result.returncode == 2
    assert "pip install 'breakdesk[amqp]'" in result.stderr
