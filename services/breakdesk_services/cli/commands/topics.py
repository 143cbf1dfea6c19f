from pathlib import Path

import click

from breakdesk_services.cli.console import Findings, counted
from breakdesk_services.cli.inputs import FILE
from breakdesk_services.cli.reference import firms_option, load_firms
from breakdesk_services.cli.settings import with_settings
from breakdesk_services.runtime.settings import KAFKA, Settings


@click.group("topics", short_help="Work on Kafka's topics.")
def command() -> None:
    """Work on Kafka's topics."""


@command.command("load", short_help="Fill new topics from the sink's archive.")
@click.argument("files", nargs=-1, required=True, metavar="ARCHIVE...", type=FILE)
@firms_option
@with_settings(KAFKA)
def load(settings: Settings, files: tuple[Path, ...], firms: Path | None) -> int:
    """Publish the sink's archive to an empty raw topic, with each firm on its partition there."""
    from breakdesk_services.cli.archives import load_archive

    findings = Findings()
    loaded = load_archive(settings, files, load_firms(firms), findings)
    click.echo(f"Published {counted(loaded, 'record')} to {settings.topic_prefix}raw.")
    return findings.exit_status
