"""The stack of docker-compose.yml, as an analyst, a subscriber and an operator see it.

The tests share one stack, and their order matters: first it is healthy, then it has faults, and last no database.
"""

import json
import re
import signal
import sys
import time
from collections import Counter
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from types import SimpleNamespace

import pytest
from kafka import KafkaProducer
from prometheus_client.parser import text_string_to_metric_families

from breakdesk.desk.acts.records import ActKind
from breakdesk.desk.acts.workflow import ActRequest, ask
from breakdesk.desk.context import DeskOptions
from breakdesk.desk.users import Role, User
from breakdesk.storage.location import parse_location
from breakdesk_services.cli.reference import load_firms, load_securities
from breakdesk_services.kafka.raw import now_ms
from breakdesk_services.mq.interface import QueueMessage
from breakdesk_services.web.state import AppState
from deploy.brokers import free_port
from deploy.postgres import postgres_server
from tests.brokers import expected_monitoring as expected
from tests.brokers.compose import USER, Compose
from tests.brokers.expected_monitoring import OPEN, book_rows, put_time_ms, session_of
from tests.brokers.queues import put
from tests.brokers.stack import Stack
from tests.feeds import equity
from tests.operations.manual import DASHBOARDS, METRICS, RULES, payload_validator
from tests.support import ROOT


@pytest.fixture(scope="module")
def compose(brokers, tmp_path_factory):
    stack = Stack(brokers, tmp_path_factory.mktemp("compose"))
    with postgres_server(free_port()) as postgres:
        try:
            compose = Compose(stack, postgres)
            compose.up()
            eventually(compose, lambda: assert_caught_up(compose))
            yield compose
        finally:
            stack.close()
            for process in stack.processes:  # pytest shows this only after a failure
                print(f"--- log of {process.name}\n{process.log()[-3000:]}")


def eventually(compose, check):
    """Repeats a check until its assertions hold, since the book and Prometheus follow a moment behind."""
    deadline = time.monotonic() + 90

    def holds():
        try:
            check()
        except AssertionError:
            if time.monotonic() > deadline:
                raise
            time.sleep(0.5)
            return False
        return True

    compose.stack.wait_for(holds, 200)


def query(compose, expression, **parameters):
    found = compose.ask_prometheus("query", query=expression, **parameters)["result"]
    return [(series["metric"], float(series["value"][1])) for series in found]


def assert_caught_up(compose):
    """The book has every message on `raw`, and those reach into the day that is open."""
    raw = compose.stack.read("raw")
    ended = {session_of(record) for record in raw if record.value.startswith(b"OCSEG")}
    assert len(ended) >= 3
    assert max(map(session_of, raw)) > max(ended)
    lags = "sum(breakdesk_processor_lag_records) + sum(breakdesk_sink_lag_records + breakdesk_archive_lag_records)"
    assert query(compose, lags) == [({}, 0)]
    [newest] = query(compose, "breakdesk_last_message_timestamp_seconds") or [({}, 0)]
    assert newest[1] == pytest.approx(max(map(put_time_ms, raw)) / 1000, abs=0.01)


def active_alerts(compose):
    """The labels of those that fire, and of those that will if their cause lasts."""
    return [alert["labels"] for alert in compose.ask_prometheus("alerts")["alerts"]]


def alerts_delivered(compose, receiver=".*"):
    return json.loads(compose.alertmanager.get(f"/api/v2/alerts?receiver={receiver}")[1])


def test_a_break_is_fixed_through_the_desk(compose):
    def price_breaks():
        found = compose.api("breaks", cause="price", status="uncompared", min_age=2)["breaks"]
        return [one for one in found if Decimal(one["exposure"]) < 900_000]  # more would need an approval

    ours = compose.stack.wait_for(price_breaks)[0]
    row, [theirs] = ours["row"], ours["suggestions"][0]["others"]
    asked = {"once": "the first fix", "kind": "change", "subject": ours["id"], "terms": {"price": theirs["price"]}}
    reference = compose.api("acts", asked)["reference"]
    compose.stack.wait_for(lambda: compose.api(f"acts/{reference}")["state"] != "pending")
    assert compose.api(f"acts/{reference}")["outcome"] == "The trade has compared."

    def check():
        sides = {(row["firm"], row["control_number"]), (row["contra"], theirs["control_number"])}
        found = [(one.status, one.price) for one in book_rows(compose) if (one.firm, one.control_number) in sides]
        assert found == [("compared", theirs["price"])] * 2

    eventually(compose, check)


