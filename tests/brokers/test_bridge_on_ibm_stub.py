"""The bridge as a process, between a real Kafka and the stub of IBM's client library."""

import sys
from contextlib import closing
from datetime import UTC, datetime, timedelta

from breakdesk_services.kafka.clients import new_producer
from breakdesk_services.kafka.outbound import publish
from breakdesk_services.kafka.topics import ensure_topics
from tests.brokers.queues import FEED, LINES, carried
from tests.mq import ibm_stub

BRIDGE_THAT_HANGS_WITH_A_BATCH = """
import time
from breakdesk_services.bridge.publisher import RawPublisher
from breakdesk_services.cli.main import main
RawPublisher.publish = lambda *arguments, **options: (print("holding a batch", flush=True), time.sleep(600))
main()
"""


def test_a_standby_carries_the_batch_of_a_bridge_that_was_killed_and_sends_to_ocs(brokers, stack_on):
    stack, manager = stack_on(brokers.kafka, "ibmmq://mq.invalid/QM1/DESK.SVRCONN"), ibm_stub.installed()
    stack.env["LD_LIBRARY_PATH"] = str(manager.folder)
    [inbound], outbound = stack.settings.inbound_queues, stack.settings.outbound_queue
    manager.reset(inbound, outbound)
    assert stack.run("send", FEED).returncode == 0
    with closing(new_producer(stack.settings)) as producer:
        not_after = datetime.now(UTC) + timedelta(hours=1)
        publish(producer, ensure_topics(stack.settings), "ALDR", "WANTED".ljust(300), not_after)

    doomed = stack.start("bridge", program=(sys.executable, "-c", BRIDGE_THAT_HANGS_WITH_A_BATCH))
    stack.wait_for(lambda: "holding a batch" in doomed.log())
    standby = stack.start("bridge", "--outbound")
    stack.wait_for(lambda: "MQRC_OBJECT_IN_USE" in standby.log())
    assert manager.bodies(inbound) == LINES[500:]
    doomed.kill()
    doomed.wait()
    stack.wait_for(lambda: carried(stack, standby) == len(LINES) and manager.bodies(outbound))
    assert standby.stop() == 0

    from_aldr = [line for line in LINES if line[41:45] == b"ALDR" and not line.startswith(b"OCSE")]
    records = stack.read("raw")
    assert [record.value for record in records if record.key == b"ALDR"] == from_aldr != []
    assert {record.value for record in records} == set(LINES)
    assert (manager.bodies(inbound), manager.bodies(outbound)) == ([], [b"WANTED".ljust(300)])
    assert manager.connections() == []
