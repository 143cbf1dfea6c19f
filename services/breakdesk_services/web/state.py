"""What all requests share: the database's place, the rules, the clock, and the board as it was last read."""

import logging
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path

from breakdesk.desk.answers import hear_answers
from breakdesk.desk.board import Board, read_board
from breakdesk.desk.context import Line, RequestContext, Rules
from breakdesk.desk.past import Moment, board_at, parse_moment
from breakdesk.desk.users import VISITOR
from breakdesk.storage.journal import open_journal
from breakdesk.storage.store import Store, open_store

_QUICK_SECONDS = 0.03
_SHORTEST_REST_SECONDS, _REST_TO_WORK = 0.5, 4
_PAST_BOARDS, _PAST_SECONDS = 4, 60

log = logging.getLogger(__name__)


@dataclass
class AppState:
    db: Path
    rules: Rules
    line: Line | None = None
    clock: Callable[[], datetime] = lambda: datetime.now(UTC)
    fault: str = ""
    """Why the book could not be read at the last try."""
    _board: Board = field(default_factory=Board)
    _took: float = 0
    _reading: threading.Lock = field(default_factory=threading.Lock)
    _past: dict[Moment, tuple[float, Board]] = field(default_factory=dict)
    _reading_past: threading.Lock = field(default_factory=threading.Lock)

    @contextmanager
    def context(self) -> Iterator[RequestContext]:
        """The files are opened each time, so that a book that was made again is found without a restart."""
        with open_store(self.db, create=False) as store, open_journal(self.db) as journal:
            yield RequestContext(store, journal, VISITOR, self.clock(), self.rules, self.line)

    def board(self, store: Store, at: str = "") -> Board:
        """A small book is read on the spot. A large one would keep the page waiting, so `watching` reads that."""
        if at:
            return self._past_board(store, parse_moment(at))
        if self._took < _QUICK_SECONDS and store.revision() != self._board.revision:
            self.read(store)
        return self._board

    def read(self, store: Store) -> None:
        with self._reading:
            began, board = time.monotonic(), read_board(store, self._board)
            if board is not self._board:
                self._board, self._took = board, time.monotonic() - began

    def catch_up(self) -> None:
        with self.context() as context:
            self.read(context.store)
            hear_answers(context.store, context.journal, context.now)

    @contextmanager
    def watching(self) -> Iterator[None]:
        """Keeps the board and the acts current meanwhile."""
        self.catch_up()
        done = threading.Event()
        thread = threading.Thread(target=self._watch, args=(done,), name="board", daemon=True)
        thread.start()
        try:
            yield
        finally:
            done.set()
            thread.join()

    def _watch(self, done: threading.Event) -> None:
        """It rests for most of the time, since pages share the interpreter with it."""
        worked = 0.0
        while not done.wait(max(_SHORTEST_REST_SECONDS, _REST_TO_WORK * worked)):
            began = time.monotonic()
            try:
                self.catch_up()
                self.fault = ""
            except Exception as error:  # every page shows the fault, and the next turn tries again
                if self.fault != (fault := str(error) or repr(error)):
                    log.exception("cannot read the book")
                self.fault = fault
            worked = time.monotonic() - began

    def _past_board(self, store: Store, moment: Moment) -> Board:
        """Only a late resend changes the past, so a live feed need not make it be read again at each click."""
        with self._reading_past:
            read_at, board = self._past.pop(moment, (0, None))
            if board is None or (board.revision != store.revision() and time.monotonic() > read_at + _PAST_SECONDS):
                board, read_at = board_at(store, moment), time.monotonic()
            self._past = dict(list(self._past.items())[1 - _PAST_BOARDS :]) | {moment: (read_at, board)}
            return board
