"""Today's product offers at least what the release did. Metrics and topics are checked in test_stored_topics.py."""

import json
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest

from tests.brokers.stack import Addresses, Stack
from tests.compatibility.desk_client import Desk
from tests.compatibility.recorded import assert_kept, differences
from tests.support import BREAKDESK


def output_of(script):
    return json.loads(subprocess.check_output([sys.executable, Path(__file__).with_name(script)]))


def assert_still_callable(released, today):
    """All that could be given still can, and nothing more must be."""
    assert_kept(*({name: one | {"required": []} for name, one in side.items()} for side in (released, today)))
    for name, one in released.items():
        assert set(today[name].get("required", ())) <= set(one.get("required", ())), name


@pytest.fixture(scope="module")
def today():
    return output_of("describe_interface.py")


def test_every_command_keeps_its_arguments_and_flags(interface, today):
    for command in interface["commands"].values():
        # This default was 1, and now follows the number of brokers. That only adds copies of a new topic.
        command["flags"].get("--replication", {}).pop("default", None)
    assert_still_callable(interface["commands"], today["commands"])


def test_the_python_interface_keeps_its_names_and_signatures(interface, today):
    assert_still_callable(interface["python"], today["python"])


def test_a_program_written_against_the_release_gives_the_same_results(shown):
    assert_kept(shown["program"], output_of("api_program.py"))


@pytest.mark.usefixtures("stored_data")
def test_the_desk_keeps_its_routes_and_json_fields(interface, tmp_path):
    with closing(Stack(Addresses("", ""), tmp_path)) as stack:
        desk = Desk(stack, BREAKDESK, "--db", "live/book.db").wait()
        assert not any(map(desk.has_route, ["GET /no-such-page", "POST /audit"]))
        assert [route for route in interface["pages"] if not desk.has_route(route)] == []
        assert_still_callable(interface["api"], desk.api_fields())


@pytest.mark.parametrize(
    ("changed", "count"),
    [
        ({"rows": [{"price": "1", "new": 2}], "open": 1, "new": 3}, 0),
        ({"rows": [{"price": "2"}], "open": 1}, 1),
        ({"rows": [{}], "open": 1}, 1),
        ({"rows": [], "open": 1}, 1),
        ({"rows": [{"price": "1"}, {"price": "1"}], "open": 1}, 1),
        ({"rows": None, "open": True}, 2),
    ],
)
def test_the_comparison_allows_only_new_fields(changed, count):
    assert len(list(differences({"rows": [{"price": "1"}], "open": 1}, changed))) == count
