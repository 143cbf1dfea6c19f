"""What the desk's commands share: the database, and who is asking."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime

import click

from breakdesk.desk.context import DeskOptions, Publisher, RequestContext
from breakdesk.desk.errors import NotLoggedIn
from breakdesk.desk.logins import check_password, user_of_secret
from breakdesk.desk.users import ANONYMOUS, User
from breakdesk.findings import Refused
from breakdesk.reference import Firms
from breakdesk.storage.location import Location
from breakdesk.storage.records import REFUSED

TOKEN_VARIABLE = "BREAKDESK_TOKEN"


@contextmanager
def open_context(
    db: Location, options: DeskOptions | None = None, publisher: Publisher | None = None
) -> Iterator[RequestContext]:
    """Without a login the user may read everything, since they can read the database, but may change nothing."""
    from breakdesk.storage.journal import open_journal
    from breakdesk.storage.store import open_store

    with open_store(db, create=False) as store, open_journal(db) as journal:
        yield RequestContext(
            store, journal, ANONYMOUS, datetime.now(UTC), options or DeskOptions(Firms(), {}), publisher
        )


@contextmanager
def auditing_refusals(context: RequestContext, command: str) -> Iterator[None]:
    """Records a refusal in the audit trail, as the desk does."""
    try:
        yield
    except Refused as why:
        context.record(REFUSED, "", "", f"{command}: {why}")
        raise


def logged_in(context: RequestContext, name: str | None) -> User:
    if name:
        password = click.prompt("Password", hide_input=True, err=True)
        return check_password(context.journal, name, password, context.now)
    if token := os.environ.get(TOKEN_VARIABLE):
        try:
            return user_of_secret(context.journal, token, context.now)
        except NotLoggedIn:
            raise NotLoggedIn(f"{TOKEN_VARIABLE} is not a valid token for this database") from None
    raise NotLoggedIn(f"nothing can be done without a login: give --user, or set {TOKEN_VARIABLE}")
