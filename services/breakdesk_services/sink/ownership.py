"""An output folder and a database each hold one book, and are refused to the topics of any other."""

import fcntl
import logging
import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import msgspec

from breakdesk.exports.fencing import try_lock
from breakdesk.exports.folder import OWNER_FILE
from breakdesk.findings import Refused
from breakdesk.fixedwidth.output import replacing
from breakdesk.storage.location import Location
from breakdesk.storage.store import Store
from breakdesk_services.sink.archiver import archived_topic_id

_FORMAT = 1
_TAKE_OVER = "if the book has really moved to these topics, add --take-over once"
_TWO_DATABASES = (
    "a sink of another database is writing to %s too: each will replace the other's files, and each will ask for "
    "resends; stop one, or give both the same PostgreSQL database"
)

log = logging.getLogger(__name__)


class _Owner(msgspec.Struct):
    format: int
    topic_prefix: str
    raw_topic_id: str
    """It tells apart topics that have the same names on two clusters."""
    database_id: str
    """Of the database that wrote here last. That one keeps the folder even if `raw` is created again."""
    folder_id: str = ""
    """By this, the sinks of one database check that they have one folder, whatever its path is on their machines."""
    is_sqlite: bool = False
    """It tells a database from its copy of the other kind, which has the same ID."""


def check_database(store: Store, db: Location, topic_names: list[str]) -> None:
    for followed, _ in store.offsets.topics():
        if followed not in topic_names:
            raise Refused(f"{db}: this database follows the topic {followed}; give another --db, or, {_TAKE_OVER}")


class FolderClaim:
    """Any number of sinks may hold one folder at once, if they read the same topics."""

    def __init__(self, folder: Path, topic_prefix: str, take_over: bool) -> None:
        """Checks the topic prefix at once. The other checks need Kafka, and are in `held`."""
        self._folder, self._topic_prefix, self._take_over = folder, topic_prefix, take_over
        if not take_over and (owner := self._owner()) and owner.topic_prefix != topic_prefix:
            raise self._refusal(f"the topics that begin with {owner.topic_prefix!r}, not {topic_prefix!r}")

    @contextmanager
    def held(self, raw_topic_id: str, store: Store, db: Location) -> Iterator[str]:
        """Nothing in the folder may be changed before this is entered. Yields the folder's ID."""
        claimant = _Owner(_FORMAT, self._topic_prefix, raw_topic_id, store.progress.database_id())
        claimant.is_sqlite = isinstance(db, Path)
        self._folder.mkdir(parents=True, exist_ok=True)
        in_use = os.open(self._folder / ".owner.lock", os.O_RDWR | os.O_CREAT, 0o666)
        try:
            with _locked(self._folder):
                owner = self._owner() or self._unrecorded_owner(claimant, store, db)
                if (owner.topic_prefix, owner.raw_topic_id) != (self._topic_prefix, raw_topic_id):
                    self._check_change_of_topics(owner, claimant, in_use)
                may_share = owner.database_id == claimant.database_id and not (owner.is_sqlite or claimant.is_sqlite)
                if not may_share and not try_lock(in_use):
                    log.warning(_TWO_DATABASES, self._folder)
                fcntl.flock(in_use, fcntl.LOCK_SH)
                claimant.folder_id = owner.folder_id or secrets.token_hex(8)
                if self._owner() != claimant:
                    with replacing(self._folder / OWNER_FILE) as file:
                        file.write(msgspec.json.encode(claimant))
            self._take_over = False
            yield claimant.folder_id
        finally:
            os.close(in_use)

    def _check_change_of_topics(self, owner: _Owner, claimant: _Owner, in_use: int) -> None:
        is_same_book = (owner.topic_prefix, owner.database_id) == (claimant.topic_prefix, claimant.database_id)
        if not (is_same_book or self._take_over):
            raise self._refusal("other topics: those of another prefix or cluster, or ones that have been deleted")
        if not try_lock(in_use):
            raise Refused(f"{self._folder}: a sink of other topics is writing to this folder; stop it first")

    def _owner(self) -> _Owner | None:
        path = self._folder / OWNER_FILE
        try:
            owner = msgspec.json.decode(path.read_bytes(), type=_Owner)
        except FileNotFoundError:
            return None
        except ValueError as error:
            raise Refused(f"{path}: the file is damaged ({error}); delete it, and start its own sink") from None
        if owner.format > _FORMAT:
            raise Refused(f"{path}: the file has format {owner.format}, which needs a later release of breakdesk")
        return owner

    def _unrecorded_owner(self, claimant: _Owner, store: Store, db: Location) -> _Owner:
        """Release 0.1.0 wrote no owner, but its archive says which `raw` it copied. A folder with neither is free."""
        has_read_topics = bool(store.offsets.topics())
        is_folders_own = (
            has_read_topics and isinstance(db, Path) and db.resolve() == (self._folder / "book.db").resolve()
        )
        return _Owner(
            _FORMAT,
            claimant.topic_prefix,
            archived_topic_id(self._folder) or claimant.raw_topic_id,
            claimant.database_id if is_folders_own else "",
        )

    def _refusal(self, owner: str) -> Refused:
        return Refused(f"{self._folder}: this folder holds the book of {owner}; give another --out, or, {_TAKE_OVER}")


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """Sinks that start at once take turns."""
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX)
        yield
    finally:
        os.close(descriptor)
