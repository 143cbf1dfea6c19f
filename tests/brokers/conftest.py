"""Real brokers for the tests in this folder. There is no mock broker."""

import os
from pathlib import Path

import pytest

from deploy.brokers import Artemis, Kafka, running
from tests.brokers import containers
from tests.brokers.stack import Addresses, Stack

_STACKS = pytest.StashKey[list]()


@pytest.hookimpl(tryfirst=True)  # before xdist reads the groups
def pytest_collection_modifyitems(items):
    for item in items:
        if Path(__file__).parent in item.path.parents:
            item.add_marker(pytest.mark.brokers)
            item.add_marker(pytest.mark.xdist_group("brokers"))  # one worker, so one pair of brokers


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    """A failure shows what each service logged."""
    report = yield
    if report.failed:
        for stack in item.stash.get(_STACKS, []):
            report.sections += [(f"log of {process.name}", process.log()[-6000:]) for process in stack.processes]
    return report


@pytest.fixture(scope="session")
def brokers(tmp_path_factory):
    """Those that the environment names; else containers, where Docker answers; else child processes."""
    if os.environ.get("BREAKDESK_KAFKA") and os.environ.get("BREAKDESK_MQ"):
        yield Addresses(os.environ["BREAKDESK_KAFKA"], os.environ["BREAKDESK_MQ"])
    elif containers.docker_answers():
        with containers.kafka() as kafka_address, containers.artemis() as mq_address:
            yield Addresses(kafka_address, mq_address)
    else:
        home = tmp_path_factory.mktemp("brokers")
        kafka, artemis = Kafka(home / "kafka"), Artemis(home / "artemis")
        with running(kafka, artemis):
            yield Addresses(kafka.address, artemis.address)


@pytest.fixture
def stack_on(request, tmp_path_factory):
    """Makes a stack on given addresses, for a test that starts brokers of its own in order to break them."""
    stacks = request.node.stash.setdefault(_STACKS, [])

    def make(kafka, mq):
        stacks.append(Stack(Addresses(kafka, mq), tmp_path_factory.mktemp("stack")))
        return stacks[-1]

    yield make
    for stack in stacks:
        stack.close()


@pytest.fixture
def stack(brokers, stack_on):
    return stack_on(*brokers)
