from __future__ import annotations

import getpass
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING

import click
from msgspec.structs import replace

from breakdesk.desk import logins, users
from breakdesk.desk.users import Role, User
from breakdesk.findings import Refused
from breakdesk.storage.location import Location, NoSuchDatabase, journal_path
from breakdesk_services.cli.console import counted, echo_table
from breakdesk_services.cli.inputs import db_option
from breakdesk_services.cli.reference import firms_option, load_firms

if TYPE_CHECKING:
    from breakdesk.storage.journal import Journal

_ROLES = click.Choice([role.value for role in Role])
_firm_option = click.option(
    "--firm", multiple=True, help="A firm that the user may see; repeat for more. `all` is every firm."
)
_name_argument = click.argument("name")


@click.group("users")
def command() -> None:
    """Set up who may use the desk. A password is asked for, or read from standard input."""


@command.command("add")
@_name_argument
@db_option
@click.option("--role", type=_ROLES, default=Role.ANALYST.value, show_default=True, help="What they may do.")
@_firm_option
@firms_option
def add(name: str, db: Location, role: str, firm: tuple[str, ...], firms: Path | None) -> None:
    """Add a user, for every firm unless some are named."""
    user, password = User(name.lower(), Role(role), _firms(firm, db, firms)), _new_password()
    with _administering(db, create=True) as (journal, by, now):
        users.add_user(journal, user, password, by, now)
    click.echo(f"Added {user.name}.")


@command.command("change")
@_name_argument
@db_option
@click.option("--role", type=_ROLES, help="What they may do.")
@_firm_option
@firms_option
def change(name: str, db: Location, role: str | None, firm: tuple[str, ...], firms: Path | None) -> None:
    """Change a user's role or firms."""
    if not role and not firm:
        raise click.UsageError("give --role or --firm")
    with _administering(db) as (journal, by, now):
        user = users.user_named(journal, name.lower())
        user = replace(user, role=Role(role or user.role), firms=_firms(firm, db, firms) if firm else user.firms)
        users.change_user(journal, user, by, now)


@command.command("password")
@_name_argument
@db_option
def password(name: str, db: Location) -> None:
    """Set a user's password, and end their sessions."""
    new = _new_password()
    with _administering(db) as (journal, by, now):
        users.set_password(journal, name.lower(), new, by, now)


@command.command("remove")
@_name_argument
@db_option
def remove(name: str, db: Location) -> None:
    """Remove a user, with their sessions and tokens."""
    with _administering(db) as (journal, by, now):
        users.remove_user(journal, name.lower(), by, now)


@command.command("token")
@_name_argument
@db_option
@click.option("--revoke", is_flag=True, help="Revoke all of the user's tokens instead.")
def token(name: str, db: Location, revoke: bool) -> None:
    """Print a new API token for a user. It cannot be shown again."""
    with _administering(db) as (journal, by, now):
        if revoke:
            click.echo(f"Revoked {counted(logins.revoke_tokens(journal, name.lower(), by, now), 'token')}.")
        else:
            click.echo(logins.new_token(journal, name.lower(), by, now))


@command.command("list")
@db_option
def list_users(db: Location) -> None:
    """List the users."""
    with _administering(db) as (journal, _, _):
        rights = {user.name: (user.role, " ".join(sorted(user.firms or ["all"]))) for user in users.all_users(journal)}
        from_provider = set(journal.identities.names())
    lines = [
        (name, *rights.get(name, ("suspended", "")), "single sign-on" if name in from_provider else "")
        for name in sorted(rights.keys() | from_provider)
    ]
    echo_table(("name", "role", "firms", ""), lines)


@contextmanager
def _administering(db: Location, create: bool = False) -> Iterator[tuple[Journal, str, datetime]]:
    """Anyone who can write to the database may manage users, so the audit trail names their shell account."""
    from breakdesk.storage.journal import open_journal

    # The first user may come before the book does.
    if isinstance(db, Path) and not (create or db.exists() or journal_path(db).exists()):
        raise Refused(f"{db}: there is no such database")
    try:
        account = getpass.getuser()
    except (KeyError, OSError):  # a container's user may have no name
        account = "unnamed"
    with open_journal(db) as journal:
        yield journal, f"{account} (shell)", datetime.now(UTC)


def _firms(given: tuple[str, ...], db: Location, firms_file: Path | None) -> frozenset[str] | None:
    """Maps the firms to the book's names, and refuses an unknown one: its user would see no breaks and trust that."""
    firms = load_firms(firms_file)
    names = frozenset(firms.alpha(name.upper()) for one in given for name in one.split(","))
    if not given or names == {"ALL"}:
        return None
    in_book = _firms_in_book(db)
    unknown = ", ".join(map(repr, sorted(names - in_book - firms.by_alpha.keys())))
    if unknown and (in_book or firms.by_alpha):
        listed = ", ".join(sorted(in_book)[:20]) + ", ..." * (len(in_book) > 20)
        raise Refused(
            f"no firm is known as {unknown}; the book has {listed or 'none yet'}. "
            "For a clearing number, or a firm with no message yet, give a firms file that has it with --firms"
        )
    if unknown:
        click.echo(f"The book has no firm yet, so {unknown} was not checked. OCS's firms go by alpha.", err=True)
    return names


def _firms_in_book(db: Location) -> set[str]:
    from breakdesk.storage.store import open_store

    try:
        with open_store(db, create=False) as store:
            return store.firms_of_any_product()
    except NoSuchDatabase:
        return set()


def _new_password() -> str:
    if sys.stdin.isatty():
        return str(click.prompt("Password", hide_input=True, confirmation_prompt=True, err=True))
    return sys.stdin.readline().rstrip("\r\n")
