import time
from datetime import UTC, datetime
from pathlib import Path

import click

from breakdesk.feeds.ocs.hours import in_new_york
from breakdesk.findings import Refused
from breakdesk.storage.location import Location, journal_path
from breakdesk_services.cli.console import counted
from breakdesk_services.cli.inputs import DATABASE, OutputFile, db_option

_TURN_SECONDS = 0.1  # SQLite has no queue of writers: one that waits looks again this often


@click.group("db", short_help="Back up, copy or prune the database.")
def command() -> None:
    """Back up, copy or prune the book's database."""


@command.command("backup", short_help="Back up a SQLite database, even while it is in use.")
@db_option
@click.option(
    "--out",
    type=OutputFile("a SQLite database"),
    required=True,
    metavar="PATH",
    help="The backup file, which must not exist yet.",
)
def backup(db: Location, out: Path) -> None:
    """Back up a SQLite database, and check the backup. The sink and the desk may keep running.

    The book goes to the file named by --out. The desk's users, notes and audit trail go to a second file, with .desk
    added to that name. For PostgreSQL, use pg_dump.
    """
    from breakdesk.storage import upkeep
    from breakdesk.storage.tables import BOOK, DESK

    if not isinstance(db, Path):
        raise Refused(f"{db}: back up PostgreSQL with pg_dump, or copy it to a SQLite file with `breakdesk db copy`")
    for path in out, journal_path(out), *(out.with_name(f"{out.name}{end}") for end in ("-wal", ".desk-wal")):
        if path.exists():
            raise Refused(f"{path}: the file exists already, and a backup replaces nothing")
    upkeep.back_up(BOOK, db, out)
    click.echo(f"Copied {db} to {out}.")
    if journal_path(db).exists():
        upkeep.back_up(DESK, journal_path(db), journal_path(out))
        click.echo(f"Copied {journal_path(db)} to {journal_path(out)}.")


@command.command("copy", short_help="Copy a database between SQLite and PostgreSQL.")
@click.argument("source", type=DATABASE)
@click.argument("target", type=DATABASE)
def copy(source: Location, target: Location) -> None:
    """Copy a whole book, with its users, notes and audit trail, into an empty database.

    SOURCE and TARGET are each a SQLite file or a postgresql:// URL. To move a book, stop the sink and the desks
    first: what they write afterwards is not copied.

    Give PostgreSQL's password in PGPASSWORD or ~/.pgpass, because other users of the machine can see a command line.
    In a URL, write the characters @ / ? % as %40 %2F %3F %25.
    """
    from breakdesk.storage import upkeep

    upkeep.copy_database(source, target)
    click.echo(f"Copied {source} to {target}.")


@command.command("prune")
@db_option
@click.option(
    "--keep-days",
    type=click.IntRange(1, 25_000),
    required=True,
    metavar="N",
    help="How many business days of closed trades to keep, counting the book's latest day.",
)
def prune(db: Location, keep_days: int) -> None:
    """Delete old closed trades. The sink and the desk may keep running.

    It keeps open trades, trades that the processor still holds, and trades that an open gap may affect. A late repeat
    of an OCS message does not bring a deleted trade back. A SQLite file does not shrink, but its space is used again.
    """
    from breakdesk.storage import upkeep
    from breakdesk.storage.store import open_store

    with open_store(db, create=False) as store:
        if not (until := upkeep.last_to_prune(store, keep_days, in_new_york(datetime.now(UTC)).date())):
            click.echo("The book has no closed trades.")
            return
        deleted = 0
        for number in upkeep.prune(store, until):
            deleted += number
            time.sleep(_TURN_SECONDS if number else 0)
        held = upkeep.count_held_by_processor(store, until)
    click.echo(f"Deleted {counted(deleted, 'closed trade')} last heard of on {until} or before.")
    if held:
        reason = "it keeps the open ones, and closed ones for its retention_days"
        click.echo(f"Left {counted(held, 'trade')} of that age that the processor still holds: {reason}.")
