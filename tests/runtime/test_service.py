import http.client
import json
import logging
import re
import signal
from contextlib import closing

import pytest

from breakdesk.findings import Refused
from breakdesk_services.runtime import service as service_module
from breakdesk_services.runtime.logs import start_logging
from breakdesk_services.runtime.service import BrokerUnavailableError, Service
from breakdesk_services.runtime.settings import Settings
from deploy.brokers import free_port


@pytest.fixture
def settings(monkeypatch):
    monkeypatch.setattr(logging.root, "handlers", [])  # a service takes over the process's logging
    yield Settings(metrics_port=free_port(), json_logs=True)
    logging.captureWarnings(False)


def get(settings, path):
    with closing(http.client.HTTPConnection("127.0.0.1", settings.metrics_port)) as connection:
        connection.request("GET", path)
        response = connection.getresponse()
        return response.status, response.read().decode().strip()


def test_health_follows_the_service(settings, monkeypatch, capfd):
    with Service("sink", settings) as service:
        assert (get(settings, "/live"), get(settings, "/ready")) == ((200, "ok"), (503, "starting"))
        service.ready = True
        for _ in range(3):
            service.broker_down("Kafka", "no route")
        assert get(settings, "/ready") == (503, "waiting for Kafka")
        assert 'breakdesk_broker_up{broker="kafka"} 0.0' in get(settings, "/metrics")[1]
        service.broker_up("Kafka")
        assert (get(settings, "/ready")[0], get(settings, "/other")[0]) == (200, 404)
        service.heartbeat()
        monkeypatch.setattr(service_module, "STUCK_SECONDS", 0)
        assert get(settings, "/live")[0] == 503
    entries = [json.loads(line) for line in capfd.readouterr().err.splitlines()]
    assert [entry["message"] for entry in entries[1:]] == ["waiting for Kafka: no route", "Kafka is back", "stopped"]


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT])
def test_a_signal_ends_the_wait_for_a_broker_quietly(settings, number):
    def never():
        signal.raise_signal(number)
        raise BrokerUnavailableError("gone")

    before = signal.getsignal(number)
    with Service("sink", settings) as service:
        service.wait_for("MQ", never)
        pytest.fail("went on without its broker")
    assert service.stopping
    assert signal.getsignal(number) is before


def test_a_port_in_use_is_explained(settings):
    with Service("sink", settings), pytest.raises(Refused, match="--metrics-port"), Service("bridge", settings):
        pass


def test_a_retry_waits_twice_as_long_each_time_up_to_two_seconds_and_a_refusal_is_not_retried(settings):
    outcomes, pauses = [*[BrokerUnavailableError("gone")] * 7, Refused("no login")], []

    def attempt():
        raise outcomes.pop(0)

    service = Service("sink", settings)
    service.pause = pauses.append
    with pytest.raises(Refused, match="no login"):
        service.wait_for("Kafka", attempt)
    assert pauses == [0.1, 0.2, 0.4, 0.8, 1.6, 2, 2]


TIME = r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\.\d{3}\+00:00"


@pytest.mark.usefixtures("settings")
def test_a_json_entry_has_the_documented_fields_and_no_others(capfd):
    start_logging("sink", as_json=True)
    logging.getLogger("library").warning("two\n%s", "lines", extra={"password": "secret"})
    logging.getLogger("library").error("failed", exc_info=ValueError("why"))
    first, second = map(json.loads, capfd.readouterr().err.splitlines())
    assert re.fullmatch(TIME, first.pop("time"))
    assert first == {"level": "warning", "service": "sink", "logger": "library", "message": "two\nlines"}
    assert list(second) == ["time", "level", "service", "logger", "message", "exception"]
    assert second["exception"] == "ValueError: why"


@pytest.mark.usefixtures("settings")
def test_a_text_entry_is_one_line_and_then_its_traceback(capfd):
    start_logging("sink", as_json=False)
    logging.getLogger("library").error("two\n%s", "lines", exc_info=ValueError("why"))
    assert re.fullmatch(TIME + r" error sink: two\S+lines\nValueError: why\n", capfd.readouterr().err)
