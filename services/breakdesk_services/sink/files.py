"""Keeps the output folder current, and makes the frozen copies."""

import logging
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path, PurePath

from breakdesk.book.keys import trade_key
from breakdesk.book.sequences import Gap
from breakdesk.exports.fencing import DRAFTS_PREFIX, remove
from breakdesk.exports.folder import FROZEN_FOLDER, OWNER_FILE, Folder
from breakdesk.feeds.ocs.evening_file import read_evening_file
from breakdesk.feeds.ocs.snapshots import FILE_NAMES, row_of_record
from breakdesk.feeds.registry import FEED_OF_PRODUCT, FEEDS
from breakdesk.findings import Finding, Refused
from breakdesk.fixedwidth.encodings import DEFAULT_EBCDIC, is_ebcdic
from breakdesk.fixedwidth.output import Packing, replacing
from breakdesk.fixedwidth.source import Source
from breakdesk.reference import Firms, Securities
from breakdesk.storage.store import Store
from breakdesk_services.runtime.reference_file import ReferenceFile
from breakdesk_services.sink import metrics
from breakdesk_services.sink.throttle import Throttle

PROVISIONAL = "PROVISIONAL"

_QUIET_SECONDS = 2.0
_TABLES = [PurePath(table).name for feed in FEEDS for table in feed.tables]
_DRAFTS = tuple(f".{name}." for name in (*FILE_NAMES.values(), *_TABLES, "book.csv", PROVISIONAL, OWNER_FILE))
_DRAFTS += (".confirmations.txt.", ".broadcasts.txt.", ".report")

log = logging.getLogger(__name__)


@dataclass
class Output:
    """Where the files go, and what they are made with."""

    path: Path
    firms: ReferenceFile[Firms]
    securities: ReferenceFile[Securities]
    packing: Packing
    has_book_csv: bool

    def folder(self, drafts: Path | None) -> Folder:
        logged: set[str] = set()

        def report(finding: Finding) -> None:
            metrics.LEFT_BLANK.inc()
            if finding.message not in logged:  # a file is written again and again
                logged.add(finding.message)
                log.error("%s", finding)

        return Folder(self.path, report, self.firms.value, self.securities.value, self.packing, drafts, record_cache={})


