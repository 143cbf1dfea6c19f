import os
import signal
import socket
import subprocess

import pytest

from tests.support import ROOT


def test_a_signal_ends_the_command_and_every_server_and_drops_their_data(tmp_path):
    names = "$BREAKDESK_KAFKA $BREAKDESK_MQ ${BREAKDESK_POSTGRES%/*}"
    script = f'trap "echo drained; exit" TERM; echo {names}; while :; do sleep 0.1; done'
    command = [ROOT / "deploy" / "with-brokers", "--postgres", "sh", "-c", script]
    env = os.environ | {"TMPDIR": str(tmp_path)}
    with subprocess.Popen(command, env=env, stdout=subprocess.PIPE, text=True) as wrapper:
        try:
            ports = [int(name.rpartition(":")[2]) for name in wrapper.stdout.readline().split()]
            kafka, mq, postgres = (("127.0.0.1", port) for port in ports)
            for address in (kafka, mq, postgres):
                socket.create_connection(address).close()
        finally:
            wrapper.terminate()
        assert wrapper.stdout.read() == "drained\n"
    assert wrapper.returncode == 128 + signal.SIGTERM
    assert not list(tmp_path.iterdir())
    for address in (kafka, mq, postgres):
        with pytest.raises(ConnectionRefusedError):
            socket.create_connection(address)
