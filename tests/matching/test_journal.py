"""A restart at each step of the venue's loop. tests/brokers/test_venue.py does it with real kills."""

import sqlite3
from contextlib import closing, contextmanager
from datetime import time

import pytest

from breakdesk.feeds.ocs import hours
from breakdesk.feeds.ocs.edits import Tables
from breakdesk.findings import Refused
from breakdesk.matching.engine import Engine
from breakdesk.storage.venue_journal import InputJournal
from breakdesk_services.venue.server import DurableEngine
from tests.matching.support import FIRMS, FRIDAY, SECURITIES, THURSDAY, Venue, buy, sell

NOW = Venue().now
BUY, SELL = (buy(), 1001), (sell(), 1002)


@pytest.fixture
def started(tmp_path):
    @contextmanager
    def start(now=NOW, symbols=SECURITIES, at_good_night=pytest.fail):
        with closing(InputJournal(tmp_path / "venue.db")) as journal:
            durable = DurableEngine(Engine(Tables(FIRMS, symbols)), journal)
            durable.advance(now, at_good_night)
            yield durable

    return start


def delivered(durable):
    sent = []
    durable.deliver(sent.extend)
    return [text for _, text in sent]


@pytest.mark.parametrize("acknowledged", [False, True])
@pytest.mark.parametrize("put", [False, True])
def test_a_restart_loses_and_changes_nothing(started, acknowledged, put):
    with started() as durable:
        durable.receive([BUY], NOW)
        before = delivered(durable) if put else []
    with started() as durable:
        durable.receive([SELL] if acknowledged else [BUY, SELL], NOW)
        after = delivered(durable)
    unbroken = Venue()
    assert before + after == unbroken.send(BUY[0]) + unbroken.send(SELL[0])


def test_a_firms_own_repeat_is_not_taken_for_a_redelivery(started):
    with started() as durable:
        durable.receive([BUY], NOW)
        durable.receive([BUY], NOW)
        assert delivered(durable)[-1][7:10] == "EB3"
    with started() as durable:
        durable.receive([BUY, BUY, (BUY[0], 2000)], NOW)
        assert [text[7:10] for text in delivered(durable)] == ["EB3"]


def test_a_day_that_ended_meanwhile_is_closed_on_its_own_date(started):
    with started():
        pass
    sent, evenings = [], []
    with started(hours.at(FRIDAY, time(9)), at_good_night=lambda: evenings.append("written")) as durable:
        durable.deliver(sent.extend)
    assert [(at.date(), text[:5]) for at, text in sent] == [(THURSDAY, "OCSEN"), (THURSDAY, "OCSEG")]
    assert (evenings, durable.engine.today) == (["written"], FRIDAY)


def test_tables_that_would_change_an_answer_are_refused(started):
    with started() as durable:
        durable.receive([BUY, ("no message", 0)], NOW)
    with started(symbols={"ACME", "NEW"}):
        pass
    with pytest.raises(Refused, match="entry 2 would now be answered differently"), started(symbols={"BOLT"}):
        pass


def test_a_journal_serves_one_venue(started, tmp_path):
    with started(), pytest.raises(Refused, match="another venue"):
        InputJournal(tmp_path / "venue.db")


def test_another_file_is_left_alone(tmp_path):
    (tmp_path / "notes.txt").write_text("not a database, " * 20)
    with closing(sqlite3.connect(tmp_path / "book.db")) as db:
        db.execute("CREATE TABLE trades (x)")
    for name, cause in [("notes.txt", "not a database"), ("book.db", "not a venue's journal")]:
        before = (tmp_path / name).read_bytes()
        with pytest.raises(Refused, match=cause):
            InputJournal(tmp_path / name)
        assert (tmp_path / name).read_bytes() == before
