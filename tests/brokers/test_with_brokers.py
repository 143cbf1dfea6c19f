import os
import signal
import socket
import subprocess

import pytest

from tests.support import ROOT


def test_a_signal_ends_the_command_and_both_brokers_and_drops_their_data(tmp_path):
    script = 'trap "echo drained; exit" TERM; echo $BREAKDESK_KAFKA $BREAKDESK_MQ; while :; do sleep 0.1; done'
    command, env = [ROOT / "deploy" / "with-brokers", "sh", "-c", script], os.environ | {"TMPDIR": str(tmp_path)}
    with subprocess.Popen(command, env=env, stdout=subprocess.PIPE, text=True) as wrapper:
        try:
            kafka, mq = (("127.0.0.1", int(name.rpartition(":")[2])) for name in wrapper.stdout.readline().split())
            for address in (kafka, mq):
                socket.create_connection(address).close()
        finally:
            wrapper.terminate()
        assert wrapper.stdout.read() == "drained\n"
    assert wrapper.returncode == 128 + signal.SIGTERM
    assert not list(tmp_path.iterdir())
    for address in (kafka, mq):
        with pytest.raises(ConnectionRefusedError):
            socket.create_connection(address)
