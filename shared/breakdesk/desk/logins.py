"""Turns a password into a browser session, and a session or an API token into a user."""

import secrets
from datetime import datetime, timedelta
from functools import cache
from hashlib import sha256

from argon2.exceptions import VerificationError

from breakdesk.desk.journal import Journal, stamp
from breakdesk.desk.refusals import NotLoggedIn
from breakdesk.desk.users import HASHER, PASSWORD_LENGTHS, User, user_named

SESSION = timedelta(hours=14)
"""As long as OCS's day."""
MAX_FAILURES, PAUSE = 5, timedelta(minutes=5)


def check_password(journal: Journal, name: str, password: str, now: datetime) -> User:
    """An unknown name fails just as a wrong password does, and takes as long."""
    name = name.strip().lower()
    found = journal.sql.execute("SELECT password FROM users WHERE name = ?", (name,)).fetchone()
    counted_as = name if found else _digest(name)  # people do type their password into the wrong box
    with journal.transaction():
        journal.sql.execute("DELETE FROM failed_logins WHERE at < ?", (stamp(now - PAUSE),))
        failures = journal.sql.execute("SELECT count(*) FROM failed_logins WHERE name = ?", (counted_as,)).fetchone()
        if failures[0] >= MAX_FAILURES:
            raise NotLoggedIn(f"too many wrong passwords; wait {PAUSE.seconds // 60} minutes")
        # Counted before the slow check, so that tries made at the same time count too.
        journal.sql.execute("INSERT INTO failed_logins VALUES (?, ?)", (counted_as, stamp(now)))
    try:
        HASHER.verify(found[0] if found else _decoy(), password[: PASSWORD_LENGTHS.stop])
    except VerificationError:
        if found:
            journal.record(now, name, "failed login")
        raise NotLoggedIn("wrong name or password") from None
    journal.sql.execute("DELETE FROM failed_logins WHERE name = ?", (name,))
    return user_named(journal, name)


def log_in(journal: Journal, name: str, password: str, now: datetime) -> str:
    """The secret of a new browser session."""
    user = check_password(journal, name, password, now)
    with journal.transaction():
        journal.sql.execute("DELETE FROM secrets WHERE expires < ?", (stamp(now),))
        journal.record(now, user.name, "logged in")
        return _new_secret(journal, user.name, stamp(now + SESSION))


def log_out(journal: Journal, secret: str, now: datetime) -> None:
    query = "DELETE FROM secrets WHERE digest = ? AND expires IS NOT NULL RETURNING user"
    with journal.transaction():
        for (name,) in journal.sql.execute(query, (_digest(secret),)).fetchall():
            journal.record(now, name, "logged out")


def new_token(journal: Journal, name: str, by: str, now: datetime) -> str:
    """An API token with the user's own rights. It lasts until it is revoked."""
    with journal.transaction():
        user_named(journal, name)
        journal.record(now, by, "made token", detail=name)
        return _new_secret(journal, name, None)


def revoke_tokens(journal: Journal, name: str, by: str, now: datetime) -> int:
    with journal.transaction():
        user_named(journal, name)
        journal.record(now, by, "revoked tokens", detail=name)
        return journal.sql.execute("DELETE FROM secrets WHERE user = ? AND expires IS NULL", (name,)).rowcount


def holder_of(journal: Journal, secret: str, now: datetime) -> User:
    query = "SELECT user FROM secrets WHERE digest = ? AND (expires IS NULL OR expires > ?)"
    if found := journal.sql.execute(query, (_digest(secret), stamp(now))).fetchone():
        return user_named(journal, found[0])
    raise NotLoggedIn("log in, or give a valid API token")


def csrf_token(secret: str) -> str:
    """What a page of this session must send back. Another site can neither read nor work it out."""
    return _digest(f"csrf {secret}")


def _new_secret(journal: Journal, name: str, expires: str | None) -> str:
    secret = f"bd_{secrets.token_urlsafe(32)}"
    journal.sql.execute("INSERT INTO secrets VALUES (?, ?, ?)", (_digest(secret), name, expires))
    return secret


def _digest(secret: str) -> str:
    return sha256(secret.encode(errors="replace")).hexdigest()


@cache
def _decoy() -> str:
    return HASHER.hash(secrets.token_hex())
