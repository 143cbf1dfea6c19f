"""A short round of random faults, and each scripted fault once. `python -m benchmarks.faults` runs long rounds."""

import pytest

from deploy.brokers import free_port
from deploy.postgres import postgres_server
from tests.brokers.fault_round import run_round
from tests.brokers.fault_run import FaultRun
from tests.brokers.faults import every_fault


@pytest.mark.timeout(600)
def test_a_production_set_up_loses_nothing_in_a_round_of_faults(tmp_path):
    try:
        assert run_round(tmp_path, seed=1, seconds=30).results()
    finally:  # pytest shows this after a failure
        for log in sorted(tmp_path.glob("*.log")):
            print(f"--- {log.name}\n{log.read_text(errors='replace')[-3000:]}")


@pytest.mark.timeout(600)
def test_the_book_is_exact_after_each_scripted_fault(stack):
    with postgres_server(free_port()) as postgres:
        every_fault(FaultRun(stack, postgres, seed=1, messages=3000))
