"""Against a real queue manager. Not yet run: it needs Docker, and IBM's C client on the library path."""

import subprocess
import sys

import pytest

from tests.brokers import containers
from tests.brokers.queues import FEED, LINES, carried

pytestmark = pytest.mark.ibm
PASSWORD = "passw0rd-for-a-test"


@pytest.fixture(scope="module")
def queue_manager():
    if subprocess.run([sys.executable, "-c", "import ibmmq"], capture_output=True).returncode:
        pytest.skip("IBM's C client is not installed")
    if not containers.docker_answers():
        pytest.skip("Docker does not answer")
    with containers.ibm_mq(PASSWORD) as address:
        yield address


def test_a_feed_crosses_ibm_mq_and_a_crash_of_the_bridge(queue_manager, brokers, stack_on):
    stack = stack_on(brokers.kafka, queue_manager)
    stack.env |= {
        "BREAKDESK_INBOUND_QUEUES": "DEV.QUEUE.1",
        "BREAKDESK_MQ_USER": "admin",  # `send` sets put times, which `app` may not
        "BREAKDESK_MQ_PASSWORD": PASSWORD,
    }
    assert stack.run("send", FEED).returncode == 0
    doomed = stack.start("bridge")
    stack.wait_for(lambda: carried(stack, doomed))
    doomed.kill()
    stack.start("bridge")
    stack.wait_for(lambda: {record.value for record in stack.read("raw")} == set(LINES), seconds=120)
