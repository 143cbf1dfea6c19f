"""What all requests share: the database's location, the options, the clock and the list of breaks."""

import logging
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import UTC, datetime

from breakdesk.desk.acts.workflow import record_answers
from breakdesk.desk.breaks import BreakList, read_breaks
from breakdesk.desk.context import DeskOptions, Publisher, RequestContext
from breakdesk.desk.past import Moment, breaks_at, parse_moment
from breakdesk.desk.users import ANONYMOUS
from breakdesk.storage.journal import open_journal
from breakdesk.storage.location import Location
from breakdesk.storage.store import Store, open_store

_QUICK_SECONDS = 0.03
_SHORTEST_REST_SECONDS, _REST_TO_WORK = 0.5, 4
_PAST_LISTS, _PAST_SECONDS = 4, 60

log = logging.getLogger(__name__)


@dataclass
class AppState:
    db: Location
    options: DeskOptions
    publisher: Publisher | None = None
    clock: Callable[[], datetime] = lambda: datetime.now(UTC)
    login_links: dict[str, str] = field(default_factory=dict)
    """The user that each link's key logs in, with no password. Only the demo has any."""
    fault: str = ""
    """Why the book could not be read at the last try."""
    _break_list: BreakList = field(default_factory=BreakList)
    _took: float = 0
    _reading: threading.Lock = field(default_factory=threading.Lock)
    _past: dict[Moment, tuple[float, BreakList]] = field(default_factory=dict)
    _reading_past: threading.Lock = field(default_factory=threading.Lock)

    @contextmanager
    def context(self) -> Iterator[RequestContext]:
        """The files are opened each time, so that a book that was made again is found without a restart."""
        with open_store(self.db, create=False) as store, open_journal(self.db) as journal:
            yield RequestContext(store, journal, ANONYMOUS, self.clock(), self.options, self.publisher)

    def break_list(self, store: Store, at: str = "") -> BreakList:
        """A small book is read at once. A large one would keep the page waiting, so `refreshing` reads it."""
        if at:
            return self._past_break_list(store, parse_moment(at))
        if self._took < _QUICK_SECONDS and store.revision() != self._break_list.revision:
            self.read(store)
        return self._break_list

    def read(self, store: Store) -> None:
        with self._reading:
            began, break_list = time.monotonic(), read_breaks(store, self._break_list)
            if break_list is not self._break_list:
                self._break_list, self._took = break_list, time.monotonic() - began

    def refresh(self) -> None:
        with self.context() as context:
            self.read(context.store)
            record_answers(context)

    @contextmanager
    def refreshing(self) -> Iterator[None]:
        """Runs a thread that keeps the breaks and the acts up to date."""
        self.refresh()
        done = threading.Event()
        thread = threading.Thread(target=self._refresh_until, args=(done,), name="refresh", daemon=True)
        thread.start()
        try:
            yield
        finally:
            done.set()
            thread.join()

    def _refresh_until(self, done: threading.Event) -> None:
        """Sleeps most of the time, since it shares the interpreter with the pages."""
        worked = 0.0
        while not done.wait(max(_SHORTEST_REST_SECONDS, _REST_TO_WORK * worked)):
            began = time.monotonic()
            try:
                self.refresh()
                self.fault = ""
            except Exception as error:  # every page shows the fault, and the next turn tries again
                if self.fault != (fault := str(error) or repr(error)):
                    log.exception("cannot read the book")
                self.fault = fault
            worked = time.monotonic() - began

    def _past_break_list(self, store: Store, moment: Moment) -> BreakList:
        """Cached for a minute, since only a late resend changes the past."""
        with self._reading_past:
            read_at, break_list = self._past.pop(moment, (0, None))
            if break_list is None or (
                break_list.revision != store.revision() and time.monotonic() > read_at + _PAST_SECONDS
            ):
                break_list, read_at = breaks_at(store, moment), time.monotonic()
            self._past = dict(list(self._past.items())[1 - _PAST_LISTS :]) | {moment: (read_at, break_list)}
            return break_list
