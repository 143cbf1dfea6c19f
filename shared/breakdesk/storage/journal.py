"""The desk's repositories: users, logins, the audit trail, owners, form defaults and actions."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import UTC, datetime
from typing import Any

from sqlalchemy import Select, bindparam, func, select

from breakdesk.storage.acts import Acts
from breakdesk.storage.contacts import Contacts
from breakdesk.storage.database import Database, Repository, among, of_firms
from breakdesk.storage.disputes import Disputes
from breakdesk.storage.location import Location
from breakdesk.storage.opening import open_database
from breakdesk.storage.records import REFUSED, AuditEntry
from breakdesk.storage.tables import DESK, audit, defaults, failed_logins, identities, owners, secrets, users
from breakdesk.storage.tie_outs import Profiles, TieOuts

# Every request runs these, and building a statement takes longer than running it.
_USERS = select(users.c.name, users.c.role, users.c.firms).order_by(users.c.name)
_IS_SESSION = secrets.c.expires.is_not(None)
_HOLDER = select(secrets.c.user).where(
    secrets.c.digest == bindparam("digest"), ~_IS_SESSION | (secrets.c.expires > bindparam("now"))
)
_LAST_NUMBER = select(func.max(audit.c.number))
_DETAILS = select(audit.c.subject, audit.c.detail).filter_by(what=bindparam("what")).order_by("subject", audit.c.number)


class Journal:
    """All that people have done at the desk."""

    def __init__(self, database: Database) -> None:
        self.database, self.transaction = database, database.transaction
        self.users, self.logins, self.audit = Users(database), Logins(database), Audit(database)
        self.identities = Identities(database)
        self.owners, self.defaults, self.acts = Owners(database), Defaults(database), Acts(database)
        self.disputes, self.contacts = Disputes(database), Contacts(database)
        self.tie_outs, self.profiles = TieOuts(database), Profiles(database)


@contextmanager
def open_journal(book: Location) -> Iterator[Journal]:
    with open_database(book, DESK) as database:
        yield Journal(database)


class Users(Repository):
    def all(self) -> Sequence[tuple[str, str, str]]:
        """Name, role and firms."""
        return self.database.rows(_USERS)

    def password_hash(self, name: str) -> str | None:
        found: str | None = self.database.value(select(users.c.password).where(users.c.name == name))
        return found

    def add(self, name: str, role: str, firms: str, password_hash: str) -> None:
        self.database.insert_many(users, [(name, role, firms, password_hash)])

    def change(self, name: str, **columns: str) -> None:
        self.database.execute(users.update().where(users.c.name == name).values(columns))

    def remove(self, name: str) -> None:
        """With their sessions and tokens."""
        self.database.execute(users.delete().where(users.c.name == name))
        self.database.execute(secrets.delete().where(secrets.c.user == name))


class Identities(Repository):
    """Ties each user of single sign-on to one subject of one provider."""

    def names(self) -> list[str]:
        return self.database.column(select(identities.c.name))

    def name_of(self, issuer: str, subject: str) -> str | None:
        found: str | None = self.database.value(select(identities.c.name).filter_by(issuer=issuer, subject=subject))
        return found

    def add(self, issuer: str, subject: str, name: str) -> None:
        self.database.insert_many(identities, [(issuer, subject, name)])

    def remove(self, name: str) -> None:
        self.database.execute(identities.delete().where(identities.c.name == name))


class Logins(Repository):
    """Browser sessions, which expire; API tokens, which do not; and recent wrong passwords."""

    def add(self, digest: str, user: str, expires: datetime | None) -> None:
        self.database.insert_many(secrets, [(digest, user, _stamp(expires) if expires else None)])

    def user_of(self, digest: str, now: datetime) -> str | None:
        found: str | None = self.database.execute(_HOLDER, {"digest": digest, "now": _stamp(now)}).scalar()
        return found

    def end_session(self, digest: str) -> list[str]:
        """Returns its user, if there was such a session."""
        delete = secrets.delete().where(secrets.c.digest == digest, _IS_SESSION)
        return self.database.column(delete.returning(secrets.c.user))

    def end_sessions_of(self, user: str) -> None:
        self.database.execute(secrets.delete().where(secrets.c.user == user, _IS_SESSION))

    def end_expired_sessions(self, now: datetime) -> None:
        self.database.execute(secrets.delete().where(secrets.c.expires < _stamp(now)))

    def revoke_tokens_of(self, user: str) -> int:
        return self.database.execute(secrets.delete().where(secrets.c.user == user, ~_IS_SESSION)).rowcount

    def count_failures(self, name: str, since: datetime) -> int:
        """Earlier failures are forgotten, whoever made them."""
        self.database.execute(failed_logins.delete().where(failed_logins.c.at < _stamp(since)))
        return int(self.database.value(select(func.count()).where(failed_logins.c.name == name)))

    def add_failure(self, name: str, at: datetime) -> None:
        self.database.insert_many(failed_logins, [(name, _stamp(at))])

    def forget_failures(self, name: str) -> None:
        self.database.execute(failed_logins.delete().where(failed_logins.c.name == name))


class Audit(Repository):
    """The audit trail. Notes, resolutions and sign-offs are entries in it."""

    def record(self, at: datetime, user: str, what: str, firm: str = "", subject: str = "", detail: str = "") -> None:
        with self.database.transaction():  # the lock makes entries commit in the order of their numbers
            self.database.insert_many(audit, [(self.revision() + 1, _stamp(at), user, what, firm, subject, detail)])

    def revision(self) -> int:
        """Grows with everything that anyone does."""
        return self.database.value(_LAST_NUMBER) or 0

    def trail(
        self,
        firms: Collection[str] | None,
        before: int | None = None,
        limit: int = 100,
        since: datetime | None = None,
        until: datetime | None = None,
        words: Sequence[str] = (),
        user: str = "",
        what: str = "",
    ) -> list[AuditEntry]:
        """Newest first. What concerns no firm, such as a login, is for those who see every firm."""
        conditions = [
            of_firms(audit, firms),
            *([audit.c.number < before] if before else []),
            *([audit.c.at >= _stamp(since)] if since else []),
            *([audit.c.at <= _stamp(until)] if until else []),
            *([func.lower(audit.c.user) == user] if user else []),
            *([audit.c.what == what] if what else []),
            *(self.database.contains(audit.c.subject + " " + audit.c.detail, word) for word in words),
        ]
        return self._entries(select(audit).where(*conditions).order_by(audit.c.number.desc()).limit(limit))

    def kinds(self, firms: Collection[str] | None) -> list[str]:
        """Every `what` that the trail has."""
        return self.database.column(select(audit.c.what).where(of_firms(audit, firms)).distinct().order_by("what"))

    def about(self, subject: str) -> list[AuditEntry]:
        """Oldest first: what was done, and not refused, to the subject and its parts, such as the rows of a trade."""
        is_part = (audit.c.subject > f"{subject}/") & (audit.c.subject < f"{subject}0")
        query = select(audit).where((audit.c.subject == subject) | is_part, audit.c.what != REFUSED)
        return self._entries(query.order_by(audit.c.number))

    def newest(self, what: str, firms: Collection[str] | None, limit: int) -> list[AuditEntry]:
        query = select(audit).where(of_firms(audit, firms), audit.c.what == what)
        return self._entries(query.order_by(audit.c.number.desc()).limit(limit))

    def latest(self, what: str) -> dict[str, str]:
        """The detail of the latest such entry, for each subject that has one."""
        return dict(self.database.rows(_DETAILS, {"what": what}))

    def on_subjects(self, subjects: Iterable[str]) -> list[AuditEntry]:
        """What was done, and not refused, to any of these. Each subject's entries are in order."""
        query = select(audit).where(audit.c.what != REFUSED).order_by(audit.c.number)
        return [entry for part in among(audit.c.subject, subjects) for entry in self._entries(query.where(part))]

    def subjects_since(self, revision: int) -> list[str]:
        return self.database.column(select(audit.c.subject).where(audit.c.number > revision).distinct())

    def _entries(self, query: Select[Any]) -> list[AuditEntry]:
        found = self.database.rows(query)
        return [AuditEntry(number, datetime.fromisoformat(at), *rest) for number, at, *rest in found]


class Owners(Repository):
    def all(self) -> dict[str, str]:
        """By subject."""
        return dict(self.database.rows(select(owners)))

    def of(self, subjects: Iterable[str]) -> dict[str, str]:
        parts = among(owners.c.subject, subjects)
        return {subject: owner for part in parts for subject, owner in self.database.rows(select(owners).where(part))}

    def put(self, subject: str, owner: str) -> None:
        """An empty owner is nobody."""
        self.database.execute(owners.delete().where(owners.c.subject == subject))
        if owner:
            self.database.insert_many(owners, [(subject, owner)])


class Defaults(Repository):
    """The values with which a firm's forms begin."""

    def of(self, firm: str) -> dict[str, str]:
        return dict(self.database.rows(select(defaults.c.name, defaults.c.value).where(defaults.c.firm == firm)))

    def put(self, firm: str, values: Mapping[str, str]) -> None:
        for name, value in values.items():
            self.database.put(defaults, firm=firm, name=name, value=value)


def _stamp(moment: datetime) -> str:
    """Text that sorts as the times do."""
    return moment.astimezone(UTC).isoformat(timespec="milliseconds")
