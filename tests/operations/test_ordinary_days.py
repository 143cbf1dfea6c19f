"""No alert fires on ordinary days. Their series are a simulated firm's, and promtool runs the real rules over them."""

import subprocess
from bisect import bisect_right
from contextlib import closing
from datetime import UTC, date, datetime, time, timedelta

import pytest
import yaml

from breakdesk.calendars import NEW_YORK, business_days_between
from breakdesk.feeds.ocs import hours
from breakdesk.feeds.ocs.ownership import owner_of
from breakdesk.matching.rows import price, quantity
from breakdesk.matching.simulation.simulator import SimulationPlan, Simulator
from breakdesk.storage.venue_journal import InputJournal
from breakdesk_services.cli.commands.venue import live
from breakdesk_services.venue.live import SimulatedEngine, plan_for, venue_time
from tests.operations.manual import DEPLOY, program

FIRM, DAYS, STEP = "ALDR", 10, timedelta(minutes=30)
THURSDAY = date(2026, 3, 12)
START = hours.at(THURSDAY, time(9, 35)).astimezone(UTC)


def simulated_readings():
    """After each of the firm's messages: the time, and the open sides that the firm is a party to."""
    simulator = Simulator(SimulationPlan(THURSDAY, messages=800, mistake_rate=0.15))
    for _ in range(DAYS):
        for at, text in simulator.day():
            if owner_of(text, simulator.plan.firms) == FIRM:
                rows = (side.row() for side in simulator.engine.sides.open_sides())
                yield at, [row for row in rows if FIRM in (row.major_firm, row.contra_firm)]


def gauges(now, last_message, open_rows):
    """Timestamps count from `START`, which promtool takes for time zero. A day is signed by the next 10:00."""

    def since_start(moment):
        return int((moment - START).total_seconds())

    cut_off = hours.cut_off(now)
    ended = cut_off if now >= cut_off + timedelta(minutes=5) else hours.cut_off(cut_off - timedelta(days=1))
    return {
        "breakdesk_cut_off_timestamp_seconds": since_start(cut_off),
        "breakdesk_last_message_timestamp_seconds": since_start(last_message) or 1,
        "breakdesk_last_good_night_timestamp_seconds": since_start(hours.at(ended.date(), time())),
        f'breakdesk_open_rows{{product="equity", firm="{FIRM}", status="advisory"}}': len(open_rows),
        f'breakdesk_disputes_at_stake_dollars{{product="equity", firm="{FIRM}"}}': sum(
            int(price(row) * quantity(row)) for row in open_rows
        ),
        f'breakdesk_disputes_past_settlement{{product="equity", firm="{FIRM}"}}': sum(
            business_days_between(row.trade_date, last_message.date()) > 1 for row in open_rows
        ),
        f'breakdesk_unsigned_days{{firm="{FIRM}"}}': int(not cut_off - timedelta(hours=9) <= now < cut_off),
        f'breakdesk_last_signed_day_timestamp_seconds{{firm="{FIRM}"}}': since_start(ended - timedelta(days=1)),
    }


def test_no_alert_fires(tmp_path):
    readings = list(simulated_readings())
    times = [at for at, _ in readings]
    steps = (hours.at(times[-1].date(), time(23)) - START) // STEP
    moments = [START + STEP * step for step in range(steps + 1)]
    samples = [gauges(now, *readings[bisect_right(times, now) - 1]) for now in moments]
    assert len(readings[-1][1]) > 10
    assert_no_alert(tmp_path, samples)


@pytest.mark.parametrize(
    "start",
    [
        "2026-03-03 03:00",  # before OCS opens
        "2026-03-03 13:10",
        "2026-03-05 19:01",  # between the cut-off and Good Night
        "2026-03-07 12:00",  # a Saturday, before the clocks change
        "2026-04-02 22:00",  # the night before Good Friday
    ],
)
def test_no_alert_fires_on_the_feed_of_compose_whenever_it_is_started(tmp_path, start):
    """The real clock runs on for four days, and the series are read from what the venue has sent by then."""
    start, sent, samples = datetime.fromisoformat(start).replace(tzinfo=NEW_YORK).astimezone(UTC), [], []
    defaults = {option.name: option.default for option in live.params}
    with closing(InputJournal(tmp_path / "venue.db")) as journal:
        plan = plan_for(journal, venue_time(start), defaults["earlier_days"], defaults["messages"], defaults["seed"])
        venue = SimulatedEngine(plan, journal)
        for now in (start + STEP * step for step in range(timedelta(days=4) // STEP)):
            venue.advance(venue_time(now), lambda: None)
            venue.deliver(sent.extend)
            ended = next(at.date() for at, text in reversed(sent) if text.startswith("OCSEG"))
            assert venue.engine.is_open(venue_time(now))
            assert sent[-1].at.date() > ended  # or the desk would take OCS to be closed
            moments = {"cut_off": hours.cut_off(now), "last_message": sent[-1].at}
            moments["last_good_night"] = hours.at(ended, time())
            sample = {
                f"breakdesk_{name}_timestamp_seconds": (at - start).total_seconds() or 1 for name, at in moments.items()
            }
            rows = [side.row() for side in venue.engine.sides.open_sides()]
            for firm in plan.firms.by_alpha:
                number = sum(firm in (row.major_firm, row.contra_firm) for row in rows)
                sample[f'breakdesk_open_rows{{product="equity", firm="{firm}"}}'] = number
            samples.append(sample)
    assert_no_alert(tmp_path, samples)


def assert_no_alert(tmp_path, samples):
    """Not even a pending one, since the samples are further apart than most rules wait."""
    span = f"{(len(samples) - 1) * STEP.seconds}s"
    test = {
        "interval": f"{STEP.seconds}s",
        "input_series": [
            {"series": name, "values": " ".join(str(one[name]) for one in samples)} for name in samples[0]
        ],
        "promql_expr_test": [{"expr": f"count_over_time(ALERTS[{span}])", "eval_time": span, "exp_samples": []}],
    }
    rules = {"rule_files": [str(DEPLOY / "prometheus" / "alerts.yml")], "evaluation_interval": test["interval"]}
    (path := tmp_path / "test.yml").write_text(yaml.safe_dump(rules | {"tests": [test]}))
    result = subprocess.run([program("promtool"), "test", "rules", path], capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr
