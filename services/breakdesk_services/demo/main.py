"""Sets the demo up in a folder, plays its earlier days, and serves the desk while today goes on."""

import fcntl
import os
import secrets
import shutil
import signal
import socket
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from datetime import UTC, date, datetime, time
from decimal import Decimal
from pathlib import Path
from time import sleep
from typing import IO

from breakdesk.calendars import add_business_days
from breakdesk.desk.context import DeskOptions
from breakdesk.desk.logins import new_token
from breakdesk.feeds.ocs import hours
from breakdesk.findings import Refused
from breakdesk.matching.simulation.simulator import SimulationPlan, Simulator
from breakdesk.storage.store import open_store
from breakdesk_services.demo import colleagues
from breakdesk_services.demo.connections import LOGS, SINK, Connection, InProcess, through_brokers
from breakdesk_services.demo.exchange import END_DAY_REQUEST, EVENING, EXECUTIONS, Exchange
from breakdesk_services.runtime.settings import Settings
from breakdesk_services.venue.files import write_reference
from breakdesk_services.web.server import Address, serve
from breakdesk_services.web.state import AppState

FIRM, EARLIER_DAYS, STARTS_AT = "ALDR", 5, time(14)

_HOST, _MARKER = "127.0.0.1", ".demo"
_OWN_FILES = "book.db*", "firms.csv", "securities.csv", EVENING, EXECUTIONS, SINK, LOGS, END_DAY_REQUEST
_NO_APPROVAL = Decimal("Infinity")  # the newcomer is alone, so nobody could approve
_WELCOME = """\
Open this link, which logs you in:

    {link}

You are at {firm}, at {now:%H:%M} on {now:%A %B %d}. Choose a dispute where their side agrees with our blotter.
Press "Accept theirs" and send it: the exchange answers, and the trade compares.

For the API, send the header `Authorization: Bearer` with this token:

token: {token}

The book, the evening files and the executions are in {folder}. Ctrl-C ends the demo."""


def run_demo(folder: Path, port: int, live: bool, start: datetime | None) -> None:
    """If `live`, every message goes through MQ and Kafka, and the bridge, the processor and the sink run too."""
    start, db = start or hours.at(hours.cut_off(datetime.now(UTC)).date(), STARTS_AT), folder / "book.db"
    first_day = add_business_days(start.date(), -EARLIER_DAYS)
    # A seed gives the same trades on any date. This one leaves a short list with most of the causes in it.
    plan = SimulationPlan(first_day, seed=6, messages=2000, mistake_rate=0.1, fix_rate=0.97, keeps_executed=True)
    options = DeskOptions(plan.firms, plan.securities, folder / EVENING, outbound=True, approval_above=_NO_APPROVAL)
    with ExitStack() as stack:
        _check_free(port)
        stack.enter_context(_cleared(folder))
        signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that a stop during the set-up cleans up too
        write_reference(folder, plan.firms, plan.securities)
        with open_store(db):
            pass
        connection: Connection = stack.enter_context(through_brokers(folder, db)) if live else InProcess(db, plan.firms)
        print(f"Playing {EARLIER_DAYS} earlier days of an invented firm...", file=sys.stderr)
        exchange = Exchange(Simulator(plan), FIRM, connection, folder)
        state = AppState(db, options, connection.publisher, exchange.clock)
        token = _play_history(state, exchange, connection, start)
        if live:  # the bridge drops an action that is late by the real clock, so the desk must follow that one
            state = AppState(db, replace(options, any_hour=True), connection.publisher)
        state.login_links[key := secrets.token_urlsafe(24)] = colleagues.NEWCOMER.name

        def on_listening(site: str) -> None:
            stack.enter_context(_following_clock(exchange, state.refresh))
            about = {"firm": FIRM, "now": exchange.clock(), "folder": folder}
            print(_WELCOME.format(link=f"{site}/login/{key}", token=token, **about), flush=True)

        serve(state, Address(_HOST, port), Settings(), on_listening)


def end_day(folder: Path) -> date:
    """Asks the demo that runs in the folder to skip to the next evening, waits until it has, and returns that day."""
    if _is_running(folder):
        (request := folder / END_DAY_REQUEST).touch()
        while request.exists() and _is_running(folder):
            sleep(0.1)
        if not request.exists():
            return date.fromisoformat(max((folder / EVENING).glob("????-??-??")).name)
    raise Refused(f"{folder}: no demo is running here; give the --out of one that is")


def _is_running(folder: Path) -> bool:
    if not (folder / _MARKER).exists():
        return False
    with (folder / _MARKER).open() as marker:
        return not _lock(marker, fcntl.LOCK_SH)


def _lock(marker: IO[str], kind: int) -> bool:
    try:
        fcntl.flock(marker, kind | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True


def _check_free(port: int) -> None:
    """The desk would find out too, but only after the earlier days have been played."""
    try:
        socket.create_server((_HOST, port)).close()
    except OSError as error:
        raise Refused(f"cannot listen on {_HOST}:{port}: {os.strerror(error.errno or 0)}; try --port") from None


def _play_history(state: AppState, exchange: Exchange, connection: Connection, start: datetime) -> str:
    """Returns the newcomer's API token."""

    def catch_up(session: date) -> None:
        state.refresh()
        state.tie_outs.refresh()
        with state.context() as context:
            colleagues.resolve_tie_out_breaks(context, before=session)

    def on_good_night(session: date) -> None:
        connection.wait_for_good_night(session)
        catch_up(session)
        with state.context() as context:
            colleagues.end_day(context, FIRM, session)

    with state.context() as context:
        colleagues.add_users(context)
    exchange.skip_to(start, state.refresh, on_good_night)
    catch_up(start.date())
    with state.context() as context:
        return new_token(context.journal, colleagues.NEWCOMER.name, "demo", context.now)


@contextmanager
def _following_clock(exchange: Exchange, on_delivery: Callable[[], None]) -> Iterator[None]:
    """If the exchange fails, the desk is stopped too, and the failure is raised."""
    stop = threading.Event()
    with ThreadPoolExecutor(thread_name_prefix="exchange") as threads:
        running = threads.submit(exchange.follow_clock, stop, on_delivery)
        running.add_done_callback(lambda _: None if stop.is_set() else signal.raise_signal(signal.SIGTERM))
        try:
            yield
        finally:
            stop.set()
    running.result()


@contextmanager
def _cleared(folder: Path) -> Iterator[None]:
    """Holds the folder against a second demo, and removes an earlier demo's files. Nobody else's are touched."""
    folder.mkdir(parents=True, exist_ok=True)
    found = sorted(path for pattern in _OWN_FILES for path in folder.glob(pattern))
    if found and not (folder / _MARKER).exists():
        raise Refused(f"{found[0]}: the demo would replace this, and did not make it; give another --out")
    with (folder / _MARKER).open("w") as marker:
        if not _lock(marker, fcntl.LOCK_EX):
            raise Refused(f"{folder}: another demo is running here; give another --out")
        for path in found:
            (shutil.rmtree if path.is_dir() else Path.unlink)(path)
        yield
