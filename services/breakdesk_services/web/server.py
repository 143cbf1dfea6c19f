"""Serves the desk until it is told to stop."""

import logging
import signal
import socket
import threading
import time
from collections.abc import Callable, Iterable
from contextlib import ExitStack, closing
from pathlib import Path
from typing import NamedTuple

import uvicorn
from litestar import Litestar
from prometheus_client import REGISTRY

from breakdesk.desk.single_sign_on import ClaimMapping
from breakdesk.desk.users import all_users
from breakdesk.findings import Refused
from breakdesk.storage.journal import open_journal
from breakdesk.storage.location import DatabaseUnavailableError
from breakdesk.storage.store import open_store
from breakdesk_services.runtime.logs import start_logging
from breakdesk_services.runtime.metrics_server import MonitoringServer
from breakdesk_services.runtime.network import is_loopback
from breakdesk_services.runtime.service import METRICS_PORTS
from breakdesk_services.runtime.settings import Settings
from breakdesk_services.web.app import create_app
from breakdesk_services.web.authentication import LOOPBACK_NAMES, HostPolicy
from breakdesk_services.web.metrics import DeskMetrics
from breakdesk_services.web.responses import compile_templates
from breakdesk_services.web.state import AppState

log = logging.getLogger(__name__)


class Address(NamedTuple):
    host: str
    port: int
    other_names: Iterable[str] = ()
    certificate: Path | None = None
    key: Path | None = None


def _print_address(site: str) -> None:
    print(f"The desk is at {site}/", flush=True)


def serve(
    state: AppState, address: Address, settings: Settings, on_listening: Callable[[str], None] = _print_address
) -> None:
    start_logging("desk", settings.json_logs)
    while True:
        try:
            return _serve(state, address, settings, on_listening)
        except DatabaseUnavailableError as error:  # only while it starts: later, each request is answered with 503
            state.note_outage(error)
            _wait_for_database(state, settings)


def _serve(state: AppState, address: Address, settings: Settings, on_listening: Callable[[str], None]) -> None:
    _open_book(state)
    with ExitStack() as stack:
        listener = stack.enter_context(_bound(address))
        names = LOOPBACK_NAMES | {name.lower() for name in (address.host, *address.other_names)}
        if state.oidc:
            names |= {state.oidc.desk_host}
            _warn_of_unknown_firms(state, state.oidc.mapping)
        exposure = _exposure(address, listener, names)
        with open_journal(state.db) as journal:
            if exposure and not state.oidc and not all_users(journal):
                raise Refused(f"the desk has no users, so it will not {exposure}; see `breakdesk users add`")
        config = _config(create_app(state, HostPolicy(names, local_only=not exposure)), address)
        listening = threading.Event()
        if monitoring := _monitoring(settings, lambda: state.fault if listening.is_set() else "starting"):
            stack.enter_context(closing(monitoring))
        stack.enter_context(state.refreshing())
        REGISTRY.register(metrics := DeskMetrics(state))
        stack.callback(REGISTRY.unregister, metrics)
        compile_templates()
        listener.listen()
        listening.set()
        host = f"[{address.host}]" if ":" in address.host else address.host
        server = uvicorn.Server(config)
        for number in signal.SIGINT, signal.SIGTERM:
            signal.signal(number, server.handle_exit)  # uvicorn drains, and then raises the signal again
        on_listening(f"{'https' if config.ssl else 'http'}://{host}:{listener.getsockname()[1]}")
        server.run([listener])


def _open_book(state: AppState) -> None:
    with open_store(state.db, create=bool(state.publisher)):  # among services, the desk may start before the sink
        pass


def _warn_of_unknown_firms(state: AppState, mapping: ClaimMapping) -> None:
    """The users of a misspelled firm would see no breaks, and trust that. But its first message may be yet to come."""
    with open_store(state.db, create=False) as store:
        known = store.firms_of_any_product() | state.options.firms.by_alpha.keys()
    if unknown := sorted({firm for _, firm in mapping.firms if firm} - known):
        log.warning("oidc_firms names %s, which neither the book nor --firms has", ", ".join(unknown))


def _wait_for_database(state: AppState, settings: Settings) -> None:
    """Meanwhile /ready says why."""
    with ExitStack() as stack:
        if monitoring := _monitoring(settings, lambda: state.fault):
            stack.enter_context(closing(monitoring))
        while True:
            time.sleep(1)
            try:
                _open_book(state)
                break
            except DatabaseUnavailableError as error:
                state.note_outage(error)
    state.fault = ""


def _exposure(address: Address, listener: socket.socket, names: frozenset[str]) -> str:
    """How other machines could reach the desk: directly, or by a name that a proxy passes on. Empty if they cannot."""
    if not is_loopback(listener.getsockname()[0]):
        return f"listen on {address.host}"
    return next((f"answer to {name}" for name in sorted(names) if not is_loopback(name)), "")


def _bound(address: Address) -> socket.socket:
    """Bound, but not yet listening."""
    try:
        family, kind, protocol, _, place = socket.getaddrinfo(address.host, address.port, type=socket.SOCK_STREAM)[0]
        listener = socket.socket(family, kind, protocol)
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        listener.bind(place)
    except (OSError, UnicodeError) as error:
        cause = getattr(error, "strerror", error)
        raise Refused(f"cannot listen on {address.host}:{address.port}: {cause}; try --port or --host") from None
    return listener


def _config(app: Litestar, address: Address) -> uvicorn.Config:
    config = uvicorn.Config(
        app,
        log_config=None,
        lifespan="off",  # the app has no start-up hooks, and a second Ctrl-C would log that task's cancellation
        access_log=False,
        server_header=False,
        timeout_graceful_shutdown=20,
        ssl_certfile=address.certificate,
        ssl_keyfile=address.key,
    )
    try:
        config.load()
    except OSError as error:
        raise Refused(f"{address.certificate}: cannot use this certificate and its key: {error}") from None
    return config


def _monitoring(settings: Settings, why_not_ready: Callable[[], str]) -> MonitoringServer | None:
    """If the default port is taken, as by a second desk on this machine, the desk runs without metrics."""
    checks = {"/live": lambda: "", "/ready": why_not_ready}
    try:
        return MonitoringServer(settings.metrics_host, settings.metrics_port or METRICS_PORTS["desk"], checks)
    except Refused as why:
        if settings.metrics_port:
            raise
        log.warning("%s", why)
        return None
