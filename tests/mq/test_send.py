import socket

from tests.support import SAMPLES


def test_a_gsd_file_is_refused_with_the_command_that_takes_it(breakdesk):
    with socket.socket() as no_broker:
        no_broker.bind(("127.0.0.1", 0))
        address = f"amqp://127.0.0.1:{no_broker.getsockname()[1]}"
        result = breakdesk("send", SAMPLES / "two-days" / "feed.dat", SAMPLES / "gsd" / "output.dat", "--mq", address)
    assert result.returncode == 2
    assert "output.dat: GSD's output does not go by MQ; use breakdesk gsd publish" in result.stderr