def test_no_alert_fires_on_the_healthy_stack(compose):
    def check():
        assert [value for _, value in query(compose, "up")] == [1] * len(compose.running)
        groups = compose.ask_prometheus("rules")["groups"]
        assert [rule["health"] for group in groups for rule in group["rules"]] == ["ok"] * len(RULES)
        assert active_alerts(compose) == []

    eventually(compose, check)
    assert query(compose, 'count_over_time(ALERTS{alertstate="firing"}[1h])') == []
    assert {service.get("/live")[0] for service in compose.running.values()} == {200}


def test_a_subscriber_sees_the_book(compose):
    consumer = compose.start("consumer", sys.executable, ROOT / "examples" / "consumer.py")

    def check():
        printed = Counter()
        for line in consumer.log().split("\n")[:-1]:
            word, key, status, *_ = line.split()
            printed[(*key.split("/"), status)] += {"opened": 1, "closed": -1}[word]
        assert printed == Counter(row[:5] for row in book_rows(compose) if row.status in OPEN)

    eventually(compose, check)
    consumer.send_signal(signal.SIGINT)
    assert consumer.wait() == 0


@pytest.fixture(scope="module")
def faults(compose):
    """Stops the venue, so that the book stands still, and then causes what `expected.ALERTS` lists."""
    stack = compose.stack
    assert compose.running["venue"].stop() == 0
    eventually(compose, lambda: assert_caught_up(compose))
    raw, outbound_before = stack.read("raw"), len(stack.read("outbound"))
    # Counts are taken from this moment, so Prometheus needs a sample of every service on each side of it.
    wait_for_scrapes(compose)
    began = time.time()
    wait_for_scrapes(compose)

    messages, put_time = faulty_messages(raw), max(now_ms(), *map(put_time_ms, raw))
    put(stack, [QueueMessage(text.encode(), put_time_ms=put_time) for text in messages])
    producer = KafkaProducer(bootstrap_servers=stack.settings.kafka)
    for _ in range(expected.MALFORMED):
        producer.send(stack.settings.topic_prefix + "outbound", b"noise")
    producer.close()
    leave_actions_waiting(compose)
    sign_off_one_day(compose, min(map(session_of, raw)))
    (stack.folder / "securities.csv").write_text("noise")
    readable = len(messages) - expected.UNREADABLE
    return SimpleNamespace(began=began, put_time_ms=put_time, equity_messages=readable, outbound_before=outbound_before)


def wait_for_scrapes(compose):
    now = time.time()
    compose.stack.wait_for(lambda: query(compose, f"count(timestamp(up) > {now + 1} and up == 1)") == [({}, 4)])


def faulty_messages(raw):
    today = max(map(session_of, raw))
    texts = [record.value.decode() for record in raw if session_of(record) == today]
    last = max(int(text[22:28]) for text in texts if (text[:4], text[41:45]) == ("QTCQ", "ALDR"))
    after_gap = last + expected.MISSING + 1
    first, *rivals = (equity(after_gap, serial=900_000 + n, date=today) for n in range(1 + expected.CONFLICTS))
    return [
        *[first] * (1 + expected.REPEATS),
        *rivals,
        *["noise"] * expected.UNREADABLE,
        equity(after_gap + 1, status="E", error="B3", date=today),
        equity(after_gap + 2, "R ", status="E", error="14", date=today),
        equity(after_gap + 3, "S ", date=today),
    ]


def leave_actions_waiting(compose):
    """Through a second desk, whose clock is an hour behind and whose messages never reach OCS."""
    folder, an_hour_ago = compose.stack.folder, datetime.now(UTC) - timedelta(hours=1)
    tables = load_firms(folder / "firms.csv"), load_securities(folder / "securities.csv")
    limits = [Decimal(0)] * expected.AWAITING_APPROVAL + [Decimal("Infinity")] * expected.OUTCOME_UNKNOWN
    rows = compose.api("breaks", firm="ALDR", status="uncompared")["breaks"][: len(limits)]
    for limit, row in zip(limits, rows, strict=True):
        options = DeskOptions(*tables, outbound=True, approval_above=limit, any_hour=True)
        publisher = SimpleNamespace(send=lambda *message: None)
        desk = AppState(parse_location(compose.database_with_login()), options, publisher, lambda: an_hour_ago)
        with desk.context() as context:
            ask(replace(context, user=User(USER, Role.APPROVER)), ActRequest(row["id"], ActKind.DELETE, row["id"]))


def sign_off_one_day(compose, session):
    day = {"firm": "ALDR", "session": str(session)}
    compose.api("close/sign-off", day | {"version": compose.api("close", **day)["version"], "comment": "Checked."})


