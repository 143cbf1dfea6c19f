"""Today's services take over the release's topics, consumer groups, databases and journal, on real brokers."""

import csv
import json
from collections import Counter, defaultdict
from contextlib import closing
from pathlib import Path

import pytest

from tests.compatibility import recorded
from tests.compatibility.recorded import assert_kept
from tests.compatibility.services import Services, carry_on, fold_from_the_start, values
from tests.compatibility.stored import REFERENCE, book_files
from tests.outputs import CONTRACT_COLUMNS
from tests.support import BREAKDESK

pytestmark = [pytest.mark.brokers, pytest.mark.xdist_group("compatibility")]


@pytest.fixture
def services(stack, monkeypatch):
    recorded.unpack(stack.folder)
    monkeypatch.chdir(stack.folder)
    with closing(Services(stack, BREAKDESK)) as services:
        yield services


def test_a_new_processor_publishes_what_the_release_published(services, shown):
    assert_kept(shown["published"], fold_from_the_start(services))


def test_an_upgrade_in_the_middle_of_a_day_loses_and_repeats_nothing(services, breakdesk, shown, interface):
    results, topics = carry_on(services)
    assert_kept(shown["carried on"], results)
    assert_kept(interface["metrics"], results["metrics"])
    assert_kept(interface["topic fields"], results["topic fields"])

    archive = sorted(Path("live/archive").glob("*.jsonl.gz"))
    archived = [json.loads(line)["raw"] for line in breakdesk("decode", *archive).stdout.splitlines()]
    on_raw = [(number, record["offset"]) for number, one in enumerate(topics["raw"]) for record in one["records"]]
    assert sorted((record["partition"], record["offset"]) for record in archived) == on_raw
    breakdesk("replay", *archive, *REFERENCE, "--out", "clean")
    assert book_files("clean") == results["book"] == results["book rebuilt from the topics"]

    versions = defaultdict(list)
    for key, trade in values(topics["trades"]):
        versions[key].append(trade["version"])
    assert {key: seen for key, seen in versions.items() if seen != sorted(seen)} == {}

    events = [event for _, event in values(topics["events"])]
    assert len({event["id"] for event in events}) == len(events)
    header, *lines = (tuple(line[:CONTRACT_COLUMNS]) for line in csv.reader(results["book"]["book.csv"]))
    rows = Counter()
    for event in events:
        for sign, row in (-1, event["before"]), (1, event["after"]):
            if row:
                rows[tuple(row[name] for name in header)] += sign
    assert rows == Counter(lines)
