"""Keeps the output folder current, and makes the frozen copies."""

import logging
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from datetime import date
from pathlib import PurePath

from breakdesk.book.keys import trade_key
from breakdesk.book.sequences import SHARED, Gap
from breakdesk.exports.folder import FROZEN_FOLDER, OWNER_FILE, Folder
from breakdesk.feeds.ocs.evening_file import read_evening_file
from breakdesk.feeds.ocs.snapshots import FILE_NAMES, row_of_record
from breakdesk.feeds.registry import FEED_OF_PRODUCT, FEEDS
from breakdesk.findings import Refused
from breakdesk.fixedwidth.encodings import DEFAULT_EBCDIC, is_ebcdic
from breakdesk.fixedwidth.output import replacing
from breakdesk.fixedwidth.source import Source
from breakdesk.reference import Firms
from breakdesk.storage.store import Store

PROVISIONAL = "PROVISIONAL"
MISSED_TRADES = "missed_trades"
"""A fact in the database, until the next freezing: some trades left the topic before the sink had read them."""

_QUIET_SECONDS = 2.0
_TABLES = [PurePath(table).name for feed in FEEDS for table in feed.tables]
_DRAFTS = tuple(f".{name}." for name in (*FILE_NAMES.values(), *_TABLES, "book.csv", PROVISIONAL, OWNER_FILE))
_DRAFTS += (".confirmations.txt.", ".broadcasts.txt.", ".report")

log = logging.getLogger(__name__)


class Throttle:
    """Lets a job run at most once a second, and take no more than its share of the time."""

    def __init__(self, share: float) -> None:
        self._share, self._began, self._next = share, 0.0, 0.0

    def is_due(self) -> bool:
        return time.monotonic() >= self._next

    def __enter__(self) -> None:
        self._began = time.monotonic()

    def __exit__(self, *_: object) -> None:
        self._next = self._began + max(1.0, (time.monotonic() - self._began) / self._share)


class Files:
    def __init__(self, store: Store, folder: Folder) -> None:
        self._store, self._snapshot_pace, self._book_pace = store, Throttle(0.3), Throttle(0.1)
        self._last_change = 0.0
        for draft in folder.path.rglob(".*.part"):  # left by a sink that was killed as it wrote
            if draft.name.startswith(_DRAFTS):
                draft.unlink()
        self.start_afresh(folder)

    def start_afresh(self, folder: Folder) -> None:
        """Every file is to be written again: the last run may have died first, or the reference files have changed."""
        self._folder, self._book_is_behind, self._tables_behind = folder, True, set(FEEDS)
        self._firms = self._store.firms() | folder.firms_written()
        self._behind = {(product, firm) for product in FILE_NAMES for firm in self._firms}

    def note(self, changed: set[tuple[str, str]]) -> None:
        """Takes the products and firms that have changed out of `changed`."""
        if changed:
            self._book_is_behind, self._last_change = True, time.monotonic()
            self._behind |= {(product, firm) for product, firm in changed if product in FILE_NAMES}
            self._tables_behind |= {FEED_OF_PRODUCT[product] for product, _ in changed if product in FEED_OF_PRODUCT}
            new = {firm for product, firm in changed if product in (*FILE_NAMES, SHARED)} - self._firms
            self._behind |= {(product, firm) for product in FILE_NAMES for firm in new}
            self._firms |= new
            changed.clear()

    def write(self, everything: bool = False, before_book: Callable[[], None] = lambda: None) -> None:
        still = time.monotonic() - self._last_change
        if self._behind and (everything or self._snapshot_pace.is_due() or still > _QUIET_SECONDS):
            with self._snapshot_pace:
                for product, firm in sorted(self._behind):
                    self._folder.write_snapshot(firm, product, self._store.open_rows(product, firm))
            self._behind.clear()
        if self._book_is_behind and (everything or self._book_pace.is_due() or still > _QUIET_SECONDS):
            before_book()
            with self._book_pace:
                for feed in self._tables_behind:
                    self._folder.write_tables(feed, self._store)
                self._folder.write_book(self._store)
            self._book_is_behind, self._tables_behind = False, set()

    def to_freeze(self) -> list[tuple[str, str]]:
        """Sessions and firms. No firm means every firm."""
        return self._store.freezing.due()

    def freeze(self, wanted: list[tuple[str, str]], gaps_then: list[Gap], final: bool) -> None:
        """Unless `final`, more has come to light since these were listed, and they stay on the list.

        A gap that has healed since then still counts: the trades that healed it may not have been read yet.
        """
        whole_from, every_firm = self._whole_from(), self._store.firms()
        gaps = sorted({*gaps_then, *self._store.gaps()})
        for session in sorted({session for session, _ in wanted if session >= whole_from}):
            firms = {firm for day, firm in wanted if day == session}
            for firm in sorted(every_firm if "" in firms else firms):
                self._freeze(date.fromisoformat(session), firm, gaps)
            log.info("froze %s for %s", session, "every firm" if "" in firms else ", ".join(sorted(firms)))
        if final:
            self._store.freezing.clear()

    def _whole_from(self) -> str:
        """The first session of which the database has every open row. An earlier copy is better left as it is."""
        with self._store.transaction():
            if self._store.fact(MISSED_TRADES):
                retired = (sequence.session for sequence in self._store.sequences() if sequence.ledger.retired)
                self._store.sessions.note_pruned(max(retired, default=date.min))
                self._store.put_fact(MISSED_TRADES, "")
            return self._store.sessions.pruned_until().isoformat()

    def _freeze(self, session: date, firm: str, gaps: list[Gap]) -> None:
        folder = replace(self._folder, path=self._folder.path / FROZEN_FOLDER / session.isoformat())
        if unknown := next((key for key in _trades_in(folder, firm) if not self._store.had_trade(key, session)), None):
            log.error("%s is left as it is: it has %s, which this database lacks", folder.path / firm, unknown)
            return
        mark = folder.path / firm / PROVISIONAL
        gaps = [gap for gap in gaps if gap.firm == firm and gap.session <= session]
        if gaps:  # the mark comes first and goes last, so that no doubtful copy is ever seen without it
            with replacing(mark) as file:
                file.writelines(f"{gap}\n".encode() for gap in gaps)
        for product in FILE_NAMES:
            folder.write_snapshot(firm, product, self._store.open_rows_as_of(session, product, firm))
        if not gaps:
            mark.unlink(missing_ok=True)


def _trades_in(folder: Folder, firm: str) -> Iterator[str]:
    """The keys of the rows in a firm's files, as far as those can be read."""
    code_page = folder.packing.encoding if is_ebcdic(folder.packing.encoding) else DEFAULT_EBCDIC
    for name in FILE_NAMES.values():
        with suppress(FileNotFoundError, Refused), (folder.path / firm / name).open("rb") as file:
            for record in read_evening_file(Source(name, file), Firms(), lambda _: None, code_page):
                row = row_of_record(record)
                yield trade_key(row.product, row.firm, row.trade_date, row.control_number)
