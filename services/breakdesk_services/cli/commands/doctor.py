import itertools
import os
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import click

from breakdesk.findings import Refused, printable
from breakdesk_services.cli.console import counted
from breakdesk_services.cli.reference import firms_option, load_firms, load_securities, securities_option
from breakdesk_services.cli.settings import with_settings
from breakdesk_services.runtime.settings import BRIDGE, KAFKA, MQ, Settings

if TYPE_CHECKING:
    from breakdesk_services.kafka.doctor import Result

_COLOURS = {"ok": "green", "warning": "yellow", "problem": "red"}


@click.command("doctor", short_help="Check an installation, and say what to do.")
@firms_option
@securities_option
@with_settings(KAFKA, MQ, BRIDGE)
def command(settings: Settings, firms: Path | None, securities: Path | None) -> int:
    """Check the settings, brokers, topics and reference files, and say what to do."""
    from breakdesk_services.kafka.doctor import check_environment, check_kafka, check_mq

    checks = [check_environment(os.environ), check_kafka(settings), check_mq(settings)]
    problems = 0
    for verdict, subject, text in itertools.chain(*checks, _check_reference(firms, securities, settings.outbound)):
        problems += verdict == "problem"
        click.echo(f"{click.style(verdict.ljust(8), fg=_COLOURS[verdict])} {subject:<11} {printable(text)}")
    return 1 if problems else 0


def _check_reference(firms: Path | None, securities: Path | None, outbound: bool) -> Iterator["Result"]:
    from breakdesk_services.kafka.doctor import Result

    if firms:
        try:
            listed = load_firms(firms).by_alpha.values()
            yield Result("ok", "firms", f"{firms} lists {counted(len(listed), 'firm')}")
            if outbound and (nameless := [firm.alpha for firm in listed if not firm.name]):
                yield Result("warning", "firms", f"a resend request carries a name; add one for {', '.join(nameless)}")
        except (Refused, OSError) as error:
            yield Result("problem", "firms", str(error))
    if securities:
        try:
            symbols = load_securities(securities)
            yield Result("ok", "securities", f"{securities} lists {counted(len(symbols), 'symbol')}")
        except (Refused, OSError) as error:
            yield Result("problem", "securities", str(error))
