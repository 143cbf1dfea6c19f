"""A service's one HTTP port: /metrics for Prometheus, and its health checks."""

import socket
import threading
from collections.abc import Callable, Mapping
from http import HTTPStatus
from socketserver import ThreadingTCPServer
from typing import Any

from prometheus_client import MetricsHandler
from prometheus_client.core import GaugeMetricFamily, Metric

from breakdesk.findings import Refused

HealthCheck = Callable[[], str]
"""Returns what is wrong, or an empty string if all is well."""


def gauge(name: str, about: str, labels: list[str], values: Mapping[Any, float]) -> Metric:
    """For a collector. `values` is keyed by the labels' values."""
    family = GaugeMetricFamily(f"breakdesk_{name}", about, labels=labels)
    for label_values, value in sorted(values.items()):
        family.add_metric(label_values, value)
    return family


class MonitoringServer(ThreadingTCPServer):
    allow_reuse_address = daemon_threads = True

    def __init__(self, host: str, port: int, checks: Mapping[str, HealthCheck]) -> None:
        self.checks = checks
        self.address_family = socket.AF_INET6 if ":" in host else socket.AF_INET
        try:
            super().__init__((host, port), _MonitoringHandler)
        except OSError as error:
            raise Refused(f"cannot serve metrics on {host}:{port}: {error.strerror}; try --metrics-port") from None
        threading.Thread(target=self.serve_forever, args=(0.1,), name="monitoring", daemon=True).start()

    def close(self) -> None:
        self.shutdown()
        self.server_close()


class _MonitoringHandler(MetricsHandler):
    server: MonitoringServer
    timeout = 10

    def do_GET(self) -> None:
        path = self.path.partition("?")[0]
        if path == "/metrics":
            super().do_GET()
        elif check := self.server.checks.get(path):
            fault = check()
            self._respond(HTTPStatus.SERVICE_UNAVAILABLE if fault else HTTPStatus.OK, f"{fault or 'ok'}\n".encode())
        else:
            self._respond(HTTPStatus.NOT_FOUND, b"try /metrics, /live or /ready\n")

    def _respond(self, status: HTTPStatus, body: bytes) -> None:
        self.send_response(status)
        self.send_header("Content-Type", "text/plain; charset=utf-8")
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)
