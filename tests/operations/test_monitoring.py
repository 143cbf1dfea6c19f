"""The code, the metrics page, the alerts, the runbook and the dashboards agree. See also brokers/test_compose.py."""

import re
import subprocess

import pytest
import yaml

from breakdesk_services.runtime.service import METRICS_PORTS
from tests.operations.manual import DASHBOARDS, DEPLOY, DOCS, METRICS, PANELS, QUERIES, RULES, compose_services, program
from tests.support import ROOT

ALERTMANAGER = DEPLOY / "alertmanager" / "alertmanager.yml"


def run(name, *arguments):
    result = subprocess.run([program(name), *arguments], cwd=ROOT, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


def read(path):
    return yaml.safe_load(path.read_text())


def test_the_metrics_page_has_the_codes_metrics_and_no_others():
    code = "".join(path.read_text() for path in (ROOT / "services").rglob("*.py"))
    made = re.findall(r'\b(Counter|Gauge|Histogram)\(\s*"(\w+)"', code)
    expected = {name + "_total" * (kind == "Counter"): kind.lower() for kind, name in made}
    expected |= {f"breakdesk_{name}": "gauge" for name in re.findall(r'\bgauge\(\s*"(\w+)"', code)}
    assert {name: kind for name, (kind, _) in METRICS.items()} == expected
    ports = re.findall(r"^\| `(\w+)[^|]*\| (\d+) \|", (DOCS / "reference/metrics.md").read_text(), re.MULTILINE)
    assert {name: int(port) for name, port in ports} == METRICS_PORTS


def test_whatever_names_a_metric_names_a_real_one():
    pages = [page.read_text() for page in (DOCS / "operations").glob("*.md")]
    named = set(re.findall(r"breakdesk_\w+", " ".join([*QUERIES, *(rule["expr"] for rule in RULES), *pages])))
    named -= {"breakdesk_archive", "breakdesk_book", "breakdesk_desk"}  # a field of the archive, and two schemas
    assert {name.removesuffix("_bucket") for name in named} - METRICS.keys() == set()


def test_each_alert_has_a_runbook_entry():
    entries = re.findall(r"^## (\w+)\n\n.{80}", (DOCS / "operations/runbook.md").read_text(), re.MULTILINE)
    assert entries == [rule["alert"] for rule in RULES]
    assert [rule["annotations"]["runbook"] for rule in RULES] == [
        f"docs/operations/runbook.md#{name.lower()}" for name in entries
    ]


def test_each_alert_is_shown_to_fire_and_to_keep_quiet():
    tests = sorted((DEPLOY / "prometheus").glob("*.test.yml"))
    checks = [check for file in tests for test in read(file)["tests"] for check in test["alert_rule_test"]]
    shown = {(check["alertname"], bool(check["exp_alerts"])) for check in checks}
    assert shown == {(rule["alert"], fires) for rule in RULES for fires in (True, False)}
    run("promtool", "test", "rules", *tests)
    run("promtool", "check", "config", DEPLOY / "prometheus" / "prometheus.yml")


@pytest.mark.parametrize("severity", sorted({rule["labels"]["severity"] for rule in RULES}))
def test_each_severity_reaches_its_receiver(severity):
    receiver = run("amtool", "config", "routes", "test", f"--config.file={ALERTMANAGER}", f"severity={severity}")
    assert receiver.strip() == {"page": "on-call", "desk": "desk", "ticket": "tickets"}[severity]


def test_compose_takes_its_file_and_the_monitoring_services_find_each_other():
    services = compose_services()
    [job] = read(DEPLOY / "prometheus" / "prometheus.yml")["scrape_configs"]
    ours = [f"{name}:{port}" for name, port in METRICS_PORTS.items() if name in services]
    assert job["static_configs"] == [{"targets": ours}]

    written = read(ROOT / "docker-compose.yml")["services"].values()
    mounts = dict(volume.split(":")[1::-1] for one in written for volume in one.get("volumes", []) if volume[0] == ".")
    assert all((ROOT / source).is_dir() for source in mounts.values())
    provisioning = ROOT / mounts["/etc/grafana/provisioning"]
    [provider] = read(provisioning / "dashboards" / "breakdesk.yml")["providers"]
    files = {f"{provider['options']['path']}/{name}.json" for name in DASHBOARDS}
    assert ROOT / mounts[provider["options"]["path"]] == DEPLOY / "grafana" / "dashboards"
    assert services["grafana"]["environment"]["GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH"] in files
    [source] = read(provisioning / "datasources" / "prometheus.yml")["datasources"]
    assert {panel["datasource"]["uid"] for panel in PANELS} == {source["uid"]}
