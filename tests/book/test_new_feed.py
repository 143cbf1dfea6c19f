"""Follows the recipe in docs/reference/architecture.md on a copy of the library, and changes nothing else."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
LOANS = [
    "LOAN 2026-03-05 3 ALDR L-17 agreed ACME 100 12.50 BRCH",
    "LOAN 2026-03-05 2 ALDR L-18 open BOLT 200 7.25 CEDR",
    "LOAN 2026-03-05 1 ALDR L-17 open ACME 100 12.50 BRCH",
    "LOAN 2026-03-05 2 ALDR L-18 open BOLT 200 7.25 CEDR",
]
BOOK = [
    "loan,ALDR,2026-03-05,L-17,compared,sell,ACME,100,12.5,BRCH,,",
    "loan,ALDR,2026-03-05,L-18,uncompared,sell,BOLT,200,7.25,CEDR,,",
]


@pytest.fixture(scope="module")
def library(tmp_path_factory):
    library = tmp_path_factory.mktemp("library")
    feeds = shutil.copytree(ROOT / "shared" / "breakdesk", library / "breakdesk") / "feeds"
    recipe = (ROOT / "docs" / "reference/architecture.md").read_text().partition("## Adding a feed")[2]
    (feeds / "loans").mkdir()
    (feeds / "loans" / "__init__.py").touch()
    (feeds / "loans" / "feed.py").write_text(re.search("```python\n(.*?)```", recipe, re.DOTALL)[1])
    registry = (feeds / "registry.py").read_text()
    (feeds / "registry.py").write_text(re.sub(r"(?m)^(FOLDERS = .*)\]", r'\1, "loans"]', registry))
    return library


@pytest.fixture
def run(library, tmp_path):
    def run(*arguments, status=0):
        environment = os.environ | {"PYTHONPATH": f"{library}{os.pathsep}{ROOT}"}
        done = subprocess.run(arguments, cwd=tmp_path, env=environment, capture_output=True, text=True, check=False)
        assert done.returncode == status, done.stderr
        return done

    return run


@pytest.fixture
def breakdesk(run):
    return lambda *arguments, status=0: run(Path(sys.executable).with_name("breakdesk"), *arguments, status=status)


def test_replay_folds_the_new_feed_and_names_a_bad_line(breakdesk, tmp_path):
    (tmp_path / "loans.txt").write_text("\n".join([*LOANS, "LOAN of nothing"]))
    assert "loans.txt, record 5" in breakdesk("replay", "loans.txt", "--out", "out", status=1).stderr
    assert (tmp_path / "out" / "book.csv").read_text().splitlines()[1:] == BOOK
    summary = json.loads((tmp_path / "out" / "summary.json").read_text())
    assert (summary["messages"], summary["duplicates"], summary["unreadable"]) == (5, 1, 1)
    assert json.loads(breakdesk("decode", "loans.txt").stdout.splitlines()[0]) == {"type": "loan", "text": LOANS[0]}


def test_the_database_keeps_the_new_feed_and_the_desk_lists_it(breakdesk, tmp_path):
    for lines in LOANS[:2], LOANS[2:]:
        (tmp_path / "loans.txt").write_text("\n".join(lines))
        breakdesk("replay", "loans.txt", "--out", "out", "--db", "book.db")
    assert (tmp_path / "out" / "book.csv").read_text().splitlines()[1:] == BOOK
    listed = breakdesk("breaks", "--db", "book.db").stdout
    assert "BOLT" in listed
    assert "ACME" not in listed


THROUGH_THE_SERVICES = """
import sys
from pathlib import Path
from breakdesk.book.feed import RawRecord
from breakdesk.storage.store import open_store
from tests.processor.paper_kafka import PaperKafka, work
from tests.sink.test_projector import Sink

kafka = PaperKafka()
for line in sys.argv[1:]:
    kafka.book(RawRecord("loan", line, firm="ALDR"))
    work(kafka)
with open_store(Path("book.db")) as store:
    Sink(store, Path("out")).catch_up(kafka)
"""


def test_the_processor_and_the_sink_carry_the_new_feed_across_restarts(run, tmp_path):
    run(sys.executable, "-c", THROUGH_THE_SERVICES, *LOANS)
    assert (tmp_path / "out" / "book.csv").read_text().splitlines()[1:] == BOOK
