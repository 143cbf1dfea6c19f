"""A stack's queues, for tests that put or get messages themselves."""

from contextlib import closing

from breakdesk_services.mq.clients import open_reader, open_writer
from tests.support import SAMPLES

FEED = SAMPLES / "two-days" / "feed.dat"
LINES = FEED.read_bytes().splitlines()
DETAILS = [line for line in LINES if not line.startswith(b"OCSE")]


def put(stack, messages, queue=None):
    with closing(open_writer(stack.settings, queue or stack.settings.inbound_queues[0])) as writer:
        writer.put(messages)


def drain(stack, queue=None, wait_seconds=0.3):
    """Takes all that the queue holds."""
    messages = []
    with closing(open_reader(stack.settings, [queue or stack.settings.inbound_queues[0]])) as reader:
        while batch := reader.get(wait_seconds):
            messages += batch
            reader.acknowledge()
    return messages


def carried(stack, bridge):
    return stack.metrics(bridge)("breakdesk_bridge_messages_total")
