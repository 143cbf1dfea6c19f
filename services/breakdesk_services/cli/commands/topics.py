from pathlib import Path

import click

from breakdesk_services.cli.console import Findings, counted
from breakdesk_services.cli.inputs import FILE
from breakdesk_services.cli.reference import firms_option, load_firms
from breakdesk_services.cli.settings import with_settings
from breakdesk_services.runtime.settings import KAFKA, Settings


@click.group("topics", short_help="Fill Kafka's topics from the archive.")
def command() -> None:
    """Fill Kafka's topics from the archive. To create them you need no command: the first service does that."""


@command.command("load", short_help="Fill new topics from the sink's archive.")
@click.argument("files", nargs=-1, required=True, metavar="ARCHIVE...", type=FILE)
@firms_option
@with_settings(KAFKA)
def load(settings: Settings, files: tuple[Path, ...], firms: Path | None) -> int:
    """Publish the sink's archive files to a new, empty `raw` topic.

    Use it to move to another Kafka cluster, to change the number of partitions, or to rename a firm. Run it before
    any bridge starts on the new topics.
    """
    from breakdesk_services.cli.archives import load_archive

    findings = Findings()
    loaded = load_archive(settings, files, load_firms(firms), findings)
    click.echo(f"Published {counted(loaded, 'record')} to {settings.topic_prefix}raw.")
    return findings.exit_status
