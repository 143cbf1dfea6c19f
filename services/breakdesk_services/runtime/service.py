"""The life cycle of a service: logs, a clean stop, retries while a broker is down, and /metrics, /live and /ready."""

import logging
import signal
import time
from collections.abc import Callable
from typing import Self, TypeVar

import tenacity
from prometheus_client import Gauge

from breakdesk_services.runtime.logs import start_logging
from breakdesk_services.runtime.metrics_server import MonitoringServer
from breakdesk_services.runtime.settings import Settings

T = TypeVar("T")

METRICS_PORTS = {
    "bridge": 9461,
    "processor": 9462,
    "sink": 9463,
    "venue": 9464,
    "gsd": 9465,
    "desk": 9466,
    "executions": 9467,
}
STUCK_SECONDS = 120
_STOP_SIGNALS = (signal.SIGTERM, signal.SIGINT)
_OUTAGE_LOG_SECONDS = 30
_MAX_RETRY_DELAY_SECONDS = 2.0

BROKER_UP = Gauge("breakdesk_broker_up", "1 while the broker answers this service, 0 while it waits.", ["broker"])
log = logging.getLogger(__name__)


class RestartRequired(Exception):
    """The state in memory can no longer be trusted, and must be recovered from Kafka. The message is the cause."""


class BrokerUnavailableError(Exception):
    """A broker does not answer, but a retry may succeed. The message is the cause."""


class StopRequested(Exception):
    """The service was told to stop while it waited. It ends the `with Service(...)` block quietly."""


def block_stop_signals() -> None:
    """Blocks SIGTERM and SIGINT until the next `Service` starts and can handle them. This lasts across an exec."""
    signal.pthread_sigmask(signal.SIG_BLOCK, _STOP_SIGNALS)


class Service:
    def __init__(self, name: str, settings: Settings) -> None:
        self.name, self._settings = name, settings
        self.stopping = False
        """Set by SIGTERM or SIGINT. The main loop should then finish its current batch and return."""
        self.ready = False
        """The service sets this once it is at work. /ready also needs every broker to answer."""
        self.failure: Exception | None = None
        """Set by another thread to end the service: /ready reports it, and the next `heartbeat` raises it."""
        self._last_heartbeat: float | None = None
        self._outage_logged_at: dict[str, float] = {}

    def __enter__(self) -> Self:
        start_logging(self.name, self._settings.json_logs)
        host, port = self._settings.metrics_host, self._settings.metrics_port or METRICS_PORTS[self.name]
        self._server = MonitoringServer(host, port, {"/live": self._why_not_live, "/ready": self._why_not_ready})
        self._handlers = {number: signal.signal(number, self.stop) for number in _STOP_SIGNALS}
        signal.pthread_sigmask(signal.SIG_UNBLOCK, _STOP_SIGNALS)
        log.info("started; /metrics, /live and /ready are on %s, port %d", host, port)
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> bool:
        self._server.close()
        for number, handler in self._handlers.items():
            signal.signal(number, handler)
        if kind in (None, StopRequested):
            log.info("stopped")
        return kind is StopRequested

    def stop(self, *_: object) -> None:
        self.stopping = True  # not an Event: a signal handler must take no lock

    def heartbeat(self) -> None:
        """Call on each turn of the main loop. Once it has been called, /live fails if the calls stop."""
        self._last_heartbeat = time.monotonic()
        if self.failure:
            raise self.failure

    def pause(self, seconds: float) -> None:
        """Sleeps, but returns early if told to stop."""
        deadline = time.monotonic() + seconds
        while not self.stopping and (left := deadline - time.monotonic()) > 0:
            time.sleep(min(left, 0.05))

    def broker_down(self, broker: str, cause: object) -> None:
        """Marks the broker as down. Logs that at once, and then twice a minute."""
        BROKER_UP.labels(broker.lower()).set(0)
        now = time.monotonic()
        if broker not in self._outage_logged_at or now - self._outage_logged_at[broker] >= _OUTAGE_LOG_SECONDS:
            self._outage_logged_at[broker] = now
            log.warning("waiting for %s: %s", broker, cause)

    def broker_up(self, broker: str) -> None:
        BROKER_UP.labels(broker.lower()).set(1)
        if self._outage_logged_at.pop(broker, None) is not None:
            log.info("%s is back", broker)

    def wait_for(self, broker: str, attempt: Callable[[], T]) -> T:
        """Retries `attempt` while it raises BrokerUnavailableError. Raises StopRequested if told to stop."""

        def report_outage(state: tenacity.RetryCallState) -> None:
            self.broker_down(broker, state.outcome and state.outcome.exception())
            if self._last_heartbeat is not None:
                self.heartbeat()

        retry = tenacity.Retrying(
            retry=tenacity.retry_if_exception_type(BrokerUnavailableError),
            wait=tenacity.wait_exponential(multiplier=0.1, max=_MAX_RETRY_DELAY_SECONDS),
            before_sleep=report_outage,
            sleep=self._pause_or_stop,
        )
        result = retry(attempt)
        self.broker_up(broker)
        return result

    def _pause_or_stop(self, seconds: float) -> None:
        self.pause(seconds)
        if self.stopping:
            raise StopRequested

    def _why_not_live(self) -> str:
        stuck = self._last_heartbeat is not None and time.monotonic() - self._last_heartbeat > STUCK_SECONDS
        return f"stuck for over {STUCK_SECONDS} seconds" if stuck else ""

    def _why_not_ready(self) -> str:
        if self.failure:
            return str(self.failure)
        if self.stopping:
            return "stopping"
        if away := sorted(self._outage_logged_at):
            return f"waiting for {' and '.join(away)}"
        return self._why_not_live() if self.ready else "starting"
