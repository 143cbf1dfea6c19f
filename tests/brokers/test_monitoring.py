"""The live services as an operator and a subscriber see them: through Prometheus, Alertmanager and the topics."""

import json
import signal
import sys
from collections import Counter
from urllib.parse import urlencode

import pytest
import yaml
from prometheus_client.parser import text_string_to_metric_families

from breakdesk_services.kafka.raw import now_ms, put_time_for
from breakdesk_services.mq.interface import QueueMessage
from deploy.brokers import free_port
from tests.brokers.queues import FEED, put
from tests.brokers.stack import Process
from tests.feeds import FRIDAY, equity
from tests.operations.manual import DASHBOARD, DEPLOY, METRICS, QUERIES, payload_validator, program
from tests.outputs import book_lines, contents
from tests.support import REFERENCE, ROOT

EXPECTED = FEED.with_name("expected")
OPEN_ROWS = [row for row in book_lines(EXPECTED) if row[4] in ("uncompared", "advisory", "unaffirmed", "alert")]


def start_other(stack, name, *command):
    stack.processes.append(process := Process(name, command, stack.env, stack.folder))
    return process


def start_server(stack, name, *arguments):
    port = free_port()
    server = start_other(stack, name, program(name), f"--web.listen-address=127.0.0.1:{port}", *arguments)
    server.port = port
    return server


def start_monitoring(stack, services):
    """The files of deploy/, with loopback addresses and a faster pace."""
    routes = f"--config.file={DEPLOY}/alertmanager/alertmanager.yml"
    alertmanager = start_server(
        stack, "prometheus-alertmanager", routes, "--storage.path=.", "--cluster.listen-address="
    )
    config = yaml.safe_load((DEPLOY / "prometheus" / "prometheus.yml").read_text())
    config["global"] = {"scrape_interval": "1s", "evaluation_interval": "1s"}
    config["rule_files"] = [str(DEPLOY / "prometheus" / name) for name in config["rule_files"]]
    [job], [alerting] = config["scrape_configs"], config["alerting"]["alertmanagers"]
    for section, targets in (job, services), (alerting, [alertmanager]):
        section["static_configs"] = [{"targets": [f"127.0.0.1:{target.port}" for target in targets]}]
    (stack.folder / "prometheus.yml").write_text(yaml.safe_dump(config))
    return start_server(stack, "prometheus", "--config.file=prometheus.yml", "--storage.tsdb.path=data"), alertmanager


def test_operators_and_subscribers_see_the_book(stack, tmp_path):
    def query(expression):
        filled = expression.replace("$firm", ".*").replace("$__rate_interval", "5m")
        status, body = prometheus.get("/api/v1/query?" + urlencode({"query": filled}))
        assert status in (0, 200, 503), body
        values = [found["value"][1] for found in json.loads(body)["data"]["result"]] if status == 200 else []
        return [float(value) for value in values if value != "NaN"]

    def panel(title):
        [target] = next(panel["targets"] for panel in DASHBOARD["panels"] if panel["title"] == title)
        return query(target["expr"])

    def on_call():
        status, body = alertmanager.get("/api/v2/alerts?receiver=on-call")
        return {alert["labels"]["alertname"] for alert in json.loads(body)} if status == 200 else set()

    services = [
        stack.start("bridge", *REFERENCE[:2], "--outbound"),
        stack.start("processor", *REFERENCE[:2]),
        stack.start("sink", "--out", tmp_path, *REFERENCE),
        stack.start("desk", "--db", tmp_path / "book.db", "--port", 0),
    ]
    prometheus, alertmanager = start_monitoring(stack, services)
    stack.wait_for(lambda: all(service.is_ready() for service in services), 120)
    assert [service.get("/live")[0] for service in services] == [200] * 4
    stack.wait_for(lambda: query("up") == [1] * 4)
    consumer = start_other(stack, "consumer", sys.executable, ROOT / "examples" / "consumer.py")
    assert stack.run("send", FEED).returncode == 0
    stack.wait_for(lambda: contents(tmp_path) == contents(EXPECTED))

    stack.wait_for(lambda: panel("Open rows") == [len(OPEN_ROWS)] and panel("Missing messages") == [0])
    equities = sum(float(row[7]) * float(row[8]) for row in OPEN_ROWS if row[0] == "equity")
    assert query('sum(breakdesk_open_value_dollars{product="equity"})') == [pytest.approx(equities, abs=2)]
    sides = Counter(row[4] for row in book_lines(EXPECTED) if row[:3] == ("equity", "ALDR", "2026-03-06"))
    rate = sides["compared"] / (sides["compared"] + sides["uncompared"])
    assert query('breakdesk_compared_ratio{product="equity", firm="ALDR"}') == [pytest.approx(rate)]

    def printed_as_open():
        lines = [line.split() for line in consumer.log().splitlines(keepends=True) if line.endswith("\n")]
        rows = Counter()
        for word, key, status, *_ in lines:
            rows[(*key.split("/"), status)] += {"opened": 1, "closed": -1}[word]
        return rows

    stack.wait_for(lambda: printed_as_open() == Counter(row[:5] for row in OPEN_ROWS))
    consumer.send_signal(signal.SIGINT)
    assert consumer.wait() == 0

    assert not on_call() & {"Conflict", "UnreadableMessage"}
    faults = ["noise", equity(1, serial=999), equity("      ", status="E", error="B3")]
    put(stack, [QueueMessage(text.encode(), put_time_ms=put_time_for(FRIDAY)) for text in faults])
    stack.wait_for(lambda: on_call() >= {"Conflict", "UnreadableMessage", "CallOcs"})
    assert query("sum(breakdesk_put_to_book_seconds_count)") == [0]  # all so far was dated months ago
    put(stack, [QueueMessage(equity(1, serial=998).encode(), put_time_ms=now_ms())])
    for expression in QUERIES:
        stack.wait_for(lambda expression=expression: query(expression))

    families = [family for one in services for family in text_string_to_metric_families(one.get("/metrics")[1])]
    for family in (family for family in families if family.name.startswith("breakdesk_") and family.samples):
        if not family.name.endswith("_created"):
            name = family.name + "_total" * (family.type == "counter")
            assert METRICS[name] == (family.type, family.samples[0].labels.keys() - {"le"}), name

    for topic in "trades", "events", "sequences", "unreadable":
        values, validator = [json.loads(record.value) for record in stack.read(topic)], payload_validator(topic)
        for value in {(value.get("product"), value.get("kind")): value for value in values}.values():
            validator.validate(value)
        assert not validator.is_valid(values[0] | {"format": "one"})
