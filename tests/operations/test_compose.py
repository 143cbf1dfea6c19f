"""What can be checked of docker-compose.yml without Docker."""

import yaml

from breakdesk_services.runtime.configuration import SETTINGS
from tests.support import ROOT

SERVICES = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"].values()


def test_every_port_is_on_loopback_and_has_a_health_check():
    listening = [service for service in SERVICES if "ports" in service]
    assert {port.split(":")[0] for service in listening for port in service["ports"]} == {"127.0.0.1"}
    assert all("healthcheck" in service for service in listening)


def test_every_variable_is_a_setting():
    used = {name for service in SERVICES for name in service.get("environment", {}) if name.startswith("BREAKDESK_")}
    assert "BREAKDESK_KAFKA" in used
    assert used <= {setting.variable for setting in SETTINGS.values()}
