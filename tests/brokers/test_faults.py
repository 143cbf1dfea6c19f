"""Every fault once, by one seed. `python -m benchmarks.faults` runs the same for longer, and by other seeds."""

import pytest

from deploy.brokers import Artemis, Kafka, free_port, running
from deploy.postgres import postgres_server
from tests.brokers.fault_run import FaultRun
from tests.brokers.faults import every_fault


@pytest.mark.timeout(600)
def test_the_book_is_exact_after_every_fault(stack_on, tmp_path):
    kafka, artemis = Kafka(tmp_path / "kafka"), Artemis(tmp_path / "artemis")
    with running(kafka, artemis), postgres_server(free_port()) as postgres:
        stack = stack_on(kafka.address, artemis.address)
        every_fault(FaultRun(stack, kafka, artemis, postgres, seed=1, messages=9000))
