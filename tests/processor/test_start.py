"""What a processor does with its folder before it has reached Kafka."""

import os
import subprocess

from deploy.brokers import free_port
from tests.support import BREAKDESK


def test_a_state_dir_that_is_a_file_is_named(breakdesk, tmp_path):
    (file := tmp_path / "state").touch()
    run = breakdesk("processor", "--kafka", f"127.0.0.1:{free_port()}", "--state-dir", file)
    assert (run.returncode, str(file) in run.stderr, "Traceback" in run.stderr) == (2, True, False)


def test_a_processor_that_is_stopped_while_it_waits_for_kafka_leaves_no_temporary_folder(tmp_path):
    command = [BREAKDESK, "processor", "--kafka", f"127.0.0.1:{free_port()}", "--metrics-port", str(free_port())]
    with subprocess.Popen(command, env=os.environ | {"TMPDIR": str(tmp_path)}, stderr=subprocess.PIPE) as processor:
        assert any(b"waiting for Kafka" in line for line in processor.stderr)
        assert len(list(tmp_path.iterdir())) == 1
        processor.terminate()
        assert processor.wait(60) == 0
    assert not list(tmp_path.iterdir())
