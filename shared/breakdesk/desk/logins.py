"""Turns a password into a browser session, and a session or an API token into a user."""

from __future__ import annotations

import secrets
from datetime import datetime, timedelta
from functools import cache
from hashlib import sha256
from typing import TYPE_CHECKING

from argon2.exceptions import VerificationError

from breakdesk.desk.errors import NotLoggedIn
from breakdesk.desk.users import HASHER, PASSWORD_LENGTHS, User, must_be_local, user_named

if TYPE_CHECKING:
    from breakdesk.storage.journal import Journal

SESSION = timedelta(hours=14)
"""As long as OCS's day."""
MAX_FAILURES, LOCKOUT = 5, timedelta(minutes=5)


def check_password(journal: Journal, name: str, password: str, now: datetime) -> User:
    """An unknown name fails just as a wrong password does, and takes as long."""
    name = name.strip().lower()
    hashed = journal.users.password_hash(name)
    counted_as = name if hashed else _digest(name)  # people do type their password into the wrong box
    with journal.transaction():
        if journal.logins.count_failures(counted_as, since=now - LOCKOUT) >= MAX_FAILURES:
            raise NotLoggedIn(f"too many wrong passwords; wait {LOCKOUT.seconds // 60} minutes")
        # Counted before the slow check, so that tries made at the same time count too.
        journal.logins.add_failure(counted_as, now)
    try:
        HASHER.verify(hashed or _dummy_hash(), password[: PASSWORD_LENGTHS.stop])
    except VerificationError:
        if hashed:
            journal.audit.record(now, name, "failed login")
        raise NotLoggedIn("wrong name or password") from None
    journal.logins.forget_failures(name)
    return user_named(journal, name)


def log_in(journal: Journal, name: str, password: str, now: datetime) -> str:
    """The secret of a new browser session."""
    return begin_session(journal, check_password(journal, name, password, now).name, now)


def begin_session(journal: Journal, name: str, now: datetime, detail: str = "") -> str:
    """For a user who has proved who they are. Returns the session's secret."""
    with journal.transaction():
        journal.logins.end_expired_sessions(now)
        journal.audit.record(now, name, "logged in", detail=detail)
        return _new_secret(journal, name, now + SESSION)


def log_out(journal: Journal, secret: str, now: datetime) -> None:
    with journal.transaction():
        for name in journal.logins.end_session(_digest(secret)):
            journal.audit.record(now, name, "logged out")


def new_token(journal: Journal, name: str, by: str, now: datetime) -> str:
    """An API token with the user's own rights. It lasts until it is revoked."""
    with journal.transaction():
        must_be_local(journal, name, "a token would outlast their account there; make one for a local user")
        journal.audit.record(now, by, "made token", detail=name)
        return _new_secret(journal, name, None)


def revoke_tokens(journal: Journal, name: str, by: str, now: datetime) -> int:
    with journal.transaction():
        user_named(journal, name)
        journal.audit.record(now, by, "revoked tokens", detail=name)
        return journal.logins.revoke_tokens_of(name)


def user_of_secret(journal: Journal, secret: str, now: datetime) -> User:
    if name := journal.logins.user_of(_digest(secret), now):
        return user_named(journal, name)
    raise NotLoggedIn("log in, or give a valid API token")


def csrf_token(secret: str) -> str:
    """What a page of this session must send back. Another site can neither read nor work it out."""
    return _digest(f"csrf {secret}")


def _new_secret(journal: Journal, name: str, expires: datetime | None) -> str:
    secret = f"bd_{secrets.token_urlsafe(32)}"
    journal.logins.add(_digest(secret), name, expires)
    return secret


def _digest(secret: str) -> str:
    return sha256(secret.encode(errors="replace")).hexdigest()


@cache
def _dummy_hash() -> str:
    return HASHER.hash(secrets.token_hex())
