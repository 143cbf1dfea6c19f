"""What the operators' pages and the files in deploy/ say."""

import json
import re
import shutil
import subprocess

import pytest
import yaml
from jsonschema import Draft7Validator

from tests.support import ROOT

DEPLOY, DOCS = ROOT / "deploy", ROOT / "docs"
GROUPS = yaml.safe_load((DEPLOY / "prometheus" / "alerts.yml").read_text())["groups"]
RULES = [rule for group in GROUPS for rule in group["rules"]]
DASHBOARDS = {file.stem: json.loads(file.read_text()) for file in (DEPLOY / "grafana" / "dashboards").glob("*.json")}
PANELS = [panel for dashboard in DASHBOARDS.values() for panel in dashboard["panels"] if panel["type"] != "row"]
QUERIES = [target["expr"] for panel in PANELS for target in panel["targets"]]
ASYNCAPI = json.loads((DOCS / "asyncapi.json").read_text())

_ROWS = re.findall(
    r"^\| `(breakdesk_\w+)(?:\{(.*?)\})?` \| (\w+) \|", (DOCS / "reference/metrics.md").read_text(), re.MULTILINE
)
METRICS = {name: (kind, set(re.findall(r"\w+", labels))) for name, labels, kind in _ROWS}
"""Each documented metric's type and labels."""


def program(name):
    return shutil.which(name) or pytest.skip(f"{name} is not installed")


def compose_services():
    """As Compose itself reads them, with the anchors and variables filled in."""
    printed = subprocess.run([program("docker-compose"), "config"], cwd=ROOT, stdout=subprocess.PIPE, check=True).stdout
    return yaml.safe_load(printed)["services"]


def payload_validator(topic):
    payload = ASYNCAPI["channels"][topic]["messages"][topic]["payload"]
    return Draft7Validator({"allOf": [payload], "components": ASYNCAPI["components"]})
