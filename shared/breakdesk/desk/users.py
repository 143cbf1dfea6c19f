"""Who may use the desk, in which role, and for which firms."""

from __future__ import annotations

import re
from collections.abc import Collection
from datetime import datetime
from enum import StrEnum
from typing import TYPE_CHECKING

import msgspec
from argon2 import PasswordHasher

from breakdesk.desk.acts import records
from breakdesk.desk.acts.records import ActState
from breakdesk.desk.disputes.work import copy_work
from breakdesk.desk.errors import Forbidden, Invalid, NotFound, NotLoggedIn
from breakdesk.findings import Refused
from breakdesk.reference import is_firm_name
from breakdesk.storage.records import firm_of

if TYPE_CHECKING:
    from breakdesk.storage.journal import Journal

HASHER = PasswordHasher()
PASSWORD_LENGTHS = range(10, 201)
ME, NOBODY = "me", "nobody"
_EVERY_FIRM = "*"
_NO_PASSWORD = ""
_is_name = re.compile("[a-z0-9][a-z0-9._@'+-]{0,63}").fullmatch


class Role(StrEnum):
    """Each may do all that those before it may."""

    VIEWER = "viewer"
    ANALYST = "analyst"
    APPROVER = "approver"


class User(msgspec.Struct, frozen=True):
    name: str
    role: Role
    firms: frozenset[str] | None = None
    """None is every firm."""

    def sees(self, firm: str) -> bool:
        return self.firms is None or firm in self.firms

    def can(self, role: Role) -> bool:
        return list(Role).index(self.role) >= list(Role).index(role)

    def works_for(self, firm: str) -> bool:
        return self.can(Role.ANALYST) and self.sees(firm)

    def must_see(self, firm: str) -> None:
        if not self.sees(firm):
            raise NotFound(f"{firm} is not one of your firms")

    def must_be(self, role: Role, firm: str) -> None:
        if not self.name:
            raise NotLoggedIn("nothing can be done without a login; `breakdesk users add` makes one")
        self.must_see(firm)
        if not self.can(role):
            raise Forbidden(f"this takes an {role}, and {self.name}'s role is {self.role}")


ANONYMOUS = User("", Role.VIEWER)
"""Someone who reads the database itself, or a desk on loopback that has no users."""


def all_users(journal: Journal) -> list[User]:
    return [
        User(name, Role(role), None if firms == _EVERY_FIRM else frozenset(firms.split()))
        for name, role, firms in journal.users.all()
    ]


def user_named(journal: Journal, name: str) -> User:
    for user in all_users(journal):
        if user.name == name:
            return user
    raise NotFound(f"there is no user {name!r}")


def problem_with_name(name: str) -> str:
    """Empty if a user may have this name."""
    if not _is_name(name):
        return "must be up to 64 lower-case letters, digits and . _ @ ' + -"
    return "is kept for filters" if name in (ME, NOBODY) else ""


def is_name_taken(journal: Journal, name: str) -> bool:
    return name in journal.identities.names() or any(user.name == name for user in all_users(journal))


def must_be_local(journal: Journal, name: str, otherwise: str) -> None:
    if name in journal.identities.names():
        raise Refused(f"{name} logs in by single sign-on, so {otherwise}")
    user_named(journal, name)


def add_user(journal: Journal, user: User, password: str, by: str, now: datetime) -> None:
    if problem := problem_with_name(user.name):
        raise Invalid(name=problem)
    hashed = _hashed(password)
    with journal.transaction():
        if is_name_taken(journal, user.name):
            raise Refused(f"there is a user {user.name!r} already")
        _add(journal, user, hashed, by, now)


def change_user(journal: Journal, user: User, by: str, now: datetime) -> None:
    with journal.transaction():
        must_be_local(journal, user.name, "their role and firms are changed at the provider")
        _change(journal, user, by, now)


def put_provider_user(journal: Journal, user: User, by: str, now: datetime) -> None:
    """Adds a user of single sign-on, or brings their role and firms up to date. Call it inside a transaction."""
    stored = next((known for known in all_users(journal) if known.name == user.name), None)
    if stored is None:
        _add(journal, user, _NO_PASSWORD, by, now)
    elif stored != user:
        _change(journal, user, by, now)


def suspend_user(journal: Journal, name: str, by: str, now: datetime) -> None:
    """A user of single sign-on loses their sessions and rights, but keeps their name. Call it inside a transaction."""
    if any(user.name == name for user in all_users(journal)):
        journal.users.remove(name)
        journal.audit.record(now, by, "suspended user", detail=name)
        _end_work_without_rights(journal, by, now)


def set_password(journal: Journal, name: str, password: str, by: str, now: datetime) -> None:
    """Ends the user's browser sessions too."""
    hashed = _hashed(password)
    with journal.transaction():
        must_be_local(journal, name, "they have no password here")
        journal.users.change(name, password=hashed)
        journal.logins.end_sessions_of(name)
        journal.logins.forget_failures(name)
        journal.audit.record(now, by, "set password", detail=name)


def remove_user(journal: Journal, name: str, by: str, now: datetime) -> None:
    with journal.transaction():
        if not is_name_taken(journal, name):
            raise NotFound(f"there is no user {name!r}")
        journal.users.remove(name)
        journal.identities.remove(name)
        journal.audit.record(now, by, "removed user", detail=name)
        _end_work_without_rights(journal, by, now)


def withdraw_unauthorized_acts(journal: Journal, by: str, now: datetime) -> None:
    """Withdraws the waiting actions of users who have lost the role or the firm. Call it inside a transaction."""
    users = {user.name: user for user in all_users(journal)}
    for act in records.acts_in(journal, ActState.TO_APPROVE):
        if act.by not in users or not users[act.by].works_for(act.firm):
            why = f"Withdrawn, since {act.by} may no longer act for {act.firm}."
            records.move(journal, act, ActState.DECLINED, by, now, outcome=why)


def _add(journal: Journal, user: User, password_hash: str, by: str, now: datetime) -> None:
    firms = _written(user.firms)
    journal.users.add(user.name, user.role, firms, password_hash)
    journal.audit.record(now, by, "added user", detail=f"{user.name}, {user.role} for {firms}")


def _change(journal: Journal, user: User, by: str, now: datetime) -> None:
    firms = _written(user.firms)
    journal.users.change(user.name, role=user.role, firms=firms)
    journal.audit.record(now, by, "changed user", detail=f"{user.name}, {user.role} for {firms}")
    _end_work_without_rights(journal, by, now)


def _end_work_without_rights(journal: Journal, by: str, now: datetime) -> None:
    withdraw_unauthorized_acts(journal, by, now)
    users = {user.name: user for user in all_users(journal)}
    for subject, owner in journal.owners.all().items():
        firm = firm_of(subject)
        if owner not in users or not users[owner].works_for(firm):
            journal.owners.put(subject, "")
            copy_work(journal, journal.disputes, subject)
            journal.audit.record(
                now, by, "assigned", firm, subject, f"to nobody, since {owner} may no longer act for {firm}"
            )


def _hashed(password: str) -> str:
    if len(password) not in PASSWORD_LENGTHS:
        raise Invalid(password=f"must have {PASSWORD_LENGTHS[0]} to {PASSWORD_LENGTHS[-1]} characters")
    return HASHER.hash(password)


def _written(firms: Collection[str] | None) -> str:
    if firms is None:
        return _EVERY_FIRM
    if not firms or not all(map(is_firm_name, firms)):
        raise Invalid(firms="each must be a firm's alpha of one to four characters")
    return " ".join(sorted(firms))
