"""`venue live` without a broker. tests/brokers/test_compose.py runs the command itself."""

from contextlib import closing
from datetime import date, datetime

import pytest

from breakdesk.calendars import NEW_YORK
from breakdesk.feeds.ocs.builders import Builder
from breakdesk.findings import Refused
from breakdesk.storage.venue_journal import InputJournal
from breakdesk_services.venue.live import SimulatedEngine, plan_for, venue_time
from tests.desk.scene import equity


def at(text):
    return datetime.fromisoformat(f"2026-{text}").replace(tzinfo=NEW_YORK)


@pytest.mark.parametrize(
    ("real", "shown"),
    [
        ("03-05 02:00", "03-05 10:00"),
        ("03-05 09:59", "03-05 10:00"),
        ("03-05 18:59", "03-05 18:59"),
        ("03-05 19:00", "03-06 10:00"),
        ("03-07 12:00", "03-09 10:00"),
        ("04-03 12:00", "04-06 10:00"),  # Good Friday
    ],
)
def test_out_of_hours_the_clock_waits_in_the_next_business_day(real, shown):
    assert venue_time(at(real)) == at(shown)


def run(path, steps, messages=200):
    """Each step is a time, and any input at it. Returns what was sent, and the days whose evening files were due."""
    sent, ended = [], []
    with closing(InputJournal(path)) as journal:
        venue = SimulatedEngine(plan_for(journal, steps[0][0], 2, messages, 1), journal)
        for now, *inputs in steps:
            venue.advance(now, lambda: ended.append(venue.engine.today))
            venue.receive([(text, 0) for text in inputs], now)
            venue.deliver(sent.extend)
    return sent, ended


def test_a_restart_days_later_sends_what_an_unbroken_run_would(tmp_path):
    ours = Builder("ALDR").add(equity(), "FROM-DESK").text
    first, second = [(at("03-05 11:00"), ours), (at("03-05 12:00"),)], [(at("03-10 10:00"),)]
    unbroken, ended = run(tmp_path / "unbroken.db", first + second)
    (before, _), (after, ended_after) = (run(tmp_path / "venue.db", steps) for steps in (first, second))
    assert before + after == unbroken
    assert [when for when, text in before if text[5:8] == "D1A" and "FROM-DESK" in text] == [at("03-05 11:00")]
    assert ended == [date(2026, 3, day) for day in (3, 4, 5, 6, 9)]
    assert ended_after == ended[2:]
    assert [when.date() for when, text in unbroken if text.startswith("OCSEG")] == ended


def test_a_restart_with_other_trades_is_refused(tmp_path):
    run(tmp_path / "venue.db", [(at("03-05 11:00"),)])
    with pytest.raises(Refused, match="would now be answered differently"):
        run(tmp_path / "venue.db", [(at("03-05 11:00"),)], messages=300)
