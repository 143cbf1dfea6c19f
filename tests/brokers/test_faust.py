"""What our store and transport do inside faust. A new release of faust or aiokafka must pass this first."""

import asyncio
import json
import os
import subprocess
import sys
from pathlib import Path

from aiokafka.errors import IllegalStateError

from breakdesk.reference import Firms
from breakdesk_services.kafka.clients import new_admin
from breakdesk_services.processor.tables import Partitions
from breakdesk_services.processor.worker import Worker
from breakdesk_services.runtime.configuration import load_settings
from tests.brokers.queues import put
from tests.processor import audit
from tests.processor.feeds import simulated_days


def test_faust_recovers_real_tables_through_our_store_and_transport(stack):
    processor, _ = stack.start("processor"), stack.start("bridge")
    put(stack, [sent.on_queue() for sent in next(simulated_days(1, 1, 100))])
    stack.wait_for(lambda: len(stack.read("days")) == 2 * stack.settings.partitions)
    assert processor.stop() == 0

    command = [sys.executable, "-m", "tests.brokers.test_faust", stack.folder]
    run = subprocess.run(command, cwd=Path(__file__).parents[2], env=stack.env, stdout=subprocess.PIPE, timeout=120)
    seen, published = json.loads(run.stdout), audit.last_values(stack.read("trades"))
    assert seen["trades"] == {key.decode(): len(trade["messages"]) for key, trade in published.items()}
    assert seen["sequences"] == sorted(key.decode() for key in audit.last_values(stack.read("sequences")))
    assert seen["a commit for a partition that is not ours"] == "refused"
    assert seen["members before and after leaving"] == [1, 0]


async def look_inside(settings, folder):
    """Runs in a process of its own, since faust's threads do not end with its app."""
    worker = Worker(settings, Firms, partitions := Partitions(settings, folder), folder)
    app = worker.app
    app.start()
    while not worker.ready:
        assert app.failure is None
        await worker.poll()
        await asyncio.sleep(0.05)
    seen = {"trades": {key: len(app.trades[key].entries) for key in app.trades}, "sequences": sorted(app.sequences)}
    try:
        await app.commit(settings.partitions, 1, "")
    except IllegalStateError:
        seen["a commit for a partition that is not ours"] = "refused"
    with new_admin(settings) as admin:
        group = partitions.topics.processor_group
        before = admin.describe_groups([group])[group]["members"]
        await app.leave()
        seen["members before and after leaving"] = len(before), len(admin.describe_groups([group])[group]["members"])
    return seen


if __name__ == "__main__":
    try:
        looking = look_inside(load_settings({}, os.environ), Path(sys.argv[1]))
        print(json.dumps(asyncio.new_event_loop().run_until_complete(looking)), flush=True)
    except Exception:
        sys.excepthook(*sys.exc_info())
    os._exit(0)
