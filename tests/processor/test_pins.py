"""The libraries whose private names we use are pinned. tests/brokers has the tests of what those names do."""

from importlib.metadata import requires, version

import pytest
from packaging.requirements import Requirement


@pytest.mark.parametrize("library", ["faust-streaming", "aiokafka", "kafka-python"])
def test_the_installed_release_is_the_pinned_one(library):
    pins = {requirement.name: str(requirement.specifier) for requirement in map(Requirement, requires("breakdesk"))}
    assert pins[library] == f"=={version(library)}"