def test_each_fault_raises_its_alert_and_no_other(compose, faults):
    assert expected.ALERTS.keys() == {rule["alert"] for rule in RULES}

    def check():
        active = active_alerts(compose)
        for name, cases in expected.ALERTS.items():
            raised = [labels for labels in active if labels["alertname"] == name]
            assert len(raised) == len(cases), name
            assert all(case.items() <= labels.items() for case, labels in zip(cases, raised, strict=True)), raised
        for receiver, severity in ("on-call", "page"), ("desk", "desk"):
            at_once = {rule["alert"] for rule in RULES if rule["labels"]["severity"] == severity and "for" not in rule}
            delivered = {alert["labels"]["alertname"] for alert in alerts_delivered(compose, receiver)}
            assert delivered >= {name for name in at_once if expected.ALERTS[name]}

    eventually(compose, check)


def test_each_alert_reads_series_that_exist(compose):
    """Otherwise an alert that keeps quiet here might be one that can never fire."""
    selectors = {one for rule in RULES for one in re.findall(r"breakdesk_\w+(?:\{.*?\})?", rule["expr"])}

    def check():
        absent = {selector for selector in selectors if not query(compose, selector)}
        assert absent == {'breakdesk_gsd_files_total{outcome!="clean"}'}  # compose has no `gsd watch`

    eventually(compose, check)


def assert_shows(compose, dashboard, values, variables, at):
    """Runs each panel's queries as Grafana would. A value that is not listed must be zero."""
    panels = [panel for panel in DASHBOARDS[dashboard]["panels"] if panel["type"] != "row"]
    assert sorted(panel["title"] for panel in panels) == sorted(values)
    for panel in panels:
        shown, wanted = {}, values[panel["title"]]
        for target in panel["targets"]:
            found = query(compose, re.sub(r"\$\w+", lambda name: variables[name[0]], target["expr"]), time=at)
            assert found or panel["title"] == "Affirmation rate", target["expr"]  # a morning may have no step-out
            for labels, value in found:
                legend = target.get("legendFormat", "").replace("{{", "{").replace("}}", "}").format(**labels)
                assert legend not in shown, panel["title"]
                shown[legend] = value
        assert dict.fromkeys(wanted, 0) | shown == dict.fromkeys(shown, 0) | dict(wanted), panel["title"]


@pytest.mark.parametrize("firms", [".*", "ALDR"])
def test_the_desks_dashboard_shows_the_book(compose, faults, firms):
    def check():
        values = expected.desk_panels(compose, compose.stack.read("raw"), firms)
        assert_shows(compose, "desk", values, {"$firm": firms}, time.time())

    eventually(compose, check)


def test_the_operators_dashboard_shows_what_happened(compose, faults):
    def check():
        raw, seconds = compose.stack.read("raw"), int(time.time() - faults.began)
        values = expected.operator_panels(compose, raw, faults, seconds, len(alerts_delivered(compose)))
        period = dict.fromkeys(["$__range", "$__rate_interval"], f"{seconds}s")
        assert_shows(compose, "operator", values, period, faults.began + seconds)

    eventually(compose, check)


def test_the_metrics_and_topics_are_as_documented(compose, faults):
    texts = [compose.running[name].get("/metrics")[1] for name in expected.SERVICES]
    for family in (family for text in texts for family in text_string_to_metric_families(text)):
        if family.name.startswith("breakdesk_") and family.samples and not family.name.endswith("_created"):
            name = family.name + "_total" * (family.type == "counter")
            assert METRICS[name] == (family.type, family.samples[0].labels.keys() - {"le"}), name

    for topic in "trades", "events", "sequences", "unreadable":
        records = compose.stack.wait_for(lambda topic=topic: compose.stack.read(topic))
        values, validator = [json.loads(record.value) for record in records if record.value], payload_validator(topic)
        for value in {(value.get("product"), value.get("kind")): value for value in values}.values():
            validator.validate(value)
        assert not validator.is_valid(values[0] | {"format": "one"})


def test_a_lost_database_raises_its_alert(compose):
    [panel] = (panel for panel in DASHBOARDS["operator"]["panels"] if panel["title"] == "Brokers away")
    compose.postgres.stop()

    def check():
        away = [(one["instance"], one["broker"]) for one in active_alerts(compose) if one["alertname"] == "BrokerAway"]
        assert away == [("sink", "postgresql")]
        assert query(compose, panel["targets"][0]["expr"]) == [({}, 1)]

    eventually(compose, check)
