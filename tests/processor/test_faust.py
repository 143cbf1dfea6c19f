"""The private names of faust and aiokafka that the processor uses. A new release of either must pass this first."""

import asyncio
import inspect
from importlib.metadata import requires, version

import pytest
from aiokafka import AIOKafkaConsumer
from aiokafka.consumer.fetcher import Fetcher
from aiokafka.consumer.group_coordinator import GroupCoordinator
from faust.types import TP
from packaging.requirements import Requirement

from breakdesk_services.kafka.topics import Topics
from breakdesk_services.processor.faust_app import FaustApp
from breakdesk_services.runtime.settings import Settings


@pytest.mark.parametrize("library", ["faust-streaming", "aiokafka"])
def test_the_installed_release_is_the_pinned_one(library):
    pins = {requirement.name: str(requirement.specifier) for requirement in map(Requirement, requires("breakdesk"))}
    assert pins[library] == f"=={version(library)}"


def test_faust_uses_our_stores_and_has_a_thread_with_a_consumer(tmp_path):
    class Tables:
        def recovered_to(self, topic, partition):
            return 41

    async def look():
        settings = Settings(kafka=("127.0.0.1:1",))  # nothing is started, so nothing connects
        app = FaustApp(settings, Topics(settings), Tables(), None, str(tmp_path))
        place = TP("any", 0)
        assert [table.persisted_offset(place) for table in app._app.tables.values()] == [41, 41]
        assert app._thread()._consumer is None
        assert inspect.iscoroutinefunction(app._thread().call_thread)

    asyncio.run(look())


def test_aiokafka_has_the_fetcher_and_coordinator_that_we_reach_for():
    assert {"_fetcher", "_coordinator"} <= set(AIOKafkaConsumer.start.__code__.co_names)
    assert "_fetch_max_wait_ms" in Fetcher._get_actions_per_node.__code__.co_names
    assert "_maybe_leave_group" in GroupCoordinator.close.__code__.co_names
