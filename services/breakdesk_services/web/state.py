"""What all requests share: the database's location, the options and the clock."""

import logging
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import NamedTuple

from breakdesk.desk.acts.workflow import record_answers
from breakdesk.desk.context import DeskOptions, Publisher, RequestContext
from breakdesk.desk.disputes.updating import update_disputes
from breakdesk.desk.disputes.work import copy_work
from breakdesk.desk.past import Moment, parse_moment
from breakdesk.desk.users import ANONYMOUS
from breakdesk.desk.worklist import Worklist, current_worklist, firms_to_score, past_worklist
from breakdesk.storage.journal import open_journal
from breakdesk.storage.location import DatabaseUnavailableError, Location
from breakdesk.storage.store import open_store
from breakdesk_services.web.oidc_settings import OidcSettings
from breakdesk_services.web.tie_out_worker import TieOutWorker

_QUICK_SECONDS = 0.03
_SHORTEST_REST_SECONDS, _LONGEST_WAIT_SECONDS = 0.3, 0.5
_PAST_LISTS, _PAST_SECONDS = 4, 60

log = logging.getLogger(__name__)


class _Past(NamedTuple):
    read_at: float
    revision: str
    audit_revision: int
    firms: frozenset[str] = frozenset()
    saved: bytes | None = None


@dataclass
class AppState:
    db: Location
    options: DeskOptions
    publisher: Publisher | None = None
    clock: Callable[[], datetime] = lambda: datetime.now(UTC)
    login_links: dict[str, str] = field(default_factory=dict)
    """The user that each link's key logs in, with no password. Only the demo has any."""
    oidc: OidcSettings | None = None
    """None if there is no single sign-on."""
    fault: str = ""
    """Why the book could not be read at the last try."""
    _took: float = 0
    """How many seconds the last turn of `refreshing` took."""
    _updating: threading.Lock = field(default_factory=threading.Lock)
    _past: dict[Moment, _Past] = field(default_factory=dict)
    _reading_past: threading.Lock = field(default_factory=threading.Lock)

    def __post_init__(self) -> None:
        self.tie_outs = TieOutWorker(self.context)

    @contextmanager
    def context(self) -> Iterator[RequestContext]:
        """The files are opened each time, so that a book that was made again is found without a restart."""
        with open_store(self.db, create=False) as store, open_journal(self.db) as journal:
            yield RequestContext(store, journal, ANONYMOUS, self.clock(), self.options, self.publisher)

    def worklist(self, context: RequestContext, at: str = "", firm: str = "") -> AbstractContextManager[Worklist]:
        """With a firm, a list of the past may hold that firm's rows alone."""
        if at:
            return self._past_worklist(context, parse_moment(at), firms_to_score(context, firm))
        self.update_if_quick(context)
        return current_worklist(context)

    def update_if_quick(self, context: RequestContext) -> None:
        """A quiet book is followed at once. A busy one would keep the page waiting, so `refreshing` follows it.

        A page lets an update that is under way finish first. They share one interpreter, and among many pages the
        update would hardly get a turn.
        """
        if self._updating.acquire(timeout=_LONGEST_WAIT_SECONDS):
            self._updating.release()
            if self._took < _QUICK_SECONDS:
                self.update_disputes(context)

    def refresh(self) -> None:
        with self.context() as context:
            self.update_disputes(context)
            record_answers(context)

    def update_disputes(self, context: RequestContext) -> None:
        with self._updating:
            update_disputes(context.store, context.journal)

    @contextmanager
    def refreshing(self) -> Iterator[None]:
        """Runs a thread that keeps the disputes and the actions up to date."""
        self.refresh()
        done = threading.Event()
        thread = threading.Thread(target=self._refresh_until, args=(done,), name="refresh", daemon=True)
        thread.start()
        try:
            with self.tie_outs.running():
                yield
        finally:
            done.set()
            thread.join()

    def _refresh_until(self, done: threading.Event) -> None:
        """Sleeps at least a third of the time, since it shares the interpreter with the pages."""
        while not done.wait(max(_SHORTEST_REST_SECONDS, self._took / 2)):
            began = time.monotonic()
            try:
                self.refresh()
                self.fault = ""
            except DatabaseUnavailableError as error:
                self.note_outage(error)
            except Exception as error:  # every page shows the fault, and the next turn tries again
                if self.fault != (fault := str(error) or repr(error)):
                    log.exception("cannot read the book")
                self.fault = fault
            self._took = time.monotonic() - began

    def note_outage(self, error: DatabaseUnavailableError) -> None:
        if self.fault != (fault := f"waiting for PostgreSQL: {error}"):
            log.warning("%s", fault)
        self.fault = fault

    @contextmanager
    def _past_worklist(self, context: RequestContext, moment: Moment, firms: set[str]) -> Iterator[Worklist]:
        """Scored again at most once a minute, since only a late resend changes the past."""
        journal, revision = context.journal, context.store.revision()
        with self._reading_past:
            past = self._past.pop(moment, None)
            if past is None or (past.revision != revision and time.monotonic() > past.read_at + _PAST_SECONDS):
                past = _Past(time.monotonic(), revision, journal.audit.revision())
            if unscored := firms - past.firms:
                with past_worklist(context, moment, unscored, past.saved) as worklist:
                    past = past._replace(firms=past.firms | unscored, saved=worklist.stored.save())
            self._past = dict(list(self._past.items())[1 - _PAST_LISTS :]) | {moment: past}
        with past_worklist(context, moment, (), past.saved) as worklist:
            for subject in journal.audit.subjects_since(past.audit_revision):
                copy_work(journal, worklist.stored, subject)
            yield worklist
