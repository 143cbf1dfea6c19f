import itertools
import os
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import click

from breakdesk.findings import Refused, printable
from breakdesk.storage.location import Location, NoSuchDatabase
from breakdesk_services.cli.console import counted
from breakdesk_services.cli.inputs import DATABASE
from breakdesk_services.cli.reference import firms_option, load_firms, load_securities, securities_option
from breakdesk_services.cli.settings import with_settings
from breakdesk_services.runtime.settings import BRIDGE, KAFKA, MQ, Settings

if TYPE_CHECKING:
    from breakdesk_services.kafka.doctor import Check

_COLOURS = {"ok": "green", "warning": "yellow", "problem": "red"}


@click.command("doctor", short_help="Check an installation for problems.")
@firms_option
@securities_option
@click.option("--db", type=DATABASE, help="Also check this database.")
@with_settings(KAFKA, MQ, BRIDGE)
def command(settings: Settings, firms: Path | None, securities: Path | None, db: Location | None) -> int:
    """Check the settings, brokers, topics, database and reference files, and say how to fix each problem.

    Give it the settings that the services have. It takes no message, creates no topic and migrates no database.
    The exit status is 1 if it finds a problem, and 0 if it has only warnings.
    """
    from breakdesk_services.kafka.doctor import check_environment, check_kafka, check_mq

    checks = [check_environment(os.environ), check_kafka(settings), check_mq(settings), _check_database(db)]
    problems = 0
    for verdict, subject, text in itertools.chain(*checks, _check_reference(firms, securities, settings.outbound)):
        problems += verdict == "problem"
        click.echo(f"{click.style(verdict.ljust(8), fg=_COLOURS[verdict])} {subject:<11} {printable(text)}")
    return 1 if problems else 0


def _check_database(db: Location | None) -> Iterator["Check"]:
    """It is neither created nor migrated."""
    if db is None:
        return
    from breakdesk.storage.opening import open_database
    from breakdesk.storage.tables import BOOK
    from breakdesk_services.kafka.doctor import Check

    try:
        with open_database(db, BOOK, create=False, migrate=False) as database:
            found = database.checked_format(create=False)
    except NoSuchDatabase as error:
        yield Check("warning", "database", f"{error}; a sink will start a new book there")
    except (Refused, OSError) as error:
        yield Check("problem", "database", str(error))
    else:
        if found == BOOK.format:
            yield Check("ok", "database", f"{db} holds a book")
        else:
            yield Check("warning", "database", f"{db} is of an earlier release, and is migrated when next opened")


def _check_reference(firms: Path | None, securities: Path | None, outbound: bool) -> Iterator["Check"]:
    from breakdesk_services.kafka.doctor import Check

    if firms:
        try:
            listed = load_firms(firms).by_alpha.values()
            yield Check("ok", "firms", f"{firms} lists {counted(len(listed), 'firm')}")
            if outbound and (nameless := [firm.alpha for firm in listed if not firm.name]):
                yield Check("warning", "firms", f"a resend request carries a name; add one for {', '.join(nameless)}")
        except (Refused, OSError) as error:
            yield Check("problem", "firms", str(error))
    if securities:
        try:
            symbols = load_securities(securities)
            yield Check("ok", "securities", f"{securities} lists {counted(len(symbols), 'symbol')}")
        except (Refused, OSError) as error:
            yield Check("problem", "securities", str(error))
