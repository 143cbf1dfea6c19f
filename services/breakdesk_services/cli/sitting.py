"""What the desk's commands share: the database, who is asking, and plain tables."""

import os
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path

import click
import msgspec

from breakdesk.desk.journal import open_journal
from breakdesk.desk.logins import check_password, holder_of
from breakdesk.desk.refusals import NotLoggedIn
from breakdesk.desk.sitting import Line, Rules, Sitting
from breakdesk.desk.users import VISITOR, User
from breakdesk.ocs.reference import Firms
from breakdesk.records.findings import printable
from breakdesk.store.store import open_store
from breakdesk_services.cli.inputs import FILE

TOKEN_VARIABLE = "BREAKDESK_TOKEN"

db_option = click.option("--db", type=FILE, required=True, metavar="PATH", help="The book's database.")
json_option = click.option("--json", "as_json", is_flag=True, help="Print the result as JSON.")


@contextmanager
def sit_down(db: Path, rules: Rules | None = None, line: Line | None = None) -> Iterator[Sitting]:
    """Whoever can read the database can see all of it, and can do nothing."""
    with open_store(db, create=False) as store, open_journal(db) as journal:
        yield Sitting(store, journal, VISITOR, datetime.now(UTC), rules or Rules(Firms(), {}), line)


def logged_in(sitting: Sitting, name: str | None) -> User:
    if name:
        password = click.prompt("Password", hide_input=True, err=True)
        return check_password(sitting.journal, name, password, sitting.now)
    if token := os.environ.get(TOKEN_VARIABLE):
        return holder_of(sitting.journal, token, sitting.now)
    raise NotLoggedIn(f"nothing can be done without a login: give --user, or set {TOKEN_VARIABLE}")


def echo_json(value: object) -> None:
    click.echo(msgspec.json.format(msgspec.json.encode(value)))


def echo_table(heads: Sequence[str], lines: Sequence[Sequence[str]], right: Collection[str] = ()) -> None:
    cells = [[printable(cell) for cell in line] for line in (heads, *lines)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for line in cells:
        columns = zip(heads, line, widths, strict=True)
        click.echo(
            "  ".join(
                cell.rjust(width) if head in right else cell.ljust(width) for head, cell, width in columns
            ).rstrip()
        )
