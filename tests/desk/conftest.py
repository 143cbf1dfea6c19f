import socket
import threading
from contextlib import ExitStack
from itertools import count

import pytest
import uvicorn
from litestar.testing import TestClient

from breakdesk.storage.location import journal_path
from breakdesk.storage.store import open_store
from breakdesk.storage.upkeep import copy_database
from breakdesk_services.web.app import create_app
from breakdesk_services.web.authentication import HostPolicy
from tests.desk.browsing import chromium, logged_in
from tests.desk.scene import Scene, journal_with_users

_ONCE = count()


class Caller:
    """A program that has a user's API token."""

    def __init__(self, client, scene, name):
        self.client, self.scene = client, scene
        self.headers = {"Authorization": f"Bearer {scene.tokens[name]}"} if name else {}

    def get(self, path, /, **parameters):
        self.scene.state.refresh()  # as the server's own thread would
        return self.client.get(path, params=parameters, headers=self.headers, follow_redirects=False)

    def read(self, path, /, **parameters):
        response = self.get(f"/api/{path}", **parameters)
        assert response.status_code == 200, response.text
        return response.json()

    def post(self, path, /, **body):
        return self.client.post(f"/api/{path}", json=body, headers=self.headers)

    def ask(self, kind, subject="", once=None, **more):
        return self.post("acts", once=once or f"press {next(_ONCE):04}", kind=kind, subject=subject, **more)

    def act(self, kind, subject="", **more):
        """Asks, and returns the act as it stands a moment later."""
        response = self.ask(kind, subject, **more)
        assert response.status_code == 200, response.text
        return self.read(f"acts/{response.json()['reference']}")

    def ids(self, **filters):
        return [item["id"] for item in self.read("breaks", **filters)["breaks"]]


@pytest.fixture(scope="session")
def _client():
    with TestClient(
        create_app(None, HostPolicy()), base_url="http://127.0.0.1:8080", raise_server_exceptions=False
    ) as client:
        yield client


@pytest.fixture(scope="session")
def _postgres_with_users(postgres, tmp_path_factory):
    folder = tmp_path_factory.mktemp("template")
    journal_path(folder / "book.db").write_bytes(journal_with_users()[0])
    with open_store(folder / "book.db"), postgres.database() as template:
        copy_database(folder / "book.db", template)
        yield template


@pytest.fixture
def scene(request, database_kind, tmp_path):
    if database_kind == "sqlite":
        scene = Scene(tmp_path)
        scene.add_users()
        yield scene
        return
    with request.getfixturevalue("postgres").database(request.getfixturevalue("_postgres_with_users")) as url:
        scene = Scene(tmp_path, db=url)
        scene.tokens = journal_with_users()[1]
        yield scene


def pytest_collection_modifyitems(items):
    """A browser is slow, and sees nothing of the database, so its tests run on SQLite alone."""
    items[:] = [item for item in items if not _is_browser_on_postgres(item)]


def _is_browser_on_postgres(item):
    kind = item.callspec.params.get("database_kind") if hasattr(item, "callspec") else None
    return kind == "postgres" and "served" in item.fixturenames


@pytest.fixture
def client(_client, scene):
    """One app serves every test, since it is slow to make."""
    _client.app.state.update(desk=scene.state, host_policy=HostPolicy())
    _client.cookies.clear()
    return _client


@pytest.fixture
def as_user(client, scene):
    return lambda name: Caller(client, scene, name)


@pytest.fixture
def ana(as_user):
    return as_user("ana")


@pytest.fixture
def pat(as_user):
    return as_user("pat")


@pytest.fixture(scope="module")
def served():
    app = create_app(None, HostPolicy())
    server = uvicorn.Server(uvicorn.Config(app, log_config=None))
    with socket.create_server(("127.0.0.1", 0)) as listener, chromium() as browser:
        thread = threading.Thread(target=server.run, args=([listener],))
        thread.start()
        yield app, browser, f"http://127.0.0.1:{listener.getsockname()[1]}"
        server.should_exit = True
        thread.join()


@pytest.fixture
def visit(served, scene):
    app, browser, site = served
    app.state.desk = scene.state
    with scene.state.refreshing(), ExitStack() as pages:
        yield lambda name, path="/": pages.enter_context(logged_in(browser, site, name, path))
