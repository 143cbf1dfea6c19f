"""When a gap is asked for. The requests are held to the columns of the guide's section 5.2.3.1 and Exhibit D."""

from collections import Counter
from datetime import UTC, datetime, timedelta
from itertools import pairwise
from random import Random
from zoneinfo import ZoneInfo

import pytest

from breakdesk.book.sequences import Gap
from breakdesk.feeds.ocs import hours
from breakdesk.feeds.ocs.resend_plan import Healing, State
from breakdesk.reference import Firm, Firms
from tests.feeds import FRIDAY, THURSDAY

FIRMS = Firms(
    [Firm("ALDR", "0101", "ALDER SECURITIES"), Firm("BRCH", "", "BIRCH"), Firm("CEDR"), Firm("ELM", "", "楡")]
)
HEALING = Healing(FIRMS, outbound=True, first_wait=timedelta(seconds=10))


def new_york(text):
    return datetime.fromisoformat(text).replace(tzinfo=ZoneInfo("America/New_York")).astimezone(UTC)


NOON = new_york("2026-03-05 12:00")


def gap(first, last=None, firm="ALDR", product="equity", session=THURSDAY):
    return Gap(product, firm, session, first, last or first)


def run(gaps, seconds, healing=HEALING, start=NOON):
    """Each request with the second in which it was made, and the gaps' states at the end."""
    attempts, made = {}, []
    for second in range(seconds):
        now = start + timedelta(seconds=second)
        plan = healing.plan(gaps, attempts, healing.open_session(THURSDAY, [], now), now)
        attempts = plan.attempts
        made += [(second, request) for request in plan.requests]
    return made, plan.states


def written(columns):
    text = " " * 300
    for column, value in columns.items():
        text = text[: column - 1] + value + text[column - 1 + len(value) :]
    return text


def test_a_request_has_the_guides_columns_and_a_shared_sequence_is_asked_of_both_products():
    equity = written({1: "QTCQ", 5: "CBR", 34: "1", 42: "ALDR", 114: "000007000009", 272: "1ALDRALDER SECU"})
    step_out = written({1: "SOSQ", 5: "CBR", 42: "ALDR", 101: "000007000009", 226: "1ALDRALDER SECU"})
    for product, texts in ("equity", [equity]), ("step-out", [step_out]), ("shared", [equity, step_out]):
        [(_, request)], _ = run([gap(7, 9, product=product)], 11)
        assert request.texts == texts


def test_a_gap_is_asked_for_five_times_ever_more_slowly_and_then_given_up():
    made, states = run([gap(7)], 4000)
    assert [second for second, _ in made] == [10, 40, 130, 400, 1210]
    assert states == {gap(7): State.GIVEN_UP}


def test_near_gaps_share_a_request():
    made, _ = run([gap(5), gap(106), gap(208)], 20)
    assert [(second, r.wanted.first, r.wanted.last) for second, r in made] == [(10, 5, 106), (11, 208, 208)]


@pytest.mark.parametrize("seed", range(3))
def test_no_firm_asks_twice_in_a_second_and_no_gap_is_starved(seed):
    random, attempts, now, asked, times = Random(seed), {}, NOON, Counter(), {"ALDR": [], "BRCH": []}
    gaps = [gap(n * 200, firm=random.choice(list(times))) for n in range(1, 30)]
    while now < NOON + timedelta(seconds=60):
        now += timedelta(seconds=random.uniform(0.05, 0.7))
        plan = HEALING.plan(gaps, attempts, THURSDAY, now)
        attempts = plan.attempts
        for request in plan.requests:
            asked[request.wanted] += 1
            times[request.wanted.firm].append(now)
    assert set(asked) == set(gaps)
    assert min(b - a for its in times.values() for a, b in pairwise(its)) >= timedelta(seconds=1)


@pytest.mark.parametrize(
    ("missing", "outbound", "state"),
    [
        (gap(7), False, State.OUTBOUND_OFF),
        (gap(7, firm="CEDR"), True, State.NO_NAME),
        (gap(7, firm="ELM"), True, State.NO_NAME),
        (gap(7, firm="FIR"), True, State.NO_NAME),
        (gap(7, session=THURSDAY - timedelta(days=1)), True, State.SESSION_CLOSED),
    ],
)
def test_what_is_never_asked_for(missing, outbound, state):
    assert run([missing], 60, Healing(FIRMS, outbound, timedelta(seconds=10))) == ([], {missing: state})


@pytest.mark.parametrize(
    ("now", "latest", "closed", "expected"),
    [
        ("2026-03-05 05:29:59", THURSDAY, [], None),
        ("2026-03-05 05:30", THURSDAY, [], THURSDAY),
        ("2026-03-05 18:59:59", THURSDAY, [], THURSDAY),
        ("2026-03-05 19:00", THURSDAY, [], None),
        ("2026-03-05 12:00", THURSDAY, [THURSDAY], None),
        ("2026-03-05 12:00", FRIDAY, [], None),
        ("2026-03-06 12:00", THURSDAY, [], None),
        ("2026-03-05 12:00", None, [], None),
    ],
)
def test_the_clock_and_the_feed_must_both_say_that_the_session_is_open(now, latest, closed, expected):
    assert HEALING.open_session(latest, closed, new_york(now)) == expected


def test_a_request_expires_at_the_cut_off():
    made, _ = run([gap(7)], 300, start=new_york("2026-03-05 18:59"))
    assert [r.not_after for _, r in made] == [new_york("2026-03-05 18:59:40"), new_york("2026-03-05 19:00")]


@pytest.mark.parametrize(
    ("now", "expected"),
    [
        ("2026-03-05 05:30", "2026-03-06T00:00Z"),
        ("2026-03-06 05:29", "2026-03-06T00:00Z"),
        ("2026-03-09 12:00", "2026-03-09T23:00Z"),  # the first weekday of summer time
        ("2026-04-05 12:00", "2026-04-02T23:00Z"),  # the Sunday after Good Friday
    ],
)
def test_the_cut_off_that_the_alerts_go_by(now, expected):
    assert hours.cut_off(new_york(now)) == datetime.fromisoformat(expected)
