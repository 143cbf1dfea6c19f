"""Hours, numbering, resends, and what is carried into the evening files and the next day."""

from datetime import UTC, date, datetime, time
from decimal import Decimal

import pytest

from breakdesk.feeds.ocs import hours
from breakdesk.feeds.ocs.edits import Tables
from breakdesk.matching import outbox
from breakdesk.matching.engine import Engine, NotAvailable
from breakdesk.matching.evening import evening_files
from tests.matching.support import (
    FIRMS,
    FRIDAY,
    SECURITIES,
    THURSDAY,
    Venue,
    about,
    buy,
    delete,
    dk,
    put,
    read,
    resend,
    sell,
    step_in,
    step_out,
)  # fmt: skip
from tests.support import SAMPLES


@pytest.mark.parametrize(
    ("now", "is_open"),
    [
        (hours.at(THURSDAY, time(5, 29, 59)), False),
        (hours.at(THURSDAY, time(5, 30)), True),
        (hours.at(THURSDAY, time(18, 59, 59)), True),
        (hours.at(THURSDAY, time(19)), False),
        (datetime(2026, 3, 5, 23, 59, tzinfo=UTC), True),
        (datetime(2026, 3, 9, 23, 1, tzinfo=UTC), False),  # summer time has begun
        (hours.at(date(2026, 3, 7), time(12)), False),
        (hours.at(date(2026, 4, 3), time(12)), False),  # Good Friday
    ],
    ids=str,
)
def test_hours(now, is_open):
    engine = Engine(Tables(FIRMS, SECURITIES))
    engine.advance(now)
    assert engine.is_open(now) == is_open
    if is_open:
        assert engine.receive(buy(), now)
    else:
        with pytest.raises(NotAvailable):
            engine.receive(buy(), now)


def test_the_day_ends_once_and_does_not_open_again():
    not_available, good_night = (SAMPLES / "venue" / "feed.dat").read_text().splitlines()[-2:]
    engine = Venue().engine
    moments = [time(18, 59), time(19), time(19, 2), time(19, 3), time(23), time(12)]
    sent = [engine.advance(hours.at(THURSDAY, moment)) for moment in moments]
    assert sent == [[], [not_available], [], [good_night], [], []]
    assert not engine.is_open(hours.at(THURSDAY, time(12)))


def test_an_open_side_is_carried_over_a_weekend_and_numbering_starts_again():
    venue = Venue()
    venue.send(buy(), buy(symbol="BOLT"))
    assert [text[:13] for text in venue.open(date(2026, 3, 9))] == ["OCSEN20260305", "OCSEG20260305"]
    sent = [(one.sequence, one.control_number, one.cua) for one in map(read, venue.send(sell()))]
    assert sent == [(1, "50000001064", "A"), (2, "50000001068", "C"), (1, "50000001064", "C")]


def test_closed_sides_are_forgotten_after_five_business_days_but_open_ones_never():
    venue = Venue()
    venue.send(buy(), delete(), buy(symbol="BOLT"))
    venue.open(date(2026, 3, 12))
    assert venue.answer(delete()).error_code == "62"
    venue.open(date(2026, 3, 13))
    assert venue.answer(delete()).error_code == "64"
    assert venue.answer(delete(symbol="BOLT", control_number="50000002064")).status == "A"


def test_a_resend_repeats_the_firms_own_bytes_and_takes_no_number():
    venue = Venue()
    answers = [venue.send(add)[0] for add in (buy(), buy(symbol="NOPE"), buy(), step_out())]
    assert venue.send(resend(2, 999999)) == [put(text, 5, "R") for text in answers[1:3]]
    step_outs = put(put(put("SOSQ BR".ljust(300), 42, "0101"), 101, "000001000001"), 226, "1ALDR")
    assert venue.send(step_outs) == [put(answers[3], 5, "R")]
    assert venue.answer(buy()).sequence == 4


def test_yesterdays_messages_cannot_be_resent():
    venue = Venue(numbers_run_on=True)
    venue.send(buy())
    venue.open(FRIDAY)
    assert venue.send(resend(1, 1))[0][5:28] == "DRE14" + " " * 12 + "000002"


def test_numbers_wrap(monkeypatch):
    monkeypatch.setattr(outbox, "LAST_SEQUENCE", 3)
    venue = Venue()
    answers = [venue.send(buy())[0] for _ in range(4)]
    assert [read(text).sequence for text in answers] == [1, 2, 3, 1]
    assert venue.send(resend(1, 1)) == [put(answers[3], 5, "R")]


def test_the_evening_record_of_an_equity():
    venue = Venue()
    own = {"entering_firm": "DSK1", "report_link_id": "123456", "terminal_id": "B07", "originator": "0"}
    terms = {"symbol": "COGPRA", "quantity": 15, "price": 40001, "price_code": ""}
    venue.send(buy(**own, **terms), dk(**terms))
    [ours], [theirs] = venue.evening("ALDR"), venue.evening("BRCH")
    assert (ours.status, ours.side, ours.major_number, ours.contra_number) == ("U", "1", "0101", "0202")
    assert (ours.price, ours.price_code, ours.principal) == (4000390625, "8", Decimal("600.06"))
    assert (ours.cusip, ours.odd_lot, ours.refusal, ours.entry_time) == ("19999C304", "2", "DK", "160500")
    assert (ours.entering_firm, ours.report_link_id, ours.agency_id) == ("DSK1", "123456", "B07")
    assert (theirs.status, theirs.side, theirs.major_badge, theirs.refusal) == ("A", "2", "2222", "DK")
    assert (theirs.entering_firm, theirs.report_link_id, theirs.agency_id) == ("", "", "")
    assert venue.evening("CEDR") == []


@pytest.mark.parametrize(("reversal", "refusal"), [("", "RJ"), ("R", "RR"), ("C", "RC")])
def test_the_evening_record_of_a_rejected_step_out(reversal, refusal):
    venue = Venue()
    venue.send(step_out(reversal=reversal, comments="AVG PRICE BLOCK NO 7"), about("4", step_in, reject_stamp="J"))
    [ours], [theirs] = (venue.evening(firm, "unaffirmed-alert.dat") for firm in ("ALDR", "BRCH"))
    assert (ours.price, ours.price_code, ours.comment_1, ours.comment_2) == (40500000, "6", "AVG PRICE", "BLOCK NO 7")
    assert [(row.special_trade, row.refusal) for row in (ours, theirs)] == [("O", refusal), ("I", refusal)]


def test_a_principal_too_large_for_its_field_is_a_finding():
    venue, findings = Venue(), []
    venue.send(buy(price=999_999_999_999, price_code="0", quantity=999_999_999))
    evening_files(venue.engine, SECURITIES, findings.append)
    assert [(one.file[:4], one.field) for one in findings] == [("ALDR", "principal"), ("BRCH", "principal")]


def test_knows_quantity_appears_from_the_day_after_and_leaves_a_typed_comment_alone():
    venue = Venue()
    venue.send(buy(), sell(), buy(quantity=200), sell(quantity=200), buy(price=4051), sell(price=4051))
    venue.send(buy(quantity=500), buy(quantity=600, comment_1="TYPED"), buy(price=3900))
    assert [row.comment_1 for row in venue.evening("ALDR")] == ["", "TYPED", ""]
    for day in (FRIDAY, date(2026, 4, 1)):
        venue.open(day)
        assert [row.comment_1 for row in venue.evening("ALDR")] == ["1200", "TYPED", ""]
