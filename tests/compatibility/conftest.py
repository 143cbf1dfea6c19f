import pytest

from tests.brokers.conftest import brokers, pytest_runtest_makereport, stack, stack_on
from tests.compatibility import recorded

__all__ = ["brokers", "pytest_runtest_makereport", "stack", "stack_on"]


@pytest.fixture(scope="session")
def shown():
    """What the release showed of the stored data."""
    return recorded.load("shown.json.xz")


@pytest.fixture(scope="session")
def interface():
    return recorded.load("interface.json.xz")


@pytest.fixture
def stored_data(tmp_path, monkeypatch):
    """Puts a fresh copy of the release's data in the working directory."""
    recorded.unpack(tmp_path)
    monkeypatch.chdir(tmp_path)