class Files:
    def __init__(self, store: Store, folder: Folder, has_book_csv: bool = True) -> None:
        self._has_book_csv = has_book_csv
        self._store, self._snapshot_throttle, self._book_throttle = store, Throttle(0.3), Throttle(0.1)
        self._revisions, self._last_change, self._firms_throttle = store.revisions(), 0.0, Throttle(0.02)
        for draft in folder.path.rglob(".*.part"):  # left by a sink that was killed as it wrote
            if draft.name.startswith(_DRAFTS) and not draft.parent.name.startswith(DRAFTS_PREFIX):
                remove(draft, folder.drafts)
        self.start_afresh(folder)

    def start_afresh(self, folder: Folder) -> None:
        """Every file is to be written again: the last run may have died first, or the reference files have changed."""
        self._folder, self._book_is_behind, self._tables_behind = folder, True, set(FEEDS)
        self._firms = self._store.firms() | folder.firms_written()
        self._behind = {(product, firm) for product in FILE_NAMES for firm in self._firms}

    def _find_changes(self, thoroughly: bool) -> None:
        before, self._revisions = self._revisions, self._store.revisions()
        changed = {(product, firm) for (product, firm), _ in self._revisions.items() - before.items()}
        firms = {firm for product, firm in changed if product in FILE_NAMES}
        if thoroughly or self._firms_throttle.is_due():
            with self._firms_throttle:
                firms |= self._store.firms()  # a firm may have had messages, and yet no trade
        self._behind |= {(product, firm) for product in FILE_NAMES for firm in firms - self._firms}
        self._firms |= firms
        if changed:
            self._book_is_behind, self._last_change = True, time.monotonic()
            self._behind |= {(product, firm) for product, firm in changed if product in FILE_NAMES}
            self._tables_behind |= {FEED_OF_PRODUCT[product] for product, _ in changed if product in FEED_OF_PRODUCT}

    def write(self, everything: bool = False, before_book: Callable[[], None] = lambda: None) -> None:
        self._find_changes(thoroughly=everything)
        quiet_for = time.monotonic() - self._last_change
        if self._behind and (everything or self._snapshot_throttle.is_due() or quiet_for > _QUIET_SECONDS):
            with self._snapshot_throttle, self._store.transaction(write=False):
                for product, firm in sorted(self._behind):
                    self._folder.write_snapshot(firm, product, self._store.open_rows(product, firm))
            self._behind.clear()
        if self._book_is_behind and (everything or self._book_throttle.is_due() or quiet_for > _QUIET_SECONDS):
            before_book()
            with self._book_throttle, self._store.transaction(write=False):
                for feed in self._tables_behind:
                    self._folder.write_tables(feed, self._store)
                if self._has_book_csv:
                    self._folder.write_book(self._store)
                else:  # one from an earlier run would pass for current
                    remove(self._folder.path / "book.csv", self._folder.drafts)
            self._book_is_behind, self._tables_behind = False, set()

    def freeze(self, copies: list[tuple[str, str]], gaps_then: list[Gap]) -> None:
        """Each copy is a session and a firm, and no firm means every firm. `gaps_then` were open when it was listed.

        A gap that has been filled since then still counts: the trades that filled it may not have been read yet.
        """
        first_whole_session = self._first_whole_session()
        with self._store.transaction(write=False):
            every_firm, gaps = self._store.firms(), sorted({*gaps_then, *self._store.gaps()})
            for session in sorted({session for session, _ in copies if session >= first_whole_session}):
                firms = {firm for day, firm in copies if day == session}
                for firm in sorted(every_firm if "" in firms else firms):
                    self._freeze(date.fromisoformat(session), firm, gaps)
                log.info("froze %s for %s", session, "every firm" if "" in firms else ", ".join(sorted(firms)))

    def _first_whole_session(self) -> str:
        """The first session of which the database has every open row. An earlier copy is better left as it is."""
        with self._store.transaction():
            if self._store.progress.has_missed_trades():
                retired = (sequence.session for sequence in self._store.sequences() if sequence.state.retired)
                self._store.sessions.note_pruned(max(retired, default=date.min))
                self._store.progress.set_missed_trades(False)
            return self._store.sessions.pruned_until().isoformat()

    def _freeze(self, session: date, firm: str, gaps: list[Gap]) -> None:
        folder = replace(self._folder, path=self._folder.path / FROZEN_FOLDER / session.isoformat())
        if unknown := next((key for key in _trades_in(folder, firm) if not self._store.had_trade(key, session)), None):
            log.error("%s is left as it is: it has %s, which this database lacks", folder.path / firm, unknown)
            return
        mark = folder.path / firm / PROVISIONAL
        gaps = [gap for gap in gaps if gap.firm == firm and gap.session <= session]
        if gaps:  # written before the copy and removed after it, so an incomplete copy is never seen unmarked
            with replacing(mark, folder.drafts) as file:
                file.writelines(f"{gap}\n".encode() for gap in gaps)
        for product in FILE_NAMES:
            folder.write_snapshot(firm, product, self._store.open_rows_as_of(session, product, firm))
        if not gaps:
            remove(mark, folder.drafts)


def _trades_in(folder: Folder, firm: str) -> Iterator[str]:
    """The keys of the rows in a firm's files, as far as those can be read."""
    code_page = folder.packing.encoding if is_ebcdic(folder.packing.encoding) else DEFAULT_EBCDIC
    for name in FILE_NAMES.values():
        with suppress(FileNotFoundError, Refused), (folder.path / firm / name).open("rb") as file:
            for record in read_evening_file(Source(name, file), Firms(), lambda _: None, code_page):
                row = row_of_record(record)
                yield trade_key(row.product, row.firm, row.trade_date, row.control_number)
