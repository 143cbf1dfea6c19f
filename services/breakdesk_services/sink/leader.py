"""The work that only one sink of a database does: the files, freezing, the archive, resend requests and the gauges.

That sink is the owner of partition 0. It learns from the database how far the others have read and what they changed.
"""

import logging
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import NamedTuple

from breakdesk.book.sequences import Gap
from breakdesk.exports.fencing import only_writer
from breakdesk.exports.folder import ARCHIVE_FOLDER
from breakdesk.storage.sink_state import OffsetsByPartition
from breakdesk.storage.store import Store
from breakdesk_services.runtime.settings import Settings
from breakdesk_services.sink import metrics
from breakdesk_services.sink.archiver import Archiver
from breakdesk_services.sink.consumer import TopicReader
from breakdesk_services.sink.files import Files, Output
from breakdesk_services.sink.projector import Projector
from breakdesk_services.sink.resend_requester import ResendRequester
from breakdesk_services.sink.throttle import Throttle

LEADERS_PARTITION = 0

log = logging.getLogger(__name__)


class _DueCopies(NamedTuple):
    """Frozen copies that are to be made, and how things stood when they were listed."""

    copies: list[tuple[str, str]]
    gaps: list[Gap]
    revision: str
    ends: OffsetsByPartition


@contextmanager
def leading(
    settings: Settings, store: Store, output: Output, reader: TopicReader, is_shared: bool
) -> Iterator["Leader"]:
    with ExitStack() as stack:
        drafts = archive_drafts = None
        if is_shared:
            # The database answers only on the connection that holds the partition's lock, so any query confirms it.
            drafts, archive_drafts = (
                stack.enter_context(only_writer(folder, store.progress.database_id(), confirm=store.offsets.all))
                for folder in (output.path, output.path / ARCHIVE_FOLDER)  # the archive may be on a disk of its own
            )
            log.info("this sink writes the files and the archive, and asks for resends")
            stack.callback(metrics.forget_leaders_gauges)
        metrics.LEADER.set(1)
        archiver = stack.enter_context(closing(Archiver(settings, output.path, archive_drafts)))
        resends = stack.enter_context(closing(ResendRequester(settings, store, output.firms, reader)))
        yield Leader(store, output, drafts, reader, archiver, resends)


class Leader:
    def __init__(
        self,
        store: Store,
        output: Output,
        drafts: Path | None,
        reader: TopicReader,
        archiver: Archiver,
        resends: ResendRequester,
    ) -> None:
        self._store, self._output, self._drafts, self._reader = store, output, drafts, reader
        self.archiver, self._resends = archiver, resends
        self._files: Files | None = None
        """None until the database has caught up, so that no file is replaced from a part of the book."""
        self._catch_up_to: OffsetsByPartition | None = None
        self._rereading = ""
        self._due: _DueCopies | None = None
        self._measured_at: OffsetsByPartition | None = None
        self._metrics_throttle = Throttle(0.03)

    def poll(self, projector: Projector) -> None:
        """Does whatever is due."""
        if self._metrics_throttle.is_due():
            self._measure()
        if not (files := self._files_once_caught_up(projector)):
            return
        if self._output.firms.refresh() | self._output.securities.refresh():
            files.start_afresh(self._output.folder(self._drafts))
        files.write(before_book=self._measure)
        self._freeze(files)
        self._resends.poll()

    def write_files(self) -> None:
        """All that are behind, as before a stop."""
        if self._files and not self._store.progress.rereading():
            self._files.write(everything=True)

    def _files_once_caught_up(self, projector: Projector) -> Files | None:
        rereading = self._store.progress.rereading()
        if self._catch_up_to is None or rereading != self._rereading:  # any sink may begin a rereading as it starts
            self._files, self._due = None, None
            self._catch_up_to, self._rereading = self._reader.ends(), rereading
        if not self._files and self._store.offsets.have_reached(self._catch_up_to):
            if rereading:
                if not projector.end_rereading(rereading):
                    return None
                self._rereading, self._measured_at = "", None
            self._files = Files(self._store, self._output.folder(self._drafts), self._output.has_book_csv)
        return self._files

    def _measure(self) -> None:
        if (offsets := self._store.offsets.all()) != self._measured_at:
            with self._metrics_throttle:
                metrics.BOOK.measure(self._store)
            self._measured_at = offsets

    def _freeze(self, files: Files) -> None:
        """The topics are read at different speeds, so a copy waits until all that was published before it is in."""
        store = self._store
        if self._due is None:
            if store.freezing.due():
                with store.transaction(write=False):
                    listed = store.freezing.due(), store.gaps(), store.freezing.revision()
                self._due = _DueCopies(*listed, self._reader.ends())
        elif store.offsets.have_reached(self._due.ends):
            files.freeze(self._due.copies, self._due.gaps)
            store.freezing.clear(self._due.revision)
            self._due = None
